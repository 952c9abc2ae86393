"""From a channel's taps to its parallel modes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from blocks.mimo.svd import decompose
from linksim.base.errors import InputError
from linksim.base.units import Complexes, Floats
from linksim.compiled.simd import LANES
from linksim.graph import Block, Matrices, Taps
from linksim.graph.bundle import Draws
from linksim.graph.many import Many

_MOST_PRODUCTS = 2**14  # up to here, a matrix product is done before an FFT has been set up


@dataclass(frozen=True, eq=False)
class Modes:
    """One hop as parallel streams: on each subcarrier, leftᴴ·H·right = √gain, strongest first."""

    left: Complexes  # (subcarrier, rx, stream)
    gain: Floats  # (subcarrier, stream): power gain
    right: Complexes  # (subcarrier, tx, stream)
    noise_w: Floats  # (subcarrier, stream): thermal noise after combining with leftᴴ

    field_axes: ClassVar = {
        "left": ("subcarrier", "rx", "stream"),
        "right": ("subcarrier", "tx", "stream"),
    } | dict.fromkeys(("gain", "noise_w"), ("subcarrier", "stream"))


def frequency_response(taps: Taps, subcarriers: int) -> Matrices:
    """H[k] = Σ taps[l]·exp(−2πjkl/K), for taps (..., tap, rx, tx)."""
    *leading, count, rx, tx = taps.shape
    if count > subcarriers:
        raise InputError(f"{count} taps are more than the {subcarriers} subcarriers")
    if count * rx * tx * subcarriers > _MOST_PRODUCTS:
        return np.fft.fft(taps, subcarriers, axis=-3)
    response = _phasors(count, subcarriers) @ taps.reshape(*leading, count, rx * tx)
    return response.reshape(*leading, subcarriers, rx, tx)


def stacked_responses(draws: Draws, taps: Many, subcarriers: int) -> Matrices:
    if (key := (stacked_responses, taps)) not in draws.memo:
        responses = frequency_response(taps.rows, subcarriers)
        draws.memo[key] = responses.reshape(-1, *responses.shape[2:])
    stacked: Matrices = draws.memo[key]
    return stacked


@lru_cache(maxsize=16)
def _phasors(taps: int, subcarriers: int) -> Complexes:
    return np.fft.fft(np.eye(taps), subcarriers, axis=0)


@dataclass
class FrequencyResponse(Block):
    """The channel's matrix on each of K subcarriers: H[k] = Σ taps[l]·exp(−2πjkl/K).

    This is perfect channel state information (CSI). Takes (tap, rx, tx), and gives
    (subcarrier, rx, tx).

    >>> response = FrequencyResponse()([[[3]], [[1]]])  # K = 1024
    >>> print(response[[0, 512], 0, 0].real.round(6))  # 3 + 1, 3 − 1
    [4. 2.]
    """

    def work(self, taps: Taps) -> Matrices:
        return frequency_response(taps, self.context.ofdm.subcarriers)

    def _bundled(self, draws: Draws, taps: Many) -> Any:
        return stacked_responses(draws, taps, self.context.ofdm.subcarriers)


@dataclass
class Decompose(Block):
    """Split a hop into parallel streams by the singular value decomposition (SVD).

    On each subcarrier, leftᴴ·H·right = diag(√gain), strongest first. Nothing is sent on unused
    subcarriers. Takes H as (subcarrier, rx, tx). Of the `Modes`, `gain` and `noise_w` are
    (subcarrier, stream), and `left` and `right` are (subcarrier, antenna, stream).

    streams: how many of the strongest modes to keep.
    noise_density_w_hz: thermal noise at each receive antenna.
    noise_correlation: between the noises of any two receive antennas.
    whitens: decompose R^(−1/2)·H, for the noise's correlation R. `left` then includes that filter.

    >>> modes = Decompose(streams=2, noise_density_w_hz=1e-6)([[[2, 1], [1, 2]]])  # over 1 MHz
    >>> print(modes.gain.round(6), modes.noise_w.round(6))
    [[9. 1.]] [[1. 1.]]
    """

    streams: int
    noise_density_w_hz: float
    noise_correlation: float = 0.0
    whitens: bool = False

    def work(self, response: Matrices) -> Modes:
        ofdm = self.context.ofdm
        if not 1 <= self.streams <= min(response.shape[1:]):
            rx, tx = response.shape[1:]
            raise InputError(f"a {rx}×{tx} channel cannot carry {self.streams} streams")
        whitener = self._whitener(response.shape[1]) if self.whitens else None
        left, gain, right = decompose(
            response if whitener is None else whitener @ response, self.streams
        )
        if ofdm.guard_subcarriers or ofdm.dc_subcarriers:
            unused = np.flatnonzero(~np.resize(ofdm.used, len(gain)))
            gain[unused], right[unused] = 0, 0
        white_w = self.noise_density_w_hz * ofdm.bandwidth_hz / ofdm.subcarriers
        if whitener is not None:
            return Modes(whitener @ left, gain, right, np.full(gain.shape, white_w))
        # For R = (1 − ρ)·I + ρ·11ᵀ and a unit vector v, vᴴRv = 1 − ρ + ρ·|Σv|².
        total = np.einsum("krs->ks", left.view(float)).view(complex)
        shared_w = white_w * self.noise_correlation
        return Modes(left, gain, right, white_w - shared_w + shared_w * np.square(abs(total)))

    def _bundled(self, draws: Draws, response: Many) -> Any:
        """The matrices that share a vector are rotated until all have settled."""
        is_whole = self.context.ofdm.subcarriers % LANES == 0
        return self.work(response.stacked) if is_whole else NotImplemented

    def _whitener(self, antennas: int) -> Floats:
        """R has the eigenvalue 1 + (n − 1)·ρ along the all-ones vector, and 1 − ρ across it."""
        along, rho = np.full((antennas, antennas), 1 / antennas), self.noise_correlation
        return along / np.sqrt(1 + (antennas - 1) * rho) + (np.eye(antennas) - along) / np.sqrt(
            1 - rho
        )


@dataclass
class AntennaModes(Decompose):
    """For a sender that does not precode: one stream on each antenna, and all of the mean gain."""

    def work(self, response: Matrices) -> Modes:
        ofdm, (rx, tx) = self.context.ofdm, response.shape[1:]
        used = ofdm.used[:, None] * np.ones(self.streams)
        gain = rx * np.square(abs(response[ofdm.used])).mean()
        noise_w = self.noise_density_w_hz * ofdm.bandwidth_hz / ofdm.subcarriers
        left, right = ((np.eye(n, self.streams) * used[:, None]).astype(complex) for n in (rx, tx))
        return Modes(left, gain * used, right, np.full(used.shape, noise_w))


@dataclass
class ExpectedModes(Block):
    """The modes that a sender assumes before it has any estimate: all alike, at the mean gain.

    streams: on each subcarrier.
    noise_density_w_hz: thermal noise at each receive antenna.
    receive_antennas: at the far end.
    transmit_antennas: its own.
    path_gain: from one antenna to another.
    """

    streams: int
    noise_density_w_hz: float
    receive_antennas: int
    transmit_antennas: int
    path_gain: float

    def work(self) -> Modes:
        modes = AntennaModes(self.streams, self.noise_density_w_hz)
        modes.context = self.context
        shape = self.context.ofdm.subcarriers, self.receive_antennas, self.transmit_antennas
        return modes.work(np.broadcast_to(np.sqrt(self.path_gain) + 0j, shape))
