"""From the Wiener filters' weights to the response and its variance on every element."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from blocks.tracking.covers import Covers
from blocks.tracking.layout import Indices, Layout
from blocks.tracking.model import clarke
from blocks.tracking.products import Panels, mix, multiply, project
from blocks.tracking.wiener import Filter, Fit
from linksim.base.units import Complexes, Floats
from linksim.compiled import kernel

_SHORT_SLOT = 28  # symbols, within which a channel moves in few ways
_NEGLIGIBLE = 1e-2  # of the least error


class Synthesis:
    """It serves as long as its filters do.

    The costly step, from delays to subcarriers, is taken for a few courses over a short slot, of
    which each symbol is then a sum.
    """

    def __init__(self, layout: Layout, covers: Covers, filters: list[Filter]) -> None:
        self._layout, self._covers, self.filters = layout, covers, filters
        (tx, symbols, _), model = layout.places.shape, filters[0].model
        lags = np.zeros((tx, symbols, layout.bands, len(layout.delays)), complex)
        lags[..., 0] = model.profile.total  # where a port has no pilots
        for wiener in filters:
            group, own = wiener.window.group, wiener.window.symbols
            turns = group.turns * group.turns[:, :1].conj()
            rows = slice(own.start, own.stop)
            lags[group.ports, rows, group.bands] = wiener.error_lags() * turns[:, None]
        lags[..., 1:] *= 2  # for the negative lags
        values = lags.reshape(-1, lags.shape[-1]).view(float) @ layout.lag_waves
        values = np.maximum(values, 0, dtype=np.float32).reshape(*lags.shape[:-1], -1)
        variance = layout.joined(values)
        self.variance = covers.variance(variance)
        self.variance.flags.writeable = False  # every slot until the next lesson has it

        self._courses: NDArray[np.float32] | None = None
        parts = [(each.window.symbols.start, each.at_symbols.copy()) for each in filters]
        to_middle: Complexes = np.ones(1, complex)
        if symbols <= _SHORT_SLOT:
            least = variance[..., layout.ofdm.used].mean(axis=2).min() / model.profile.total
            powers, courses = _courses(symbols, model.doppler)
            courses = courses[:, powers >= min(_NEGLIGIBLE * least, powers.max())]
            self._courses = courses.astype(np.float32, order="C")
            parts = [(0, courses[first:][: len(x)].T @ x) for first, x in parts]
            to_middle = layout.from_middle[0]
        self._parts = []  # for each filter, what takes its weights to taps
        for wiener, (first, modes) in zip(filters, parts, strict=True):
            group = wiener.window.group
            places = group.turns * to_middle, group.ports, group.bands, first
            self._parts.append((modes, wiener.directions.to_taps, *places))

    def response(self, fits: list[Fit], rx: int) -> NDArray[np.complex64]:
        """(rx, tx, symbol, subcarrier)"""
        layout, courses, delays = self._layout, self._courses, len(self._layout.delays)
        tx, symbols, size = layout.places.shape
        rows = symbols if courses is None else courses.shape[1]
        taps = np.zeros((rx, tx, rows, layout.bands, delays), np.complex64)
        for fit, part in zip(fits, self._parts, strict=True):
            _add_taps(fit.weights, *part, taps)
        taps = self._covers.response(taps)
        if courses is None:
            bands = taps.reshape(-1, delays) @ layout.short_steering
            return layout.joined(bands.reshape(*taps.shape[:-1], -1))
        response = np.empty((rx, tx, symbols, size), np.complex64)
        _follow(
            courses, taps, layout.from_middle[1], layout.width, layout.start, layout.total, response
        )
        return response


@kernel
def _add_taps(
    weights: Complexes,
    modes: Floats,
    to_taps: Panels,
    turns: Complexes,
    ports: Indices,
    bands: Indices,
    first: int,
    taps: NDArray[np.complex64],
) -> None:
    rows, rx, (units, delays) = len(modes), len(taps), turns.shape
    own = np.empty((rows, rx * units, delays), np.complex128)
    project(modes, weights, to_taps, own)
    for row, antenna, unit in np.ndindex(rows, rx, units):
        sums = taps[antenna, ports[unit], first + row, bands[unit]]
        for delay in range(delays):
            sums[delay] += own[row, antenna * units + unit, delay] * turns[unit, delay]


@kernel
def _follow(
    courses: NDArray[np.float32],
    taps: NDArray[np.complex64],
    waves: Panels,
    width: int,
    start: int,
    total: int,
    response: NDArray[np.complex64],
) -> None:
    """`Layout.joined` of courses @ taps @ steering, in one pass over the response."""
    rx, tx, symbols, size = response.shape
    flat, half = taps.reshape(-1, taps.shape[4]), (width + 1) // 2
    halves = np.empty((len(flat), 2 * half), np.complex64)
    multiply(flat, waves, halves)
    bands = np.empty((len(flat), width), np.complex64)
    for row in range(len(flat)):
        even, odd, band = halves[row], halves[row, half:], bands[row]
        for n in range(half):
            a, b = even[n], odd[n]
            band[n] = complex(a.real - b.imag, a.imag + b.real)
            band[np.uint64(width - 1 - n)] = complex(a.real + b.imag, a.imag - b.real)
    parts = bands.reshape(rx * tx, courses.shape[1], -1).view(np.float32)
    floats = response.reshape(rx * tx, symbols, size).view(np.float32)
    first, below, above = 2 * start, 2 * min(size - start, total), 2 * max(start + total - size, 0)
    for entry in range(rx * tx):
        mix(courses, parts[entry], 0, floats[entry], first, below)
        mix(courses, parts[entry], below, floats[entry], 0, above)
        for symbol in range(symbols):
            floats[entry, symbol, above:first] = 0
            floats[entry, symbol, first + below :] = 0


@lru_cache(maxsize=128)
def _courses(symbols: int, doppler: float) -> tuple[Floats, Floats]:
    """Their shares of the power, and (symbol, course)."""
    times = np.arange(symbols)
    return np.linalg.eigh(clarke(doppler, times[:, None] - times) / symbols)
