"""Bits to constellation points and back, with a constellation of its own on each stream."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from blocks.modem.constellation import MAX_BITS, axis_levels, constellation, stream_order
from linksim.compiled import kernel, simd
from linksim.compiled.pairs import as_floats
from linksim.compiled.random import draw_keys, scramble, state_at
from linksim.compiled.simd import load, store
from linksim.errors import InputError
from linksim.graph import Bits, Block, Grid, Loading

_WINDOW = 16  # bytes that the kernels move at once, of which a label uses the first few


@dataclass
class Mapper(Block):
    """Map bits to unit-energy Gray QAM. A stream without data sends random QPSK."""

    def start(self, loading: Loading) -> None:
        self._widths = stream_order(loading)
        self._bits_per_symbol = int(loading.sum(dtype=np.int64))
        self._key = draw_keys(self.context.rng)

    def work(self, bits: Bits) -> Grid:
        first, symbols = self.context.frame
        if bits.size != symbols * self._bits_per_symbol:
            expected = symbols * self._bits_per_symbol
            raise InputError(f"{bits.size} bits arrived, but {symbols} symbols hold {expected}")
        return _map(bits, self._widths, _points(), symbols, self._key, first)


@dataclass
class Demapper(Block):
    """Decide on the nearest constellation point, and give its bits."""

    def start(self, loading: Loading) -> None:
        self._widths = stream_order(loading)
        self._bits_per_symbol = int(loading.sum(dtype=np.int64))
        levels = np.repeat(2.0 ** (self._widths // 2), 2, axis=1)
        per_spacing = np.sqrt((levels**2 - 1) / 6)
        self._rulers = np.array([per_spacing, levels / 2, levels - 1], np.float32)

    def work(self, x: Grid) -> Bits:
        if x.shape[::2] != self._widths.shape:
            raise InputError(f"it has {len(self._widths)} streams loaded, but {len(x)} arrive")
        count = x.shape[1] * self._bits_per_symbol
        return _demap(as_floats(x), self._widths, self._rulers, _axis_bits(), count)[:count]


@cache
def _points() -> Any:
    """Entry 2^width + n is the point whose label is n with its bits reversed."""
    points = np.zeros(2 ** (MAX_BITS + 1), np.complex64)
    for width in range(2, MAX_BITS + 1, 2):
        reversed_labels = constellation(width).reshape([2] * width).T
        points[2**width : 2 ** (width + 1)] = reversed_labels.ravel()
    return points


@cache
def _axis_bits() -> Any:
    """Row 2^(width/2) + n holds the bits of the nth level from below, one to a byte."""
    table = np.zeros((2 ** (MAX_BITS // 2 + 1), 8), np.uint8)
    for half in range(1, MAX_BITS // 2 + 1):
        labels = np.argsort(axis_levels(2 * half))
        table[2**half : 2 ** (half + 1), :half] = labels[:, None] >> np.arange(half)[::-1] & 1
    return table


@kernel
def _map(bits: Any, widths: Any, points: Any, symbols: int, key: Any, first: int) -> Any:
    streams, subcarriers = widths.shape
    grid = np.empty((streams, symbols, subcarriers), np.complex64)
    tail_start = max(0, bits.size - _WINDOW)  # a window from here on would overrun the bits
    tail = np.zeros(2 * _WINDOW, np.uint8)
    for n in range(tail_start, bits.size):
        tail[n - tail_start] = bits[n]
    at = 0
    for symbol in range(symbols):
        for stream in range(streams):
            row = ((first + symbol) * streams + stream) * subcarriers
            for k in range(subcarriers):
                width = np.int64(widths[stream, k])
                if width == 0:
                    label, size = scramble(state_at(key, row + k)), np.uint64(4)
                else:
                    if at < tail_start:
                        window = load(bits, at, _WINDOW)
                    else:
                        window = load(tail, at - tail_start, _WINDOW)
                    label, size = simd.to_bits(window > 0), np.uint64(1 << width)
                grid[stream, symbol, k] = points[size + (label & (size - np.uint64(1)))]
                at += width
    return grid


@kernel
def _demap(x: Any, widths: Any, rulers: Any, axis_bits: Any, count: int) -> Any:
    streams, symbols, axes = x.shape
    bits = np.empty(count + _WINDOW, np.uint8)
    rows = np.empty(axes, np.int32)
    at = 0
    for symbol in range(symbols):
        for stream in range(streams):
            for n in range(axes):
                level = x[stream, symbol, n] * rulers[0, stream, n] + rulers[1, stream, n]
                top = rulers[2, stream, n]
                level = level if level > 0 else np.float32(0)  # NaN too stays inside the table
                rows[n] = np.int32(level if level < top else top) + np.int32(top) + 1
            for k in range(axes // 2):
                half = np.int64(widths[stream, k] >> 1)
                store(bits, at, load(axis_bits, (rows[2 * k], 0), 8))
                store(bits, at + half, load(axis_bits, (rows[2 * k + 1], 0), 8))
                at += 2 * half
    return bits
