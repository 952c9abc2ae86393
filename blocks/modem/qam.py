"""Bits to constellation points and back, with a constellation of its own on each stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from blocks.modem.constellation import MAX_BITS, WIDTHS, axis_levels, constellation, stream_order
from linksim.base.errors import InputError
from linksim.compiled import inline, kernel, simd
from linksim.compiled.pairs import as_floats
from linksim.compiled.random import draw_keys, scramble, state_at
from linksim.compiled.simd import load, store
from linksim.graph import Bits, Block, Grid, Loading, Moments
from linksim.graph.bundle import Draws
from linksim.graph.many import Many

_WINDOW = 16  # bytes that the kernels move at once, of which a label uses the first few


@dataclass
class Mapper(Block):
    """Map bits to binary phase-shift keying (BPSK) or Gray quadrature amplitude modulation (QAM).

    The first half of a point's bits picks I and the second Q, among the levels ±1, ±3, …, where all
    zeros is the lowest. BPSK is 2·bit − 1. Points are scaled to unit mean energy. A stream without
    data sends random QPSK. `bits`, (bit,), run through the subcarriers, then the streams, then the
    symbols. `loading` is (subcarrier, stream). Gives (stream, symbol, subcarrier).

    >>> points = Mapper()([0, 0, 0, 1, 1, 1, 1, 0], loading=[[4]])  # 16-QAM
    >>> print((points.ravel() * 10**0.5).round(3))
    [-3.-1.j  1.+3.j]
    """

    def start(self, loading: Loading) -> None:
        self._widths = stream_order(loading)
        self._bits_per_symbol = int(loading.sum(dtype=np.int64))
        self._key = draw_keys(self.context.rng)

    def work(self, bits: Bits) -> Grid:
        first, symbols = self.context.frame
        if bits.size != symbols * self._bits_per_symbol:
            expected = symbols * self._bits_per_symbol
            raise InputError(f"{bits.size} bits arrived, but {symbols} symbols hold {expected}")
        grid = np.empty((len(self._widths), symbols, self._widths.shape[1]), np.complex64)
        _map(bits, self._widths, _points(), self._key, first, grid)
        return grid

    def predict(self) -> Moments:
        return Moments.of(np.eye(len(self._widths)), self.context.ofdm)

    def reference(self, bits: Bits) -> Any:
        rows = bits.reshape(self.context.frame.symbols, self._bits_per_symbol)
        grid = np.full((len(rows), *self._widths.shape), np.nan, complex)
        for width, chosen, places in _places(self._widths):
            grid[:, chosen] = constellation(width)[rows[:, places] @ 2 ** np.arange(width)[::-1]]
        return grid.swapaxes(0, 1)

    def _bundled(self, draws: Draws, bits: Many, loading: Many) -> Any:
        widths, symbols, points = _in_stream_order(loading), self.context.symbols, _points()
        if [x.size for x in bits.each] != (symbols * widths.sum((1, 2), np.int64)).tolist():
            return NotImplemented
        grids = np.empty((*widths.shape[:2], symbols, widths.shape[2]), np.complex64)
        keys = draws.keys(self.context, 1)[:, 0]
        for own, loaded, key, grid in zip(bits.each, widths, keys, grids, strict=True):
            _map(own, loaded, points, key, 0, grid)
        return grids.reshape(-1, *grids.shape[2:])


@dataclass
class Demapper(Block):
    """Hard decisions: find the constellation point s with the least |x − s|, and give its bits.

    x is (stream, symbol, subcarrier), and `loading` is (subcarrier, stream). Gives (bit,), in the
    order of `Mapper`.

    >>> print(Demapper()([[[-0.6 + 0.9j], [0.2 - 2j]]], loading=[[2]]))
    [0 1 1 0]
    """

    def start(self, loading: Loading) -> None:
        self._widths = stream_order(loading)
        self._bits_per_symbol = int(loading.sum(dtype=np.int64))
        self._rulers = _rulers().take(self._widths, axis=1)

    def work(self, x: Grid) -> Bits:
        if x.shape[::2] != self._widths.shape:
            raise InputError(f"it has {len(self._widths)} streams loaded, but {len(x)} arrive")
        bits = np.empty(x.shape[1] * self._bits_per_symbol + _WINDOW, np.uint8)
        _demap(as_floats(x), self._widths, self._rulers, _labels(), bits)
        return bits[:-_WINDOW]

    def reference(self, x: Grid) -> Any:
        rows = np.empty((x.shape[1], self._bits_per_symbol), np.float32)
        for width, chosen, places in _places(self._widths):
            points, heard = constellation(width), x.swapaxes(0, 1)[:, chosen]
            across, up = np.unique(points.real), np.unique(points.imag)
            labels = np.lexsort((points.imag, points.real)).reshape(across.size, up.size)
            i, q = (
                np.searchsorted((a[1:] + a[:-1]) / 2, y, "right")
                for a, y in ((across, heard.real), (up, heard.imag))
            )
            bits = labels[i, q][..., None] >> np.arange(width)[::-1] & 1
            # Next to zero, which is a threshold, float32 decides as it rounds.
            is_tied = np.minimum(abs(heard.real), abs(heard.imag) + (width == 1)) < 1e-6
            rows[:, places] = np.where(is_tied[..., None], np.nan, bits)
        return rows.ravel()

    def _bundled(self, draws: Draws, x: Many, loading: Many) -> Any:
        widths, labels = _in_stream_order(loading), _labels()
        sizes = (x.stacked.shape[1] * widths.sum((1, 2), np.int64)).tolist()
        rulers = _rulers().take(widths, axis=1).swapaxes(0, 1).copy()
        rows = np.empty((draws.count, max(sizes) + _WINDOW), np.uint8)
        for heard, loaded, own, bits in zip(as_floats(x.rows), widths, rulers, rows, strict=True):
            _demap(heard, loaded, own, labels, bits)
        return [bits[:size] for bits, size in zip(rows, sizes, strict=True)]


def _in_stream_order(loading: Many) -> Any:
    """(realization, stream, subcarrier)"""
    count, subcarriers, streams = loading.rows.shape
    return stream_order(loading.stacked).reshape(streams, count, subcarriers).swapaxes(0, 1).copy()


def _places(widths: Loading) -> Iterator[tuple[int, Any, Any]]:
    """For each width: its streams, and where their bits lie within a symbol's."""
    firsts = np.cumsum(widths, dtype=int).reshape(widths.shape) - widths
    for width in WIDTHS:
        if (chosen := widths == width).any():
            yield width, chosen, firsts[chosen][:, None] + np.arange(width)


@cache
def _points() -> Any:
    """Entry 2^width + n is the point whose label is n with its bits reversed."""
    points = np.zeros(2 ** (MAX_BITS + 1), np.complex64)
    for width in WIDTHS:
        reversed_labels = constellation(width).reshape([2] * width).T
        points[2**width : 2 ** (width + 1)] = reversed_labels.ravel()
    return points


@cache
def _rulers() -> Any:
    """For each width: the levels in one unit of amplitude, and the levels on each axis."""
    widths = np.arange(MAX_BITS + 1)
    across, up = 2.0 ** ((widths + 1) // 2), 2.0 ** (widths // 2)
    return np.array([np.sqrt((across**2 + up**2 - 2) / 12), across, up], np.float32)


@cache
def _labels() -> Any:
    """With L levels on an axis, row L² + L·i + q holds the bits of the point at levels (i, q)."""
    table = np.zeros((2 ** (MAX_BITS + 1), _WINDOW), np.uint8)
    table[3, 0] = 1  # BPSK has two levels on one axis, and one on the other
    for width in WIDTHS[1:]:
        from_below = np.argsort(axis_levels(width))
        labels = np.add.outer(from_below << width // 2, from_below).reshape(-1, 1)
        table[2**width : 2 ** (width + 1), :width] = labels >> np.arange(width)[::-1] & 1
    return table.reshape(-1)


@kernel
def _map(bits: Any, widths: Any, points: Any, key: Any, first: int, grid: Any) -> None:
    streams, symbols, subcarriers = grid.shape
    totals = np.zeros(streams, np.int64)
    for stream in range(streams):
        for k in range(subcarriers):
            totals[stream] += widths[stream, k]
    row = np.zeros(MAX_BITS * subcarriers + _WINDOW, np.uint8)  # with room for the last window
    start = 0
    for symbol in range(symbols):
        for stream in range(streams):
            source, out = bits[start:], grid[stream, symbol]
            for n in range(totals[stream]):
                row[n] = source[n]
            start += totals[stream]
            filler = ((first + symbol) * streams + stream) * subcarriers
            at = 0
            for low in range(0, subcarriers, 32):
                spare = scramble(state_at(key, filler + low))  # two bits for each of 32 points
                for k in range(np.uint64(low), np.uint64(min(low + 32, subcarriers))):
                    width: Any = np.int64(widths[stream, k])
                    if width:
                        label = simd.to_bits(load(row, at, _WINDOW) > 0)
                        out[k] = points[np.uint64(1 << width | np.int64(label) & (1 << width) - 1)]
                        at += width
                    else:
                        out[k] = points[np.uint64(4) | spare & np.uint64(3)]
                        spare >>= np.uint64(2)


@inline
def _level(x: Any, per_spacing: Any, levels: Any) -> Any:
    """The nearest level, counted from below. NaN too gives one of them."""
    level = x * per_spacing + levels * np.float32(0.5)
    level = level if level > 0 else np.float32(0)
    return np.int32(level if level < levels - np.float32(1) else levels - np.float32(1))


@kernel
def _demap(x: Any, widths: Any, rulers: Any, labels: Any, bits: Any) -> None:
    streams, subcarriers = widths.shape
    rows = np.empty(subcarriers, np.int32)
    at = 0
    for symbol in range(x.shape[1]):
        for stream in range(streams):
            parts, per_spacing = x[stream, symbol], rulers[0, stream]
            across, up = rulers[1, stream], rulers[2, stream]
            for k in range(subcarriers):
                i = _level(parts[2 * k], per_spacing[k], across[k])
                q = _level(parts[2 * k + 1], per_spacing[k], up[k])
                rows[k] = ((np.int32(across[k]) + i) * np.int32(up[k]) + q) * _WINDOW
            whole = subcarriers - subcarriers % 8
            for low in range(0, whole, 8):
                if simd.to_bits(load(widths, (stream, low), 8) > 0):  # or else these have no data
                    for k in range(8):
                        place = np.uint64(low + k)
                        store(bits, at, load(labels, rows[place], _WINDOW))
                        at += widths[stream, place]
            for k in range(whole, subcarriers):
                store(bits, at, load(labels, rows[k], _WINDOW))
                at += widths[stream, k]
