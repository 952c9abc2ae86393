"""The energy signal that the source sends in the second phase."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from blocks.mimo import Modes
from blocks.ofdm.interference import UNBROKEN
from linksim.base.units import Complexes
from linksim.graph import Block, Grid, Moments, Samples
from linksim.graph.bundle import Draws
from linksim.graph.many import Many
from linksim.power import Allocation

_KEPT_FRAMES = 2


def _tones(modes: Modes, allocation: Allocation, draws: int = 1) -> Complexes:
    """Amplitudes (antenna, subcarrier). Quadratic (Newman) phases keep the peak power low."""
    amplitudes = np.einsum("kas,ks->ak", modes.right, np.sqrt(allocation.p_eh), order="C")
    by_draw = amplitudes.reshape(len(amplitudes), draws, -1)
    return (by_draw * _phases(by_draw.shape[2])).reshape(amplitudes.shape)


@lru_cache(maxsize=4)
def _phases(subcarriers: int) -> Complexes:
    return np.exp(1j * np.pi * np.arange(subcarriers) ** 2 / subcarriers)


class _Tones(Block):
    _amplitudes: Complexes

    def renew(self, modes: Modes, allocation: Allocation) -> None:
        self.start(modes, allocation)  # type: ignore[attr-defined]

    def predict(self) -> Moments:
        tones = Moments.of(self._amplitudes.T[..., None], self.context.ofdm)
        return replace(tones, spread_samples=UNBROKEN)


@dataclass
class EnergyWaveform(_Tones):
    """Wireless power transfer (WPT): unbroken tones along the first hop's modes, with powers p_eh.

    x[n] = Σ_k right[k]·√p_eh[k]·exp(jπk²/K)·exp(2πjkn/K), on K subcarriers. They need no prefix.
    Gives (antenna, time).

    >>> from blocks.mimo import Decompose
    >>> from blocks.solver import PowerSolver
    >>> hop = Decompose(1, noise_density_w_hz=1e-6)([[[1]]])  # a gain of 1, and 1 W of noise
    >>> print(abs(EnergyWaveform()(hop, PowerSolver(8, method="equal")(hop, hop))))  # p_eh = 4
    [[2. 2.]]
    """

    def start(self, modes: Modes, allocation: Allocation) -> None:
        self._amplitudes = _tones(modes, allocation)
        self._periods = np.fft.ifft(self._amplitudes, norm="forward").astype(np.complex64)
        self._frames: dict[tuple[int, int], Samples] = {}  # the usual ones come round again

    def work(self) -> Samples:
        ofdm = self.context.ofdm
        first, count = self._stretch()
        if (frame := self._frames.get(key := (first % ofdm.subcarriers, count))) is None:
            if self._periods.shape[1] < count + ofdm.subcarriers:
                self._periods = np.tile(self._periods, count // self._periods.shape[1] + 2)
            frame = self._periods[:, key[0] :][:, :count].copy()
            if len(self._frames) < _KEPT_FRAMES:
                self._frames[key] = frame
        return frame

    def reference(self) -> Any:
        first, count = self._stretch()
        period = np.fft.ifft(self._amplitudes, norm="forward")
        return period.take(np.arange(first, first + count) % period.shape[1], axis=1)

    def _stretch(self) -> tuple[int, int]:
        ofdm, frame = self.context.ofdm, self.context.frame
        return ofdm.samples_in(0, frame.first_symbol), ofdm.samples_in(*frame)


@dataclass
class EnergyGrid(_Tones):
    """The tones of `EnergyWaveform` as subcarriers, for the frequency mode.

    Every symbol is X[k] = right[k]·√p_eh[k]·exp(jπk²/K), on K subcarriers. Gives
    (antenna, symbol, subcarrier).

    >>> from blocks.mimo import Decompose
    >>> from blocks.solver import PowerSolver
    >>> hop = Decompose(1, noise_density_w_hz=1e-6)([[[1]]])  # a gain of 1, and 1 W of noise
    >>> print(abs(EnergyGrid()(hop, PowerSolver(8, method="equal")(hop, hop))))  # p_eh = 4
    [[[2.]]]
    """

    def start(self, modes: Modes, allocation: Allocation) -> None:
        self._amplitudes = _tones(modes, allocation)
        self._symbol = self._amplitudes[:, None].astype(np.complex64)

    def work(self) -> Grid:
        return self._symbol.repeat(self.context.frame.symbols, axis=1)

    def reference(self) -> Any:
        return self._amplitudes[:, None] * np.ones((self.context.frame.symbols, 1))

    def _bundled(self, draws: Draws, modes: Many, allocation: Many) -> Any:
        tones = _tones(modes.stacked, allocation.stacked, draws.count).astype(np.complex64)
        by_draw = tones.reshape(len(tones), draws.count, -1).swapaxes(0, 1)
        return by_draw.reshape(-1, 1, by_draw.shape[2]).repeat(self.context.symbols, axis=1)
