"""What follows from the pilots' places alone: the delays that are modelled, and what sees them.

Within a band the response is Σ_d g_d · exp(−j2π·k·d / K) over an even grid of delays d. There is
one band, unless the prefix is so long that it would need too many delays.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from blocks.tracking.products import Panels, panels_of
from linksim.base.units import Complexes, Floats
from linksim.graph.ofdm import Ofdm

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_MARGIN = 4  # samples on each side of the prefix, for a synchronizer that is early or late
_OVERHANG = 1.25  # NR's longer profiles outlast the prefix at 30 kHz
_LEAST_SPAN = 16  # samples, since a prefix may be shorter than the channel
_MOST_DELAYS = 72
_BAND_CELLS = 21  # delays that one of several bands resolves within the prefix
_NEARLY_FULL = 0.7  # of the FFT


@dataclass(frozen=True, eq=False)
class Group:
    """Units, each a port in a band, whose pilots differ by a shift and so share one filter.

    A row is a symbol with pilots. Rows count from the present slot's first, so earlier ones are
    negative. An offset is a frequency at which any row has a pilot, from the middle of them all.
    """

    ports: Indices  # (unit,)
    bands: Indices  # (unit,)
    turns: Complexes  # (unit, delay): takes the taps from the pilots' middle to the band's start
    symbols: Indices  # (row,)
    slot_symbols: int
    mask: Mask  # (row, offset)
    elements: Indices  # (row, unit, offset): flat, in one antenna's slot
    sources: Indices  # the same, in the slot of all ports
    matcher: Complexes  # (offset, delay): the conjugate steering
    # Offsets that mirror each other share a cosine and a sine, which halves the matching.
    mirrored: Indices  # (2, pair): the higher and the lower; one past the last if it is missing
    waves: Panels  # (2·pair, delay): those cosines, and then the sines
    kinds: Indices  # (row,): alike for rows with the same Gram matrix
    grams: NDArray  # (kind, 2·delays − 1): the diagonals of the pilots' Gram matrix

    def times(self, rows: range) -> Indices:
        slots, own = np.divmod(rows, len(self.symbols))
        return self.symbols[own] + slots * self.slot_symbols

    def gram(self, shares: Floats) -> NDArray:
        """(..., kind) → (..., delay, delay): of rows of each kind in those shares."""
        delays = np.arange(self.matcher.shape[1])
        return (shares @ self.grams)[..., delays[:, None] - delays + delays[-1]]


class Layout:
    """Shared between trackers, so nothing may change it. closest: the delays' step, in samples."""

    def __init__(self, places: Mask, ofdm: Ofdm, closest: float = 1.0) -> None:
        self.places, self.ofdm, size = places, ofdm, ofdm.subcarriers
        rising = np.fft.fftshift(np.arange(size))
        wanted = np.flatnonzero((ofdm.used | places.any(axis=(0, 1)))[rising])
        covered = rising[wanted[0] : wanted[-1] + 1]
        self.start, self.total = int(covered[0]), len(covered)  # in FFT order, wrapping round
        total = self.total
        self.width, self.delays = total, _delays(ofdm, total, closest)
        if len(self.delays) > _MOST_DELAYS:
            bands = max(-(-total * ofdm.cyclic_prefix // (_BAND_CELLS * size)), 2)
            self.width = -(-total // (8 * bands)) * 8  # so that common pilot spacings repeat
            self.delays = _delays(ofdm, self.width, closest)
        self.bands = -(-total // self.width)
        self.steering = self._steering(self.delays, np.arange(self.width))
        self.short_steering = self.steering.astype(np.complex64)
        # Times complex values as pairs of floats, these give the real part of their transform.
        lagged = self.steering * self.steering[0].conj()
        self.lag_waves = np.stack([lagged.real, -lagged.imag], axis=1).reshape(-1, self.width)
        self.groups = self._groups(covered)
        gaps = [np.diff(group.times(range(len(group.symbols) + 1))) for group in self.groups]
        self.usual_gap = float(np.median(np.concatenate(gaps))) if gaps else 1.0
        self.longest_gap = max((int(gap.max()) for gap in gaps), default=1)

    @cached_property
    def finer(self) -> "Layout | None":
        """With half samples too, if the band is so full that paths between samples need them."""
        needed = self.width > max(_NEARLY_FULL * self.ofdm.subcarriers, 1)
        return Layout(self.places, self.ofdm, 0.5) if needed else None

    @cached_property
    def from_middle(self) -> tuple[Complexes, Panels]:
        """The steering in two parts: to a band's middle, and the cosines and then the sines from
        there to each frequency of its lower half."""
        middle = np.array([(self.width - 1) / 2])
        waves = self._steering(self.delays, np.arange(-(-self.width // 2)) - middle)
        halves = np.hstack([waves.real, waves.imag]).astype(np.float32)
        return self._steering(middle, self.delays)[0], panels_of(halves)

    def joined(self, bands: NDArray) -> NDArray:
        """(..., band, rising frequency) → (..., subcarrier) in FFT order, zero in the guards."""
        flat = bands.reshape(*bands.shape[:-2], -1)
        grid = np.zeros((*flat.shape[:-1], self.ofdm.subcarriers), bands.dtype)
        below = min(grid.shape[-1] - self.start, self.total)
        grid[..., self.start : self.start + below] = flat[..., :below]
        grid[..., : self.total - below] = flat[..., below : self.total]
        return grid

    def _steering(self, rows: NDArray, columns: NDArray) -> Complexes:
        return np.exp(-2j * np.pi / self.ofdm.subcarriers * np.outer(rows, columns))

    def _groups(self, covered: Indices) -> list[Group]:
        alike: dict[tuple[bytes, bytes], list[tuple[int, int, int]]] = {}
        for port, band in np.ndindex(len(self.places), self.bands):
            mask = self.places[port][:, covered[band * self.width :][: self.width]]
            if (taken := np.flatnonzero(mask.any(axis=0))).size:
                key = (taken - taken[0]).tobytes(), mask[:, taken].tobytes()
                alike.setdefault(key, []).append((port, band, taken[0]))
        groups = [
            self._group(covered, np.frombuffer(steps, np.intp), np.frombuffer(mask, bool), units)
            for (steps, mask), units in alike.items()
        ]
        return sorted(groups, key=lambda group: -len(group.ports) * group.mask.sum())

    def _group(
        self, covered: Indices, steps: Indices, mask: Mask, units: list[tuple[int, int, int]]
    ) -> Group:
        (ports, bands, firsts), (_, slot_symbols, size) = np.array(units).T, self.places.shape
        mask = mask.reshape(slot_symbols, -1)
        symbols = np.flatnonzero(mask.any(axis=1))
        subcarriers = covered[(bands * self.width + firsts)[:, None] + steps]
        elements = symbols[:, None, None] * size + subcarriers
        matcher = self._steering(steps - steps[-1] / 2, self.delays).conj()
        sums = mask[symbols] @ (matcher * matcher[:, :1].conj())
        _, examples, kinds = np.unique(sums.round(7) + 0, True, True, axis=0)
        grams = np.hstack([sums[examples, :0:-1].conj(), sums[examples]])
        twice = 2 * steps - steps[-1]
        distances, pairs = np.unique(abs(twice), return_inverse=True)
        mirrored = np.full((2, len(distances)), len(steps))
        mirrored[(twice < 0).astype(int), pairs] = np.arange(len(steps))
        waves = self._steering(distances / 2, self.delays).conj()
        return Group(
            ports=ports,
            bands=bands,
            turns=self._steering(firsts + steps[-1] / 2, self.delays).conj(),
            symbols=symbols,
            slot_symbols=slot_symbols,
            mask=mask[symbols],
            elements=elements,
            sources=elements + ports[:, None] * slot_symbols * size,
            matcher=matcher,
            mirrored=mirrored,
            waves=panels_of(np.vstack([waves.real, waves.imag])),
            kinds=kinds.ravel(),
            # Pilots that are symmetric about their middle allow real arithmetic.
            grams=grams.real if abs(grams.imag).max() < 1e-8 else grams,
        )


def _delays(ofdm: Ofdm, width: int, closest: float) -> Floats:
    """In samples. Those that are closer than a band can resolve stand in for any between them."""
    size = ofdm.subcarriers
    step = max(closest, size / (2 * width))
    span, margin = max(ofdm.cyclic_prefix, _LEAST_SPAN), _MARGIN * max(step, 1)
    count = round(min(margin + max(span + margin, span * _OVERHANG), size) / step)
    return (np.arange(count, dtype=float) - min(round(margin / step), count // 6)) * step


def layout_of(places: Mask, ofdm: Ofdm) -> Layout:
    return _cached(np.asarray(places, bool).tobytes(), places.shape, ofdm)


@lru_cache(maxsize=8)
def _cached(places: bytes, shape: tuple[int, ...], ofdm: Ofdm) -> Layout:
    return Layout(np.frombuffer(places, bool).reshape(shape), ofdm)
