"""Power allocation as a block."""

from blocks.solver.power import PowerSolver

__all__ = ["PowerSolver"]
