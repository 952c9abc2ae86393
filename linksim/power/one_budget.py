"""The global optimum under one budget, by branch and bound over the streams at the margin."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from linksim.power.pricing import HIGH, HIGH_RATE, LOW, LOW_RATE, clear_market, stream_rates
from linksim.units import Floats

ROUNDING = 1e-12  # every bound is raised by this fraction


class Split(NamedTuple):
    """Fractions of the budget for each hop of each stream, and what is proved about them.

    With B times the budget, no allocation's rate exceeds intercept + price·B.
    """

    first: Floats
    second: Floats
    history: list[float]
    bound: float
    intercept: float
    price: float


class _Cut(NamedTuple):
    """One branch: `stream` takes at least (side LOW) or at most (side HIGH) `share`."""

    stream: int
    side: int
    share: float


def amplify_forward(a: Floats, b: Floats, tolerance: float, max_branches: int) -> Split:
    """Maximise Σ ln(1 + relay_sinr(a·first, b·second)) subject to Σ (first + second) ≤ 1."""
    whole = np.zeros((4, a.size))
    whole[HIGH] = 1
    whole[HIGH_RATE] = stream_rates(a, b, whole[HIGH])
    price = min(float(whole[HIGH_RATE].sum()), a.size / 2)
    if price < 1e-150:
        silent = np.zeros(a.size)
        return Split(silent, silent, [0.0], 0.0, 0.0, 0.0)

    best, history = whole[LOW], [0.0]
    settled, line = 0.0, (0.0, 0.0)
    order = itertools.count()
    queue: list[tuple[float, int, float, tuple[_Cut, ...]]] = [(-np.inf, next(order), price, ())]
    while queue and len(history) <= max_branches and -queue[0][0] > history[-1] * (1 + tolerance):
        parent_bound, _, price, cuts = heapq.heappop(queue)
        limits = _narrowed(a, b, whole, cuts) if cuts else whole
        if limits is None:
            continue
        bound, found_price, under, over = clear_market(a, b, limits, price, tolerance)
        if not cuts:
            line = (bound - found_price, found_price)
        bound = min(bound, -parent_bound)
        candidates, stream = _fill(a, b, under, over)
        history.append(history[-1])
        for share in candidates:
            if (spent := share.sum()) > 0:
                scaled = share / spent
                if (rate := float(stream_rates(a, b, scaled).sum())) > history[-1]:
                    best, history[-1] = scaled, rate
        if stream is None or bound <= history[-1] * (1 + tolerance):
            settled = max(settled, bound)
            continue
        margin = 0.02 * (over[stream] - under[stream])
        at = min(max(candidates[0][stream], under[stream] + margin), over[stream] - margin)
        for side in (LOW, HIGH):
            branch = (*cuts, _Cut(stream, side, at))
            heapq.heappush(queue, (-bound, next(order), found_price or price, branch))

    bound = max(settled, history[-1], -queue[0][0] if queue else 0) * (1 + ROUNDING)
    root_a, root_b = np.sqrt(1 + a * best), np.sqrt(1 + b * best)
    part = best / (root_a + root_b)
    return Split(part * root_b, part * root_a, history, bound, *line)


def _narrowed(a: Floats, b: Floats, whole: Floats, cuts: tuple[_Cut, ...]) -> Floats | None:
    """The limits in a branch, or None if no allocation is left in it.

    Some optimum gives a stream at least the share of any that is weaker on both hops. So a floor
    holds for all stronger streams and a ceiling for all weaker ones, and ties cost no search.
    """
    limits = whole.copy()
    low, high = limits[LOW], limits[HIGH]
    index = np.arange(a.size)
    for stream, side, share in cuts:
        sign = 1 if side == LOW else -1
        lead_a, lead_b = sign * (a - a[stream]), sign * (b - b[stream])
        wins_tie = (lead_a > 0) | (lead_b > 0) | (sign * (stream - index) >= 0)
        alike = (lead_a >= 0) & (lead_b >= 0) & wins_tie
        (np.maximum if side == LOW else np.minimum)(
            limits[side], share, out=limits[side], where=alike
        )
    spare = 1 - low.sum()
    if spare < 0 or np.any(low > high):
        return None
    np.minimum(high, low + spare, out=high)
    limits[LOW_RATE], limits[HIGH_RATE] = stream_rates(a, b, low), stream_rates(a, b, high)
    return limits


def _fill(a: Floats, b: Floats, under: Floats, over: Floats) -> tuple[list[Floats], int | None]:
    """Spend the rest of the budget on the streams that jump, strongest first.

    Returns allocations worth trying, and the stream that the first one leaves inside its jump.
    """
    jump = over - under
    if jump.max() <= 0:
        return [under], None
    fraction = (1 - under.sum()) / jump.sum()
    share = under + fraction * jump
    movers = np.flatnonzero(jump > 0.1 * jump.max())
    movers = movers[np.argsort(-(a[movers] * b[movers]), kind="stable")]
    reach = np.cumsum(jump[movers])
    left = fraction * reach[-1]
    share[movers] = under[movers] + np.clip(left - (reach - jump[movers]), 0, jump[movers])
    stream = int(movers[min(np.searchsorted(reach, left), movers.size - 1)])
    without, with_all = share.copy(), share.copy()
    without[stream], with_all[stream] = under[stream], over[stream]
    return [share, without, with_all], stream
