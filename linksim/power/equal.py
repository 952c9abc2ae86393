"""Equal power: the paper's baseline, and the point from which its algorithms start."""

import numpy as np

from linksim.power.problem import Problem, Solution
from linksim.power.supply import sustained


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
