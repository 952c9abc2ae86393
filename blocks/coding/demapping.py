"""Exact log-likelihood ratios of BPSK and square Gray QAM."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.coding.weaving import weave
from blocks.coding.words import LlrArray
from blocks.modem.constellation import WIDTHS, stream_order
from linksim.base.errors import InputError
from linksim.compiled import inline, kernel
from linksim.compiled.exponentials import SMALLEST_EXPONENT, exp2, log_ratio
from linksim.compiled.pairs import as_floats
from linksim.compiled.simd import LANES, floor, load, maximum, minimum, shuffle, splat, store
from linksim.graph import Block, Grid, Llrs, Loading, Sinr

BITS_PER_SYMBOL = WIDTHS[1:]  # of square QAM, among which adaptation chooses
LLR_LIMIT = 64.0

_LANES = 2 * LANES  # two registers at a time hide the latency of the polynomials
TILE = 128  # axes whose likelihoods are held at once
_LARGEST_SINR = 1e15
_NO_SINR = np.empty((0, 0, 0), np.float32)
_NO_SINR.flags.writeable = False
_each_twice = shuffle(np.arange(8) // 2)


@dataclass
class SoftDemapper(Block):
    """Give each bit's exact log-likelihood ratio (LLR), log P(1)/P(0).

    P(b) ∝ Σ exp(−SINR·|x − s|²) over the points s whose bit is b: the noise variance on each stream
    is 1/SINR. x is (stream, symbol, subcarrier), and `loading` and `sinr` are (subcarrier, stream).
    Gives (bit,), in the order of `Mapper`.

    >>> print(SoftDemapper()([[[0.5], [-1]]], loading=[[1]], sinr=[[3]]))  # BPSK: 4·SINR·x
    [  6. -12.]
    """

    def start(self, loading: Loading, sinr: Sinr) -> None:
        self._plan = DemapPlan(stream_order(loading), sinr.T)

    def work(self, x: Grid) -> Llrs:
        return self._plan.demap(x)


def soft_demap(
    symbols: ArrayLike, noise_variance: ArrayLike, bits_per_symbol: ArrayLike
) -> LlrArray:
    """The LLRs of unit-energy QAM symbols y, flat and in the order of the symbols:

        log Σ exp(−|y − x|²/σ²) over the points x whose bit is 1, less the same where it is 0.

    σ² is the variance of the complex noise. It and `bits_per_symbol` may differ from symbol to
    symbol. LLRs stop at ±64.
    """
    received, variance, bits = map(
        np.ravel, np.broadcast_arrays(symbols, noise_variance, bits_per_symbol)
    )
    if not (variance >= 0).all():
        raise InputError("noise_variance must not be negative or NaN")
    with np.errstate(divide="ignore"):
        plan = DemapPlan(bits[None], 1 / variance[None])
    return plan.demap(received[None, None])


class DemapPlan:
    """Demaps grids in which each (stream, subcarrier) has its own constellation and SINR."""

    def __init__(self, bits: np.ndarray, sinr: np.ndarray) -> None:
        self._layout = BitLayout(bits)
        if sinr.shape != bits.shape:
            raise InputError(f"{bits.shape} streams are loaded, but {sinr.shape} have an SINR")
        limited = np.minimum(sinr, _LARGEST_SINR)
        self._weights = {}
        for width, cells in self._layout.groups.items():
            chosen = limited[cells[:, 0], cells[:, 1]]
            pairs = np.pad(np.repeat(chosen.astype(np.float32), 2), (0, _LANES))
            self._weights[width] = pairs if width > 1 else 4 * chosen

    def demap(self, grid: np.ndarray) -> LlrArray:
        """A grid (stream, symbol, subcarrier) to flat LLRs, one OFDM symbol after another."""
        return self._layout.weighted(grid, self._weights, _NO_SINR).reshape(-1)


class BitLayout:
    """Where the bits of each (stream, subcarrier) lie in an OFDM symbol, by constellation."""

    def __init__(self, bits: np.ndarray) -> None:
        chosen = {width: np.flatnonzero(bits == width) for width in WIDTHS}
        if sum(cells.size for cells in chosen.values()) != np.count_nonzero(bits):
            raise InputError(f"bits_per_symbol must be 0 or one of {WIDTHS}")
        first_bit = np.cumsum(bits, dtype=np.int64) - bits.ravel()
        self._shape, self._total_bits = bits.shape, int(bits.sum())
        self.groups = {}  # by width, rows of (stream, subcarrier, first bit)
        for width, flat in chosen.items():
            if flat.size:
                streams = flat // bits.shape[1]
                cells = self.groups[width] = np.empty((flat.size, 3), np.uint32)
                cells[:, 0], cells[:, 1] = streams, flat - streams * bits.shape[1]
                cells[:, 2] = first_bit[flat]

    def demap(self, grid: np.ndarray, sinr: np.ndarray) -> LlrArray:
        """A grid and its SINRs (stream, symbol or 1, subcarrier) to LLRs (symbol, bit)."""
        if sinr.shape not in (grid.shape, (self._shape[0], 1, self._shape[1])):
            raise InputError(f"{grid.shape} values arrive, but {sinr.shape} have an SINR")
        self._check(grid)
        weights = {}
        for width, cells in self.groups.items():
            if width > 1:
                weights[width] = np.zeros(2 * len(cells) + _LANES, np.float32)
            else:
                weights[width] = 4 * np.minimum(sinr[cells[:, 0], :, cells[:, 1]].T, _LARGEST_SINR)
        single = np.ascontiguousarray(sinr, np.float32).view()
        single.flags.writeable = False  # the kernel then needs only one signature
        return self.weighted(grid, weights, single)

    def weighted(self, grid: np.ndarray, weights: dict[int, Any], sinr: np.ndarray) -> LlrArray:
        """`weights` are BPSK's slopes, and QAM's SINRs by axis unless `sinr` brings new ones."""
        self._check(grid)
        axes = as_floats(grid)
        llrs = np.empty((grid.shape[1], self._total_bits), np.float32)
        for width, cells in self.groups.items():
            if width > 1:
                _demap(axes, width // 2, cells, weights[width], sinr, llrs)
                continue
            streams, subcarriers, places = np.array(cells.T, np.intp, order="C")
            with np.errstate(invalid="ignore"):
                exact = axes[streams, :, 2 * subcarriers].T * weights[width]
            # As for QAM, NaN says nothing about its bit.
            llrs[:, places] = np.nan_to_num(np.clip(exact, -LLR_LIMIT, LLR_LIMIT), copy=False)
        return llrs

    def _check(self, grid: np.ndarray) -> None:
        if grid.shape[::2] != self._shape:
            raise InputError(f"{self._shape} streams are loaded, but {grid.shape[::2]} arrive")


@kernel
def _demap(
    axes: Any, axis_bits: int, cells: np.ndarray, weights: Any, sinr: Any, llrs: LlrArray
) -> None:
    """The real axis carries the first half of a symbol's bits, and the imaginary the second."""
    received = np.zeros(weights.size, np.float32)
    likelihoods = np.empty((1 << axis_bits, TILE), np.float32)
    results = np.empty((axis_bits, weights.size), np.float32)
    for symbol in range(axes.shape[1]):
        _collect(axes, sinr, symbol, cells, received, weights)
        axis_llrs(received, weights, 2 * len(cells), likelihoods, results)
        if 2 * axis_bits * len(cells) == llrs.shape[1]:  # no other constellation lies between
            weave(results.reshape(-1), axis_bits, weights.size, 2 * len(cells), llrs[symbol])
            continue
        for bit in range(axis_bits):
            real, imaginary = llrs[symbol, bit:], llrs[symbol, axis_bits + bit :]
            for cell in range(cells.shape[0]):
                real[cells[cell, 2]] = results[bit, np.uint64(2 * cell)]
                imaginary[cells[cell, 2]] = results[bit, np.uint64(2 * cell + 1)]


@inline
def _collect(axes: Any, sinr: Any, symbol: int, cells: Any, received: Any, weights: Any) -> None:
    """The cells' values and any new SINRs, four at a time where they are neighbours."""
    cell, has_sinr = np.uint64(0), symbol < sinr.shape[1]
    while cell < len(cells):
        stream, k, last = cells[cell, 0], cells[cell, 1], cell + np.uint64(3)
        if last < len(cells) and cells[last, 0] == stream and cells[last, 1] == k + 3:
            store(received, cell + cell, load(axes, (stream, symbol, 2 * k), 8))
            if has_sinr:
                four = load(sinr, (stream, symbol, k), 4)
                store(weights, cell + cell, _each_twice(four, four))
            cell += np.uint64(4)
        else:
            store(received, cell + cell, load(axes, (stream, symbol, 2 * k), 2))
            if has_sinr:
                store(weights, cell + cell, splat(sinr[stream, symbol, k], 2))
            cell += np.uint64(1)


@inline
def axis_llrs(received: Any, weights: Any, size: int, likelihoods: Any, results: Any) -> None:
    """Fill `results` (bit, axis) for `size` axes with these SINRs, and on to a whole vector.

    likelihoods: room for (level, TILE).
    """
    for first in range(0, size, TILE):  # short loops let the processor overlap their turns
        count = min(TILE, size - first)
        _weigh(received, weights, first, count, likelihoods)
        _compare(likelihoods, first, count, results)


@inline
def _weigh(received: Any, weights: Any, first: int, count: int, likelihoods: Any) -> None:
    levels = len(likelihoods)
    spacing = math.sqrt(6 / (levels**2 - 1))
    for n in range(0, count, _LANES):
        # In these units the levels are 0, 1, 2, … and the nearest has likelihood 1.
        y = load(received, first + n, _LANES) * (1 / spacing) + (levels - 1) / 2
        weight = minimum(_LARGEST_SINR, load(weights, first + n, _LANES))
        weight *= spacing**2 / math.log(2)
        nearest = minimum(maximum(floor(y + 0.5), 0), levels - 1)
        twice_error = (y - nearest) * 2
        distance = nearest
        for level in range(levels):
            exponent = weight * distance * (0 - distance - twice_error)
            store(likelihoods, (level, n), minimum(maximum(exponent, SMALLEST_EXPONENT), 0))
            distance -= 1
    for level in range(levels):
        for n in range(0, count, _LANES):
            store(likelihoods, (level, n), exp2(load(likelihoods, (level, n), _LANES)))


@inline
def _compare(likelihoods: Any, first: int, count: int, results: Any) -> None:
    """The last bit of a Gray code runs 0, 1, 1, 0; merging neighbours leaves a Gray code."""
    for bit in range(len(results) - 1, 0, -1):
        for n in range(0, count, _LANES):
            zeros = ones = splat(np.float32(0), _LANES)
            for level in range(0, 2 << bit, 4):
                a = load(likelihoods, (level, n), _LANES)
                b = load(likelihoods, (level + 1, n), _LANES)
                c = load(likelihoods, (level + 2, n), _LANES)
                d = load(likelihoods, (level + 3, n), _LANES)
                zeros, ones = zeros + (a + d), ones + (b + c)
                store(likelihoods, (level // 2, n), a + b)
                store(likelihoods, (level // 2 + 1, n), c + d)
            store(results, (bit, first + n), _limited(log_ratio(ones, zeros)))
    for n in range(0, count, _LANES):
        zeros, ones = load(likelihoods, (0, n), _LANES), load(likelihoods, (1, n), _LANES)
        store(results, (0, first + n), _limited(log_ratio(ones, zeros)))


@inline
def _limited(llr: Any) -> Any:
    return minimum(maximum(llr, -LLR_LIMIT), LLR_LIMIT)
