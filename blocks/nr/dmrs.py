"""The demodulation reference signal (DM-RS) of type 1 (TS 38.211, 6.4.1.1)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.coding.scrambling import gold_sequence
from blocks.slots import patterns
from blocks.slots.grid import ResourceGrid
from blocks.slots.pilots import PilotPlan, SenderPilots
from linksim.graph.ofdm import Ofdm

SLOT_SYMBOLS = 14
_SYMBOLS = ((2,), (2, 11), (2, 7, 11), (2, 5, 8, 11))  # by the number of additional positions


def dmrs_grid(ofdm: Ofdm, layers: int, additional_positions: int) -> ResourceGrid:
    """Its ports are the two groups of layers, on the even and the odd subcarriers."""
    pilots = [0, 1 if layers > 2 else patterns.NULL]
    symbols = _SYMBOLS[additional_positions]
    rows = [pilots if n in symbols else [patterns.DATA] for n in range(SLOT_SYMBOLS)]
    pattern = patterns.tiled(ofdm, rows)
    return ResourceGrid(pattern, np.full_like(pattern, -1), ofdm.used)


@dataclass(frozen=True, eq=False)
class Dmrs(SenderPilots):
    """Its `code` is the cell's identity."""

    frame_slots: int = 10

    @property
    def period(self) -> int:
        return self.frame_slots

    def _points(self, slot: int) -> Any:
        return _points(self, slot)


@lru_cache(maxsize=80)
def _points(dmrs: Dmrs, slot: int) -> Any:
    layers, symbols, subcarriers = dmrs.indices
    rising = np.fft.ifftshift(np.cumsum(np.fft.fftshift(dmrs.grid.used))) - 1
    pairs, points = rising[subcarriers] // 2, np.empty(layers.size, np.complex64)
    for symbol in np.unique(symbols).tolist():
        seed = 2**17 * (SLOT_SYMBOLS * slot + symbol + 1) * (2 * dmrs.code + 1) + 2 * dmrs.code
        sequence = _sequence(seed % 2**31, int(dmrs.grid.used.sum()))
        points[symbols == symbol] = sequence[pairs[symbols == symbol]]
    return np.where(layers & pairs & 1, -points, points)


@lru_cache(maxsize=320)  # the symbols with pilots in the longest frame
def _sequence(seed: int, bits: int) -> Any:
    return (1.0 - 2 * gold_sequence(seed, bits)).view(complex) / np.sqrt(2)


@dataclass
class DmrsPlan(PilotPlan):
    """Two layers share each group's subcarriers, and the second alternates its sign.

    frame_slots: in 10 ms, after which the sequences repeat.
    """

    frame_slots: int = 10

    def _places(self, grid: ResourceGrid) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        return grid.pattern == np.arange(self.antennas)[:, None, None] // 2, grid.tones >= 0

    def _pilots(self, *fields: Any) -> SenderPilots:
        return Dmrs(*fields, frame_slots=self.frame_slots)  # type: ignore[misc]
