"""Equal power: the paper's baseline, and the point from which its algorithms start."""

import numpy as np

from linksim.power.problem import Problem, Solution
from linksim.units import Floats


def equal(
    problem: Problem, tolerance: float | None = None, max_iterations: int | None = None
) -> Solution:
    """Half the budget for data and half for energy; each stream forwards with what it harvests."""
    p_id = np.full(problem.shape, problem.budget_w / (2 * problem.gain_sr.size))
    p_eh = p_id.copy()
    if problem.energy_cap_w is not None:
        np.minimum(p_eh, problem.energy_cap_w / problem.by_subcarrier(p_eh).shape[1], out=p_eh)
    p_relay = sustained(problem, p_eh, problem.gain_sr * p_eh)
    return Solution(p_id, p_eh, p_relay, [problem.rate_nats(p_id, p_relay)])


def sustained(problem: Problem, p_eh: Floats, pattern: Floats) -> Floats:
    """The largest multiple of `pattern` that the relay can send on the energy signal `p_eh`."""
    if not pattern.any():
        return np.zeros(problem.shape)
    pattern = pattern / pattern.sum()
    incoming_w = float((problem.gain_sr * p_eh).sum())
    loop_gain = float((problem.loop_gain * pattern).sum())
    amplifier, circuit_w = problem.amplifier_efficiency, problem.circuit_power_w
    if (efficiency := problem.linear_efficiency) is not None:
        sent_w = (efficiency * incoming_w - circuit_w) / (1 / amplifier - efficiency * loop_gain)
        return max(sent_w, 0.0) * pattern

    # No harvester beats a lossless one. Zoom in on the last power that pays for itself.
    low_w, high_w = 0.0, incoming_w / max(1 / amplifier - loop_gain, 1e-3)
    for _ in range(7):
        trials_w = np.linspace(low_w, high_w, 513)
        harvest_w = problem.rectifier.output_w(incoming_w + loop_gain * trials_w)
        paid = np.flatnonzero(trials_w / amplifier + circuit_w <= harvest_w)
        if paid.size == 0:
            return np.zeros(problem.shape)
        low_w, high_w = trials_w[paid[-1]], trials_w[min(paid[-1] + 1, 512)]
    return low_w * pattern
