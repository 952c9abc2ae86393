"""The standard's QAM (TS 38.211, 5.1), straight between a codeword and its resource elements.

Even bits give I and odd bits Q. On each axis, the first bit is the sign, and each later one says
whether the point lies in the outer half of what is left.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.coding.demapping import TILE, axis_llrs
from blocks.coding.weaving import weave
from blocks.coding.words import BitArray, LlrArray
from linksim.base.errors import InputError
from linksim.compiled import inline, kernel
from linksim.compiled.simd import load, shuffle, store, to_bits
from linksim.graph import Grid

_POINTS = 256  # that are demapped at once, within the first-level cache
_each_twice = shuffle(np.arange(8) // 2)


class OrderedQam:
    """elements: of each point in turn, flat in a grid of this `shape`. width: bits in a point."""

    def __init__(self, elements: NDArray[np.intp], width: int, shape: tuple[int, ...]) -> None:
        self._elements, self._width, self._shape = elements.astype(np.uint32), width, shape
        self._bits, self._spacing = elements.size * width, (1.5 / (2**width - 1)) ** 0.5
        signs = 1 - 2 * (np.arange(2**width)[:, None] >> np.arange(width) & 1)
        levels = np.zeros((2**width, 2))
        for n, pair in enumerate(signs.reshape(2**width, -1, 2).swapaxes(0, 1)[::-1]):
            levels = pair * (2**n - levels)
        self._points = (levels * self._spacing).astype(np.float32).view(np.complex64).ravel()
        # As from any mapper, elements without data have QPSK, which goes no further.
        quarters = np.random.default_rng(0).integers(4, size=shape, dtype=np.uint8)
        self._filler = np.exp(0.5j * np.pi * (np.arange(4) + 0.5)).astype(np.complex64)[quarters]

    def map(self, bits: BitArray) -> Grid:
        if bits.size != self._bits:
            raise InputError(f"{bits.size} bits arrived, but the slot holds {self._bits}")
        grid = self._filler.copy()
        _map(bits, self._width, self._points, self._elements, grid)
        return grid

    def decide(self, x: Grid) -> BitArray:
        if x.shape != self._shape:
            raise InputError(f"its slot is {self._shape}, but {x.shape} arrives")
        bits = np.empty(self._bits, np.uint8)
        _decide(x, self._elements, self._width // 2, self._spacing, bits)
        return bits

    def demap(self, x: Grid, sinr: NDArray[np.float32]) -> LlrArray:
        """Exact, as `BitLayout.demap` is."""
        if x.shape != self._shape:
            raise InputError(f"its slot is {self._shape}, but {x.shape} arrives")
        if sinr.shape != x.shape:
            if sinr.shape != (len(x), 1, x.shape[2]):
                raise InputError(f"{x.shape} values arrive, but {sinr.shape} have an SINR")
            sinr = sinr.repeat(x.shape[1], axis=1)
            sinr.setflags(write=False)  # the kernel then needs only one signature
        llrs = np.empty(self._bits, np.float32)
        _demap(x, sinr, self._elements, self._width // 2, llrs)
        return llrs


@kernel
def _map(bits: BitArray, width: int, points: Any, elements: Any, grid: Grid) -> None:
    """A label's first bit is its lowest."""
    flat, mask = grid.reshape(-1), (1 << width) - 1
    whole = max(bits.size - 32, 0) // (4 * width) * 4
    for n in range(0, whole, 4):
        labels = np.int64(to_bits(load(bits, n * width, 32) > 0))
        for m in range(4):
            flat[elements[np.uint64(n + m)]] = points[np.uint64(labels >> m * width & mask)]
    for n in range(whole, elements.size):
        label = 0
        for bit in range(width):
            label |= (bits[n * width + bit] > 0) << bit
        flat[elements[n]] = points[label]


@inline
def _collect(floats: Any, sinr: Any, elements: Any, axes: Any, weights: Any) -> None:
    """Four at a time where they are neighbours. Without SINRs, `weights` stays as it is."""
    n, three = np.uint64(0), np.uint64(3)
    while n < elements.size:
        at = np.uint64(elements[n])
        if n + three < elements.size and elements[n + three] == at + three:
            store(axes, n + n, load(floats, at + at, 8))
            if sinr.size:
                four = load(sinr, at, 4)
                store(weights, n + n, _each_twice(four, four))
            n += three
        else:
            store(axes, n + n, load(floats, at + at, 2))
            if sinr.size:
                weights[n + n] = weights[n + n + np.uint64(1)] = sinr[at]
        n += np.uint64(1)


@kernel
def _decide(x: Grid, elements: Any, axis_bits: int, spacing: float, bits: BitArray) -> None:
    floats, axes = x.reshape(-1).view(np.float32), np.zeros(2 * _POINTS, np.float32)
    rows = np.empty((axis_bits, 2 * _POINTS), np.uint8)
    pairs, woven = rows.reshape(-1).view(np.uint16), bits.view(np.uint16)
    for first in range(0, elements.size, _POINTS):
        some = elements[first : first + _POINTS]
        _collect(floats, axes[:0], some, axes, axes)
        for n in range(2 * _POINTS):
            rows[0, n] = axes[n] < 0
        for bit in range(1, axis_bits):
            row, middle = rows[bit], np.float32(spacing * (1 << axis_bits - bit))
            for n in range(2 * _POINTS):
                axes[n] = abs(axes[n]) - middle
                row[n] = axes[n] > 0
        weave(pairs, axis_bits, _POINTS, some.size, woven[first * axis_bits :])


@kernel
def _demap(x: Grid, sinr: Any, elements: Any, axis_bits: int, llrs: LlrArray) -> None:
    floats, ratios = x.reshape(-1).view(np.float32), sinr.reshape(-1)
    axes, weights = np.zeros(2 * _POINTS, np.float32), np.zeros(2 * _POINTS, np.float32)
    likelihoods = np.empty((1 << axis_bits, TILE), np.float32)
    rows = np.zeros((axis_bits, 2 * _POINTS), np.float32)
    flat, woven = rows.reshape(-1), llrs.view(np.uint64)
    for first in range(0, elements.size, _POINTS):
        some = elements[first : first + _POINTS]
        _collect(floats, ratios, some, axes, weights)
        axis_llrs(axes, weights, 2 * some.size, likelihoods, rows)
        for n in range(flat.size):  # the standard's labels are the complements of those
            flat[n] = -flat[n]
        weave(flat.view(np.uint64), axis_bits, _POINTS, some.size, woven[first * axis_bits :])
