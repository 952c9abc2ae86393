"""Slow answers to the allocation problem that share no method with linksim.power."""

import itertools

import numpy as np
from scipy.optimize import minimize

from linksim.power import Problem

EXAMPLE = {
    "gain_sr": np.array([2e-4, 5e-5, 1e-5, 1e-6]),
    "gain_rd": np.array([1e-8, 4e-9, 2e-8, 1e-12]),
    "noise_relay_w": 1e-15,
    "noise_destination_w": 1e-15,
    "budget_w": 0.1,
    "efficiency": 0.5,
    "loop_gain": 0.1,
}


def example(**changes):
    return Problem(**EXAMPLE | changes)


def rate(problem, p_id, p_relay):
    u = problem.gain_sr * p_id / problem.noise_relay_w
    v = problem.gain_rd * p_relay / problem.noise_destination_w
    sinr = np.minimum(u, v) if problem.forwarding == "decode" else u * v / (1 + u + v)
    return np.log1p(sinr)


def assert_feasible(problem, found):
    slack = 1 + 1e-9
    assert min(found.p_id.min(), found.p_eh.min(), found.p_relay.min()) >= 0
    assert found.p_id.sum() + found.p_eh.sum() <= problem.budget_w * slack
    if problem.energy_cap_w is not None:
        per_subcarrier = found.p_eh.reshape(len(found.p_eh), -1).sum(axis=1)
        assert per_subcarrier.max() <= problem.energy_cap_w * slack
    if found.p_relay.any():
        received = np.sum(problem.gain_sr * found.p_eh + problem.loop_gain * found.p_relay)
        spent = found.p_relay.sum() / problem.amplifier_efficiency + problem.circuit_power_w
        assert spent <= problem.rectifier.output_w(received * (1 + 1e-12)) * slack
    assert np.isclose(found.rate_nats, rate(problem, found.p_id, found.p_relay).sum(), 1e-12, 0)
    assert found.rate_nats <= found.upper_bound_nats


def multistart(problem, rng, starts=6):
    """SLSQP on the paper's problem as written, in all 3N powers, from random starts."""
    n, h = problem.gain_sr.size, problem.gain_sr / problem.gain_sr.max()
    eta, budget = problem.efficiency, problem.budget_w
    relay_unit = budget * eta * problem.gain_sr.max() / (1 - eta * problem.loop_gain)
    a = problem.gain_sr * budget / problem.noise_relay_w
    b = problem.gain_rd * relay_unit / problem.noise_destination_w
    scale = rate(problem, budget / 2, relay_unit / 2).max()

    def loss(z):
        u, v = a * z[:n], b * z[2 * n :]
        slopes = [a * v / (1 + u) / (1 + u + v), np.zeros(n), b * u / (1 + v) / (1 + u + v)]
        return -np.log1p(u * v / (1 + u + v)).sum() / scale, -np.concatenate(slopes) / scale

    rows = np.array([np.r_[-np.ones(2 * n), np.zeros(n)], np.r_[np.zeros(n), h, -np.ones(n)]])
    limits = {"type": "ineq", "fun": lambda z: rows @ z + [1, 0], "jac": lambda z: rows}
    best = 0.0
    for _ in range(starts):
        share = rng.dirichlet(np.full(n, 0.5)) / 2
        start = np.r_[share, (h == 1) / (h == 1).sum() / 2, share]
        found = minimize(
            loss, start, jac=True, method="SLSQP", bounds=[(0, 1)] * 3 * n, constraints=limits,
            options={"ftol": 1e-13, "maxiter": 150},
        )  # fmt: skip
        x, e, y = np.maximum(found.x, 0).reshape(3, n)
        if min(x.sum(), y.sum()) > 0:  # put the answer exactly on both constraints
            x, e = np.array([x, e]) / (x.sum() + e.sum())
            best = max(best, rate(problem, x * budget, y * (h @ e) / y.sum() * relay_unit).sum())
    return best


def brute_force(problem):
    """Two streams on two subcarriers: a grid over all four free variables, zoomed in on.

    They are the two energy powers, and the first stream's shares of the data and the relay's power.
    """
    cap = min(problem.energy_cap_w or np.inf, problem.budget_w)
    loop = np.broadcast_to(problem.loop_gain, 2)

    def rates(points):
        p_eh, data, relay = cap * points[:, :2], points[:, 2:3], points[:, 3:]
        data, relay = np.hstack([data, 1 - data]), np.hstack([relay, 1 - relay])
        incoming, loop_gain = p_eh @ problem.gain_sr, relay @ loop
        sent = incoming / (1 - loop_gain)
        for _ in range(25):  # falls to the largest power that the harvest sustains
            harvest = problem.rectifier.output_w(incoming + loop_gain * sent)
            sent = problem.amplifier_efficiency * np.maximum(harvest - problem.circuit_power_w, 0)
        left = np.maximum(problem.budget_w - p_eh.sum(axis=1, keepdims=True), 0)
        return rate(problem, left * data, sent[:, None] * relay).sum(axis=1)

    coarse = np.array(list(itertools.product(*(np.linspace(0, 1, n) for n in (17, 17, 5, 5)))))
    steps = np.array(list(itertools.product((-1, -0.3, 0, 0.3, 1), repeat=4)))
    values, best = rates(coarse), 0.0
    alone = np.isin(coarse[:, 2], (0, 1))
    for start in {np.argmax(values * alone), np.argmax(values * ~alone)}:
        centre = coarse[start]
        for width in 0.2 * 0.7 ** np.arange(45):
            points = np.clip(centre + width * steps, 0, 1)
            found = rates(points)
            centre, best = points[found.argmax()], max(best, found.max())
    return best
