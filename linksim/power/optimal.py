"""The global optimum, with a certificate."""

import numpy as np

from linksim.power.one_budget import one_budget
from linksim.power.problem import CERTIFIED_GAP, Problem, Solution
from linksim.power.supply import Supply, sustained
from linksim.power.two_budgets import TwoBudgets


def optimal(
    problem: Problem, tolerance: float | None = None, max_iterations: int | None = None
) -> Solution:
    few = problem.gain_sr.size <= 64
    max_iterations = max_iterations or 200
    efficiency = problem.linear_efficiency
    if efficiency is not None and problem.energy_cap_w is None:
        return _one_tone(problem, efficiency, tolerance or (1e-9 if few else 1e-7), max_iterations)

    supply = Supply(problem)
    if supply.delivered_w[-1] == 0:
        return _silence(problem)
    tolerance = tolerance or CERTIFIED_GAP / 2.5
    strongest_loop = float(np.max(problem.loop_gain))
    if efficiency is not None:
        return _linearised(supply, strongest_loop, efficiency, tolerance, max_iterations)
    found = TwoBudgets(supply, strongest_loop, 1.0, tolerance).solve(max_iterations)
    if np.min(problem.loop_gain) == strongest_loop or not found.history[-1]:
        return found
    return _uneven_loop(supply, found, tolerance, max_iterations)


def _silence(problem: Problem) -> Solution:
    p_id, p_eh, p_relay = (np.zeros(problem.shape) for _ in range(3))
    return Solution(p_id, p_eh, p_relay, [0.0], True, 0.0)


def _one_tone(
    problem: Problem, efficiency: float, tolerance: float, max_iterations: int
) -> Solution:
    """All the energy signal goes on the strongest mode, so a relayed watt has one cost."""
    strongest = int(problem.gain_sr.argmax())
    harvest_per_w = efficiency * problem.gain_sr.flat[strongest]
    if harvest_per_w * problem.budget_w <= problem.circuit_power_w:
        return _silence(problem)
    circuit_w = problem.circuit_power_w / harvest_per_w
    budget_w = problem.budget_w - circuit_w
    drain = 1 / problem.amplifier_efficiency - efficiency * problem.loop_gain
    relay_w = budget_w * harvest_per_w / drain
    a, b = problem.snr_sr_per_w * budget_w, problem.snr_rd_per_w * relay_w
    split = one_budget(problem.forwarding, a.ravel(), b.ravel(), tolerance, max_iterations)
    if not split.history[-1]:
        return _silence(problem)
    p_eh = np.zeros(problem.shape)
    p_eh.flat[strongest] = circuit_w + budget_w * split.second.sum()
    p_id = budget_w * split.first.reshape(problem.shape)
    p_relay = relay_w * split.second.reshape(problem.shape)
    closed = split.bound <= split.history[-1] * (1 + 2 * tolerance)
    converged = closed or len(split.history) <= max_iterations
    return Solution(p_id, p_eh, p_relay, split.history, converged, split.bound)


def _linearised(
    supply: Supply, loop_gain: float, slope: float, tolerance: float, max_iterations: int
) -> Solution:
    """Charge each stream for its loop's difference from `loop_gain`, at the harvester's slope."""
    problem = supply.problem
    returned = slope * problem.amplifier_efficiency
    drain = (1 - returned * problem.loop_gain) / (1 - returned * loop_gain)
    return TwoBudgets(supply, loop_gain, drain, tolerance).solve(max_iterations)


def _uneven_loop(
    supply: Supply, relaxed: Solution, tolerance: float, max_iterations: int
) -> Solution:
    """A nonlinear harvester, and a loop gain for each stream: linearise about the last answer.

    `relaxed` gave every stream the strongest loop, so its bound holds, but is seldom tight.
    """
    problem = supply.problem
    steepest = 0.99 / (problem.amplifier_efficiency * np.max(problem.loop_gain))
    found, best, settled = relaxed, _repaired(supply, relaxed), False
    history = [problem.rate_nats(best.p_id, best.p_relay)]
    while not settled and len(history) <= max_iterations:
        input_w = problem.received_w(found.p_eh, found.p_relay)
        under_w, over_w = problem.rectifier.curve_w(input_w * np.array([0.9999, 1.0001]))
        slope = min((over_w - under_w) / (0.0002 * input_w), steepest)
        mean_loop = float(
            np.average(problem.loop_gain * np.ones(problem.shape), None, found.p_relay)
        )
        found = _linearised(supply, mean_loop, slope, tolerance, 200)
        repaired = _repaired(supply, found)
        rate = problem.rate_nats(repaired.p_id, repaired.p_relay)
        settled = rate - history[-1] <= tolerance * rate and (len(history) > 1 or not rate)
        best = repaired if rate > history[-1] else best
        history.append(max(rate, history[-1]))
    bound = relaxed.upper_bound_nats
    return best._replace(history=history, converged=settled, upper_bound_nats=bound)


def _repaired(supply: Supply, found: Solution) -> Solution:
    """Meet the true energy constraint, by the best mix of relaying less and sending more energy."""
    problem, data_w, energy_w = supply.problem, found.p_id.sum(), found.p_eh.sum()
    if not data_w:
        return found
    extras_w = np.append(0, min(data_w, energy_w or data_w) * np.geomspace(1e-6, 0.99, 14))
    trials = []
    for extra_w in extras_w:
        p_eh = supply.signal(energy_w + extra_w)
        p_id = found.p_id * (max(problem.budget_w - p_eh.sum(), 0) / data_w)
        p_relay = sustained(problem, p_eh, found.p_relay)
        trials.append(found._replace(p_id=p_id, p_eh=p_eh, p_relay=p_relay))
        if p_relay.sum() >= found.p_relay.sum():
            break
    return max(trials, key=lambda trial: problem.rate_nats(trial.p_id, trial.p_relay))
