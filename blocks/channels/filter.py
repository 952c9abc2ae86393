"""A static multipath channel, applied to time samples or to subcarriers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.channels.convolution import DirectSum, OverlapSave
from blocks.channels.short_pieces import ShortPieces
from blocks.mimo.matrices import MatrixBlock, multiplied, multiplied_each
from blocks.mimo.modes import frequency_response, stacked_responses
from blocks.ofdm.interference import convolved, response_of
from linksim.base.errors import InputError
from linksim.graph import Block, Grid, Measurement, Moments, Samples, Taps
from linksim.graph.bundle import Draws
from linksim.graph.many import Many
from linksim.graph.ofdm import Ofdm

# Measured: beyond these, FFTs are faster.
_MOST_DIRECT_TAPS = 20
_MOST_DIRECT_SHORT_TAPS = 6  # where the FFTs can be short


def delays_of(taps: Taps) -> list[int]:
    """Those with any energy, in samples."""
    return np.flatnonzero(taps.any(axis=(1, 2))).tolist() or [0]


def may_outlast_prefix(tap_count: int, ofdm: Ofdm) -> bool:
    return tap_count > ofdm.cyclic_prefix + 1


def short_prefix_notes(taps: Taps, ofdm: Ofdm) -> list[str]:
    """For a run with no time samples."""
    if not may_outlast_prefix(len(taps), ofdm) or delays_of(taps)[-1] <= ofdm.cyclic_prefix:
        return []
    return ['The prefix is shorter than the channel; only run.mode = "waveform" shows that loss.']


def _fastest(taps: Taps, ofdm: Ofdm) -> DirectSum | OverlapSave | ShortPieces:
    count, is_regular = len(delays_of(taps)), not ofdm.long_prefix
    is_short = len(taps) <= ShortPieces.MOST_TAPS and ofdm.symbol_samples >= ShortPieces.SIZE
    if is_short and is_regular and count > _MOST_DIRECT_SHORT_TAPS:
        return ShortPieces(taps, ofdm.symbol_samples)
    return DirectSum(taps) if count <= _MOST_DIRECT_TAPS else OverlapSave(taps)


@dataclass
class Multipath(Block):
    """Convolve with a MIMO impulse response: y[n] = Σ taps[l]·x[n − l], across frames too.

    A delay beyond the cyclic prefix causes inter-symbol and inter-carrier interference (ISI, ICI).
    x and y are (antenna, time), and `taps` is (tap, rx, tx).

    >>> print(Multipath()([[1, 0, 0, 2]], taps=[[[1]], [[0.5]]]).real)
    [[1.  0.5 0.  2. ]]
    """

    reshapes = True

    def start(self, taps: Taps) -> None:
        self._longest_delay = delays_of(taps)[-1]
        self._taps = taps[: self._longest_delay + 1]
        self._convolve = _fastest(self._taps, self.context.ofdm)
        self._history = np.zeros((taps.shape[2], self._convolve.memory), np.complex64)

    def work(self, x: Samples) -> Samples:
        if len(x) != len(self._history):
            raise InputError(f"its taps take {len(self._history)} antennas, but {len(x)} arrive")
        y = self._convolve(x, self._history)
        recent = x[:, max(0, x.shape[1] - self._convolve.memory) :]
        self._history = np.concatenate([self._history[:, recent.shape[1] :], recent], axis=1)
        return y

    @staticmethod
    def warm_up() -> None:
        silence = np.zeros((1, ShortPieces.SIZE), np.complex64)
        ShortPieces(np.ones((2, 1, 1), complex), silence.size)(silence, silence[:, :2])

    def predict(self, x: Moments) -> Moments:
        if not self.context.frame.symbols:
            return x.through(response_of(self._taps, x.ofdm.subcarriers))

        def later(samples: int) -> Moments:
            taps = np.pad(self._taps, [(samples, 0), (0, 0), (0, 0)])
            return convolved(x, taps, self.context.name)

        return later(0).delayable(later)

    def reference(self, x: Samples, taps: Taps) -> Any:
        delays, joined = np.array(delays_of(taps)), np.hstack([self._history, x])
        earlier = sliding_window_view(joined, x.shape[1], axis=1)[:, self._convolve.memory - delays]
        rows = taps[delays].transpose(1, 2, 0).reshape(taps.shape[1], -1)
        return rows.astype(np.complex64) @ earlier.reshape(-1, x.shape[1])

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
    """A multipath channel as one matrix on each subcarrier: faster, and blind to a short prefix.

    y[k] = H[k]·x[k], with H[k] = Σ taps[l]·exp(−2πjkl/K) on K subcarriers. x and y are
    (antenna, symbol, subcarrier), and `taps` is (tap, rx, tx).

    >>> print(FrequencyChannel()(np.ones((1, 1, 2)), taps=[[[3]], [[1]]]).real)  # 3 + 1, 3 − 1
    [[[4. 2.]]]
    """

    def start(self, taps: Taps) -> None:
        self._use(frequency_response(taps, self.context.ofdm.subcarriers))
        self._notes = short_prefix_notes(taps, self.context.ofdm)

    def reference(self, x: Grid, taps: Taps) -> Any:
        return multiplied(np.fft.fft(taps, x.shape[2], axis=0), x)

    def finish(self) -> Measurement | None:
        return Measurement(notes=self._notes) if self._notes else None

    def _bundled(self, draws: Draws, x: Many, taps: Many) -> Any:
        ofdm = self.context.ofdm
        if may_outlast_prefix(taps.rows.shape[1], ofdm):  # each may have a note to make
            return NotImplemented
        return multiplied_each(stacked_responses(draws, taps, ofdm.subcarriers), x)
