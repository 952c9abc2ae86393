"""Power allocation as a block."""

from blocks.solver.power import PowerSolver
from blocks.solver.rivals import PowerSplittingSolver, TimeSwitchingSolver

__all__ = ["PowerSolver", "PowerSplittingSolver", "TimeSwitchingSolver"]
