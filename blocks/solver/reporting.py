"""What every solver block says about its allocation."""

import math
from typing import Any

import numpy as np

from linksim.base.chart import Chart, Series
from linksim.base.units import to_dbm
from linksim.graph import Measurement
from linksim.power import Allocation
from linksim.power.problem import CERTIFIED_GAP


def allocation_values(
    iterations: Any, gap: Any, bound_nats: Any, subcarriers: int
) -> dict[str, Any]:
    """Of numbers, or of a bundle's arrays."""
    return {
        "solver.iterations": iterations,
        "solver.gap": gap,
        "solver.certified": 1.0 * (gap <= CERTIFIED_GAP),
        "spectral_efficiency.upper_bound": bound_nats / math.log(2) / subcarriers,
    }


def allocation_report(best: Allocation) -> Measurement:
    values = allocation_values(best.iterations, best.gap, best.upper_bound_nats, len(best.p_id))
    arrays = {
        "streams.p_id_w": best.p_id,
        "streams.p_eh_w": best.p_eh,
        "streams.p_relay_w": best.p_relay,
        "solver.history_nats": best.history,
    }
    notes = [] if best.converged else ["The solver stopped before it reached its tolerance."]
    return Measurement(values, arrays=arrays, notes=notes)


def allocation_charts(best: Allocation) -> list[Chart]:
    subcarriers = len(best.p_id)
    offsets = np.arange(subcarriers) - subcarriers // 2
    named = {"Source data": best.p_id, "Source energy": best.p_eh, "Relay": best.p_relay}
    series = []
    for label, power_w in named.items():
        level_dbm = to_dbm(np.fft.fftshift(power_w.sum(axis=1)))
        if points := np.isfinite(level_dbm).sum():
            series.append(Series(label, offsets, level_dbm, "line" if points > 16 else "markers"))
    caption = "Summed over each subcarrier's streams."
    chart = Chart("Power by subcarrier", "Subcarrier", "Power (dBm)", series, caption)
    return [chart] if series else []
