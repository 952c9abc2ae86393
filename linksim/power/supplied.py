"""Power allocation where every sender has a supply of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from linksim.base.units import Floats
from linksim.compiled import kernel
from linksim.power.methods import summarise
from linksim.power.one_budget import ROUNDING, one_budget
from linksim.power.polish import best_reply
from linksim.power.problem import CERTIFIED_GAP, Allocation, Solution, relay_sinr
from linksim.power.vector import sum_log1p

_WIDEST_ODDS = 30.0  # of ln(one budget's weight / the other's)
_REPLIES = 30


def water_filling(snr_per_w: Floats, budget_w: float) -> Floats:
    """The powers p = (level − 1/snr)⁺ that spend the budget, and maximise Σ ln(1 + snr·p)."""
    snrs = np.ravel(snr_per_w * float(budget_w))
    return budget_w * _water_shares(snrs).reshape(np.shape(snr_per_w))


@kernel
def _water_shares(snrs: Floats) -> Any:
    """Each round lowers the level, by leaving out the floors that stand above it."""
    shares, strongest = np.empty(snrs.size), 0.0
    for snr in snrs:
        strongest = max(strongest, snr)
    floors, level, wet = shares, 1.0, snrs.size + 1
    for i in range(snrs.size):
        # Measured from the lowest, so that a shallow fill keeps its digits.
        floors[i] = 1 / snrs[i] - 1 / strongest if strongest > 1e-150 else np.inf
    while True:
        count, depth = 0, 1.0
        for floor in floors:
            if floor < level:
                count, depth = count + 1, depth + floor
        if not 0 < count < wet:
            break
        level, wet = depth / count, count
    for i in range(snrs.size):
        shares[i] = max(level - floors[i], 0.0)
    return shares


def evenly(used: Floats, budget_w: float) -> Floats:
    return used * (budget_w / max(used.sum(), 1))


def one_hop(snr_per_w: Floats, budget_w: float, used: Floats | None = None) -> Allocation:
    """Water-filling, or equal power on the streams that are `used`."""
    best = water_filling(snr_per_w, budget_w)
    p_id, none = best if used is None else evenly(used, budget_w), np.zeros(best.shape)
    bound = sum_log1p((snr_per_w * best).ravel()) * (1 + ROUNDING)
    return summarise(Solution(p_id, none, none, [0.0]), snr_per_w * p_id, bound)


def one_hop_each(snrs_per_w: Floats, budget_w: float) -> tuple[Floats, Floats, Floats]:
    """The powers, rates and bounds of `one_hop`'s water-filling, for each row."""
    shares = [_water_shares(row) for row in snrs_per_w * float(budget_w)]
    powers_w = budget_w * np.array(shares)
    rates = np.array([sum_log1p(row) for row in snrs_per_w * powers_w])
    return powers_w, rates, rates * (1 + ROUNDING)


def two_hops(
    snrs_per_w: tuple[Floats, Floats],
    budgets_w: tuple[float, float],
    forwarding: str,
    used: Floats | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> Allocation:
    """The best powers for a source and a relay, or equal ones on the streams that are `used`.

    Any weighted sum of the two budgets is one budget, whose optimum bounds the rate. The search
    finds the weights at which that optimum keeps to both.
    """
    shape, tolerance = snrs_per_w[0].shape, tolerance or CERTIFIED_GAP / 4
    a, b = (snr.ravel() * budget_w for snr, budget_w in zip(snrs_per_w, budgets_w, strict=True))
    combine: Callable[[Floats, Floats], Floats] = (
        relay_sinr if forwarding == "amplify" else np.minimum
    )
    shares, history, bound = [np.zeros(a.size)] * 2, [0.0], np.inf
    low, high, odds, last = -_WIDEST_ODDS, _WIDEST_ODDS, 0.0, None
    while (
        bound > history[-1] * (1 + tolerance)
        and high - low > 1e-6
        and len(history) <= (max_iterations or 60)
    ):
        weights = 1 / (1 + np.exp([-odds, odds]))
        split = one_budget(forwarding, a / weights[0], b / weights[1], tolerance / 4, 50)
        bound, spent = min(bound, split.bound), np.array([split.first.sum(), split.second.sum()])
        if not spent.all():
            break
        trial = [split.first / spent[0], split.second / spent[1]]
        rate = float(np.log1p(combine(a * trial[0], b * trial[1])).sum())
        shares = trial if rate > history[-1] else shares
        history.append(max(rate, history[-1]))
        excess = float(np.log(spent[0] / spent[1]) - odds)  # of the source over the relay
        low, high = (odds, high) if excess > 0 else (low, odds)
        slope = (excess - last[1]) / (odds - last[0]) if last else -0.5
        last, odds = (odds, excess), odds - excess / min(slope, -0.1)
        odds = odds if low < odds < high and len(history) < 12 else (low + high) / 2
    converged = bound <= history[-1] * (1 + tolerance) or high - low <= 1e-6 or not history[-1]
    if (
        forwarding == "amplify" and 0 < history[-1] * (1 + tolerance) < bound
    ):  # the weights fall inside a jump
        for _ in range(_REPLIES):
            best_reply(a, b * shares[1], shares[0])
            best_reply(b, a * shares[0], shares[1])
    if used is not None:
        shares, history, converged = [evenly(used.ravel(), 1.0)] * 2, [0.0], True
    p_id, p_relay = (
        s.reshape(shape) * budget_w for s, budget_w in zip(shares, budgets_w, strict=True)
    )
    sinr = combine(a * shares[0], b * shares[1]).reshape(shape)
    return summarise(Solution(p_id, np.zeros(shape), p_relay, history, converged), sinr, bound)
