"""The block that sets the power of every stream."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.mimo import Modes
from linksim.chart import Chart, Series
from linksim.graph import Block, Measurement
from linksim.power import Allocation, Problem, allocate
from linksim.units import to_dbm


@dataclass
class PowerSolver(Block):
    """Share the source's budget between data and energy, and the relay's harvest among streams.

    budget_w: the sum of the source's powers in the two phases.
    efficiency: of the harvester.
    loop_gain: the share of its own power that the relay receives again.
    method: "optimal", "path_following", "equal", "dci", or a function of a Problem.
    tolerance: at which an iterative method stops.
    max_iterations: after which it stops anyway.
    """

    budget_w: float
    efficiency: float = 0.5
    loop_gain: float = 0.1
    method: str | Callable[..., Any] = "optimal"
    tolerance: float | None = None
    max_iterations: int | None = None

    def work(self, first: Modes, second: Modes) -> Allocation:
        self._problem = Problem(
            gain_sr=first.gain,
            gain_rd=second.gain,
            noise_relay_w=first.noise_w,
            noise_destination_w=second.noise_w,
            budget_w=self.budget_w,
            efficiency=self.efficiency,
            loop_gain=self.loop_gain,
        )
        self._allocation = allocate(
            self._problem, self.method, tolerance=self.tolerance, max_iterations=self.max_iterations
        )
        return self._allocation

    def finish(self) -> Measurement:
        best = self._allocation
        values = {
            "solver.iterations": best.iterations,
            "solver.gap": best.gap,
            "spectral_efficiency.upper_bound": best.upper_bound_nats / np.log(2) / len(best.p_id),
        }
        arrays = {
            "streams.p_id_w": best.p_id,
            "streams.p_eh_w": best.p_eh,
            "streams.p_relay_w": best.p_relay,
            "solver.history_nats": best.history,
        }
        notes = [] if best.converged else ["The solver stopped before it reached its tolerance."]
        return Measurement(values, arrays=arrays, notes=notes)

    def charts(self) -> list[Chart]:
        best = self._allocation
        subcarriers = len(best.p_id)
        offsets = np.arange(subcarriers) - subcarriers // 2
        named = {"Source data": best.p_id, "Source energy": best.p_eh, "Relay": best.p_relay}
        series = []
        for label, power_w in named.items():
            level_dbm = to_dbm(np.fft.fftshift(power_w.sum(axis=1)))
            sparse = np.isfinite(level_dbm).sum() <= 16
            series.append(Series(label, offsets, level_dbm, "markers" if sparse else "line"))
        caption = "Summed over each subcarrier's streams."
        return [Chart("Power by subcarrier", "Subcarrier", "Power (dBm)", series, caption)]
