"""The global optimum, with a certificate."""

import numpy as np

from linksim.power.one_budget import amplify_forward
from linksim.power.problem import Problem, Solution


def optimal(
    problem: Problem, tolerance: float | None = None, max_iterations: int | None = None
) -> Solution:
    size = problem.gain_sr.size
    tolerance = tolerance or (1e-9 if size <= 64 else 1e-7)
    efficiency = problem.linear_efficiency
    assert efficiency is not None
    strongest = int(problem.gain_sr.argmax())
    yield_w = efficiency * problem.gain_sr.flat[strongest]
    p_eh = np.zeros(problem.shape)
    if yield_w * problem.budget_w <= problem.circuit_power_w:
        return Solution(p_eh, p_eh, p_eh, [0.0], True, 0.0)
    circuit_w = problem.circuit_power_w / yield_w
    budget_w = problem.budget_w - circuit_w
    cost = (1 / problem.amplifier_efficiency - efficiency * problem.loop_gain) / yield_w
    a, b = problem.snr_sr_per_w * budget_w, problem.snr_rd_per_w * (budget_w / cost)
    split = amplify_forward(a.ravel(), b.ravel(), tolerance, max_iterations or 200)
    p_eh.flat[strongest] = circuit_w + budget_w * split.second.sum()
    p_id = budget_w * split.first.reshape(problem.shape)
    p_relay = budget_w / cost * split.second.reshape(problem.shape)
    converged = split.bound <= split.history[-1] * (1 + 2 * tolerance)
    return Solution(p_id, p_eh, p_relay, split.history, converged, split.bound)
