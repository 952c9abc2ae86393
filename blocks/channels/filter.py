"""A static multipath channel, applied to time samples or to subcarriers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.mimo.matrices import MatrixBlock
from blocks.mimo.modes import frequency_response
from linksim.compiled import inline, kernel, pairs
from linksim.compiled.simd import LANES, load, splat, store
from linksim.errors import InputError
from linksim.graph import Block, Measurement, Samples, Taps

_RUN = 3 * LANES  # samples that four outputs keep in registers
_TILE = 192  # samples whose inputs and partial sums fit the first-level cache


@dataclass
class Multipath(Block):
    """Convolve with a MIMO impulse response: y[n] = Σ taps[l]·x[n − l], across frames too."""

    reshapes = True

    def start(self, taps: Taps) -> None:
        _, self._receivers, transmitters = taps.shape
        self._antennas, self._delays = map(np.array, np.nonzero(taps.any(axis=1).T))
        self._longest_delay = int(self._delays.max(initial=0))
        self._history = np.zeros((transmitters, self._longest_delay), np.complex64)
        # A complex product in three real ones (Gauss): with k = hr·(xr + xi),
        # yr = k − (hr + hi)·xi and yi = k + (hi − hr)·xr.
        h = np.zeros((len(self._delays), self._receivers + -self._receivers % 4), complex)
        h[:, : self._receivers] = taps[self._delays, :, self._antennas]
        weights = np.array([h.real, -h.real - h.imag, h.imag - h.real], np.float32)
        by_four = weights.reshape(3, len(h), h.shape[1] // 4, 4)
        self._weights = by_four.transpose(2, 0, 1, 3).copy()

    def work(self, x: Samples) -> Samples:
        if len(x) != len(self._history):
            raise InputError(f"its taps take {len(self._history)} antennas, but {len(x)} arrive")
        signal, history = pairs.as_floats(x), pairs.as_floats(self._history)
        y = _convolve(signal, history, self._weights, self._antennas, self._delays, self._receivers)
        recent = x[:, max(0, x.shape[1] - self._longest_delay) :]
        self._history = np.concatenate([self._history[:, recent.shape[1] :], recent], axis=1)
        return y.view(np.complex64)

    def finish(self) -> Measurement:
        prefix = self.context.ofdm.cyclic_prefix
        if self._longest_delay <= prefix:
            return Measurement()
        cause = (
            f"ofdm.cyclic_prefix ({prefix} samples) is shorter than the channel's longest delay "
            f"({self._longest_delay} samples), so symbols and subcarriers interfere"
        )
        return Measurement(causes=[cause])


@dataclass
class FrequencyChannel(MatrixBlock):
    """The same channel as one matrix on each subcarrier: faster, and blind to a short prefix."""

    def start(self, taps: Taps) -> None:
        self._use(frequency_response(taps, self.context.ofdm.subcarriers))
        self._longest_delay = np.flatnonzero(taps.any(axis=(1, 2))).max(initial=0)

    def finish(self) -> Measurement:
        if self._longest_delay <= self.context.ofdm.cyclic_prefix:
            return Measurement()
        note = 'The prefix is shorter than the channel; only run.mode = "waveform" shows that loss.'
        return Measurement(notes=[note])


@inline
def _split(x: Any, antenna: int, first: int, count: int, planes: Any, to: int) -> None:
    """Copy samples to three real planes: xr + xi, xi and xr."""
    whole = count - count % LANES
    for n in range(0, whole, LANES):
        low = load(x, (antenna, 2 * (first + n)), LANES)
        high = load(x, (antenna, 2 * (first + n) + LANES), LANES)
        real, imag = pairs.real_parts(low, high), pairs.imag_parts(low, high)
        store(planes, (0, to + n), real + imag)
        store(planes, (1, to + n), imag)
        store(planes, (2, to + n), real)
    for n in range(whole, count):
        re, im = x[antenna, 2 * (first + n)], x[antenna, 2 * (first + n) + 1]
        planes[0, to + n], planes[1, to + n], planes[2, to + n] = re + im, im, re


@inline
def _load_run(planes: Any, plane: int, at: int) -> Any:
    return (
        load(planes, (plane, at), LANES),
        load(planes, (plane, at + LANES), LANES),
        load(planes, (plane, at + 2 * LANES), LANES),
    )


@inline
def _add_run(total: Any, run: Any, weight: Any) -> Any:
    return total[0] + run[0] * weight, total[1] + run[1] * weight, total[2] + run[2] * weight


@inline
def _store_run(sums: Any, plane: int, row: int, at: int, run: Any) -> None:
    store(sums, (plane, row, at), run[0])
    store(sums, (plane, row, at + LANES), run[1])
    store(sums, (plane, row, at + 2 * LANES), run[2])


@inline
def _filter_plane(
    planes: Any, plane: int, weights: Any, offsets: Any, count: int, sums: Any
) -> None:
    """A real filter to four outputs. This loop is where a waveform simulation spends its time."""
    zero = splat(np.float32(0), LANES)
    for n in range(0, count, _RUN):
        a = b = c = d = (zero, zero, zero)
        for tap in range(offsets.size):
            run = _load_run(planes, plane, offsets[tap] + n)
            a = _add_run(a, run, weights[plane, tap, 0])
            b = _add_run(b, run, weights[plane, tap, 1])
            c = _add_run(c, run, weights[plane, tap, 2])
            d = _add_run(d, run, weights[plane, tap, 3])
        _store_run(sums, plane, 0, n, a)
        _store_run(sums, plane, 1, n, b)
        _store_run(sums, plane, 2, n, c)
        _store_run(sums, plane, 3, n, d)


@inline
def _join(sums: Any, row: int, count: int, y: Any, antenna: int, first: int) -> None:
    whole = count - count % LANES
    for n in range(0, whole, LANES):
        shared = load(sums, (0, row, n), LANES)
        real, imag = (
            shared + load(sums, (1, row, n), LANES),
            shared + load(sums, (2, row, n), LANES),
        )
        store(y, (antenna, 2 * (first + n)), pairs.first_pairs(real, imag))
        store(y, (antenna, 2 * (first + n) + LANES), pairs.last_pairs(real, imag))
    for n in range(whole, count):
        y[antenna, 2 * (first + n)] = sums[0, row, n] + sums[1, row, n]
        y[antenna, 2 * (first + n) + 1] = sums[0, row, n] + sums[2, row, n]


@kernel
def _convolve(x: Any, history: Any, weights: Any, antennas: Any, delays: Any, rows: int) -> Any:
    transmitters, length, memory = x.shape[0], x.shape[1] // 2, history.shape[1] // 2
    lead = memory + -memory % LANES
    tile = _TILE * (1 + memory // _TILE)
    y = np.empty((rows, 2 * length), np.float32)
    planes = np.zeros((3, transmitters * (lead + tile)), np.float32)
    sums = np.empty((3, 4, tile), np.float32)
    offsets = np.empty(delays.size, np.int64)
    for tap in range(delays.size):
        offsets[tap] = antennas[tap] * (lead + tile) + lead - delays[tap]
    for first in range(0, length, tile):
        count = min(tile, length - first)
        for antenna in range(transmitters):
            now = antenna * (lead + tile) + lead
            if first == 0:
                _split(history, antenna, 0, memory, planes, now - memory)
            past = lead if first else 0
            _split(x, antenna, first - past, past + count, planes, now - past)
        for top in range(0, rows, 4):
            for plane in range(3):
                _filter_plane(planes, plane, weights[top // 4], offsets, count, sums)
            for row in range(min(4, rows - top)):
                _join(sums, row, count, y, top + row, first)
    return y
