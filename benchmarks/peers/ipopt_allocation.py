"""The paper's problem for IPOPT, through CasADi: scaled, with exact sparse derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from linksim.power import Problem


def prepare(problem: Problem) -> Callable[[], float]:
    """Build the program. The function returned solves it from equal power, and gives the rate."""
    import casadi

    size, strongest = problem.gain_sr.size, problem.gain_sr.max()
    unit_w = problem.budget_w / size
    drain = 1 - problem.efficiency * problem.loop_gain
    relay_unit_w = unit_w * problem.efficiency * strongest / drain
    harvest = problem.gain_sr.ravel() / strongest
    data, energy, relay = (casadi.SX.sym(name, size) for name in ("data", "energy", "relay"))
    u = casadi.DM(np.ravel(problem.snr_sr_per_w * unit_w)) * data
    v = casadi.DM(np.ravel(problem.snr_rd_per_w * relay_unit_w)) * relay
    program = {
        "x": casadi.vertcat(data, energy, relay),
        "f": -casadi.sum1(casadi.log(1 + u * v / (1 + u + v))),
        "g": casadi.vertcat(
            casadi.sum1(data + energy) - size, casadi.sum1(relay - casadi.DM(harvest) * energy)
        ),
    }
    # By default IPOPT relaxes bounds a little, which puts strong streams' logarithms out of range.
    settings: dict[str, Any] = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}
    solver = casadi.nlpsol("allocation", "ipopt", program, {"print_time": 0, "ipopt": settings})
    start = np.concatenate([np.full(2 * size, 0.5), 0.5 * harvest])
    return lambda: -float(solver(x0=start, lbx=0, ubg=0)["f"])
