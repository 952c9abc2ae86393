"""Equal power: the paper's baseline, and the point from which its algorithms start."""

import numpy as np
from numpy.typing import NDArray

from linksim.power.problem import Problem, Solution
from linksim.power.supply import sustained


def used_subcarriers(problem: Problem) -> NDArray[np.bool_]:
    """All but the guards, which have no gain at all on either hop."""
    gains = problem.by_subcarrier(problem.gain_sr + problem.gain_rd)
    return gains @ np.ones(gains.shape[1]) > 0


def equal(
    problem: Problem, tolerance: float | None = None, max_iterations: int | None = None
) -> Solution:
    """Half the budget for data and half for energy; each stream forwards with what it harvests."""
    used, p_id = used_subcarriers(problem), np.zeros(problem.shape)
    rows = problem.by_subcarrier(p_id)
    rows[used] = problem.budget_w / (2 * max(int(used.sum()), 1) * rows.shape[1])
    p_eh = p_id.copy()
    if problem.energy_cap_w is not None:
        np.minimum(p_eh, problem.energy_cap_w / rows.shape[1], out=p_eh)
    p_relay = sustained(problem, p_eh, problem.gain_sr * p_eh)
    return Solution(p_id, p_eh, p_relay, [problem.rate_nats(p_id, p_relay)])
