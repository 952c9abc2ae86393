"""A moving channel's frequency response in every symbol, from that at a few instants."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from blocks.channels.waves import MovingTaps
from blocks.ofdm.fft import transform
from linksim.base.units import Floats
from linksim.compiled import inline, kernel, pairs
from linksim.compiled.simd import LANES, load, splat, store
from linksim.graph import Grid
from linksim.graph.ofdm import Ofdm

NODES = 8
# Over a stretch of ±θ in Doppler phase, a polynomial through 8 of Chebyshev's nodes is off by at
# most 2·(θ/2)^8 / 8!. With θ = 1 that is 2e-7, about the rounding of float32.
_STRETCH_RAD = 2.0
_MOST_SYMBOLS = 4096  # in a stretch
_MOST_STRETCHES, _FEW_TAPS = 8, 1024  # few taps cost less than the calls that make them
_TILE = 512  # floats of a row, whose nodes stay in the first-level cache for all the symbols


class MovingResponse:
    """Stretches are counted from symbol 0, so nothing depends on how a run is cut into frames."""

    def __init__(self, taps: MovingTaps, ofdm: Ofdm) -> None:
        self._taps, self._ofdm = taps, ofdm
        rad = 2 * np.pi * taps.doppler_hz * ofdm.symbol_s
        self._length = max(NODES, int(_STRETCH_RAD / max(rad, _STRETCH_RAD / _MOST_SYMBOLS)))
        self._places, self._weights = _interpolation(self._length)
        self._latest: tuple[int | None, Any] = None, None
        self._batch: tuple[Any, Any] = None, None
        self._most_at_once = _MOST_STRETCHES if math.prod(taps.shape) <= _FEW_TAPS else 1

    def times(self, x: Grid, first_symbol: int) -> Grid:
        """Each symbol of x through the response at its middle."""
        y = np.empty((self._taps.shape[1], x.shape[1], 2 * x.shape[2]), np.float32)
        floats, done = pairs.as_floats(x), 0
        while done < x.shape[1]:
            stretch, within = divmod(first_symbol + done, self._length)
            weights = self._weights[within : within + x.shape[1] - done]
            _multiply(self._nodes(stretch, x.shape[2]), weights, floats, done, y)
            done += len(weights)
        return y.view(np.complex64)

    def _nodes(self, stretch: int, size: int) -> Any:
        """(rx, tx, node, subcarrier), as floats."""
        known, nodes = self._latest
        if known != stretch or nodes.shape[3] != 2 * size:
            taps = self._taps_in(stretch, size)[..., :size]
            padded = np.zeros((*taps.shape[:3], size), np.complex64)
            padded[..., : taps.shape[3]] = taps
            responses = transform(padded.reshape(-1, size), size, 0, inverse=False)
            nodes = pairs.as_floats(responses).reshape(*taps.shape[:3], -1)
            self._latest = stretch, nodes
        return nodes

    def _taps_in(self, stretch: int, size: int) -> Any:
        """(rx, tx, node, tap), times `size`. The longer a run, the more are worked out at once."""
        count = min(1 << max(stretch.bit_length() - 2, 0), self._most_at_once)
        first, ofdm = stretch - stretch % count, self._ofdm
        if self._batch[0] != (first, size):
            symbols = np.add.outer(np.arange(first, first + count) * self._length, self._places)
            middles = symbols.ravel() * ofdm.mean_symbol_samples + ofdm.cyclic_prefix
            taps = self._taps.at((middles + (ofdm.subcarriers - 1) / 2) / ofdm.bandwidth_hz)
            taps = size * taps.reshape(count, NODES, *taps.shape[1:]).transpose(0, 3, 4, 1, 2)
            self._batch = (first, size), taps.astype(np.complex64, order="C")
        return self._batch[1][stretch - first]


@lru_cache(maxsize=16)
def _interpolation(length: int) -> tuple[Floats, Any]:
    """The nodes' places in a stretch, and their weights in each of its symbols."""
    if length == NODES:  # the channel is so fast that every symbol is a node
        return np.arange(NODES, dtype=float), np.eye(NODES, dtype=np.float32)
    nodes, symbols = chebpts1(NODES), np.linspace(-1, 1, length)
    weights = chebvander(symbols, NODES - 1) @ np.linalg.inv(chebvander(nodes, NODES - 1))
    return (nodes + 1) * (length - 1) / 2, np.ascontiguousarray(weights, np.float32)


@inline
def _splats(weights: Any, n: int, first: int) -> Any:
    a, b = splat(weights[n, first], LANES), splat(weights[n, first + 1], LANES)
    return a, b, splat(weights[n, first + 2], LANES), splat(weights[n, first + 3], LANES)


@inline
def _weighted(near: Any, at: int, four: Any) -> Any:
    total = load(near, at, LANES) * four[0] + load(near, at + LANES, LANES) * four[1]
    total = total + load(near, at + 2 * LANES, LANES) * four[2]
    return total + load(near, at + 3 * LANES, LANES) * four[3]


@kernel
def _multiply(nodes: Any, weights: Any, x: Any, first: int, y: Any) -> None:
    """Fill y from symbol `first` on, for as many as there are rows of weights."""
    receivers, senders, _, width = nodes.shape
    whole, zero = width - width % LANES, splat(np.float32(0), LANES)
    # A tile's nodes are gathered here: rows that are a power of two apart share their cache sets.
    near = np.empty(_TILE * NODES, np.float32)
    for rx in range(receivers):
        for tile in range(0, whole, _TILE):
            count = min(_TILE, whole - tile)
            for tx in range(senders):
                for node in range(NODES):
                    for at in range(0, count, LANES):
                        values = load(nodes, (rx, tx, node, tile + at), LANES)
                        store(near, at * NODES + node * LANES, values)
                for n in range(len(weights)):
                    early, late = _splats(weights, n, 0), _splats(weights, n, 4)
                    for at in range(0, count, LANES):
                        h = _weighted(near, at * NODES, early)
                        h = h + _weighted(near, at * NODES + 4 * LANES, late)
                        sent = load(x, (tx, first + n, tile + at), LANES)
                        total = load(y, (rx, first + n, tile + at), LANES) if tx else zero
                        total = total + h * pairs.repeat_real(sent, sent)
                        total = pairs.plus_j_times(total, h * pairs.repeat_imag(sent, sent))
                        store(y, (rx, first + n, tile + at), total)
        for n in range(len(weights)):
            for at in range(whole, width, 2):
                total = 0j
                for tx in range(senders):
                    value = complex(x[tx, first + n, at], x[tx, first + n, at + 1])
                    for node in range(NODES):
                        gain = complex(nodes[rx, tx, node, at], nodes[rx, tx, node, at + 1])
                        total += weights[n, node] * gain * value
                y[rx, first + n, at], y[rx, first + n, at + 1] = total.real, total.imag
