"""Random MIMO multipath channels. Drawing one is separate from applying it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from blocks.channels.correlation import imetra_roots, square_root
from blocks.channels.profiles import Profile
from blocks.channels.waves import Waves, is_close
from linksim.base.units import Complexes, Floats

WAVES = 64
_LINE_OF_SIGHT_SHIFT = 0.7  # of the largest shift, as in TR 38.901 §7.7.2
_MOST_PAIRS_AT_ONCE = 16  # of antennas, for which one product beats two for each tap
_EVENING_ROUNDS = 8  # each halves the unevenness of the waves


class Model(ABC):
    """The statistics of a channel: how to draw one, and how that one moves."""

    line_of_sight: Complexes
    """The mean of the taps, (tap, rx, tx), unless each draw gives it new phases."""

    @property
    @abstractmethod
    def tap_powers(self) -> Floats:
        """Each tap's mean power between two antennas, line of sight and gain included."""

    @property
    @abstractmethod
    def wave_gains(self) -> int:
        """How many numbers a moving channel holds, at most."""

    @abstractmethod
    def parts(self, rng: np.random.Generator) -> tuple[Complexes, Complexes]:
        """One channel's line of sight, and its scattered part."""

    @abstractmethod
    def waves(
        self,
        initial: Complexes,
        rng: np.random.Generator,
        scale: Any = 1.0,
        drew: np.random.Generator | None = None,
    ) -> list[Waves]:
        """Those that add up to the taps `initial` at time zero.

        `drew` repeats the draw of those taps, which were since multiplied by about `scale`.
        """

    def draw(self, rng: np.random.Generator) -> Complexes:
        """One channel, (tap, rx, tx)."""
        return np.add(*self.parts(rng))

    def draw_each(self, rngs: Sequence[np.random.Generator]) -> Complexes:
        """One from each stream, (draw, tap, rx, tx)."""
        return np.array([self.draw(rng) for rng in rngs])


class Fading(Model):
    """The Kronecker model, which moves by Clarke's.

    Each path is √(gain·power) · R_rx^½ · W · (R_tx^½)ᵀ with W white Gaussian. A line of sight adds
    `sight` to the first: a matrix of phases, all ones by default, or "random" ones that pass the
    correlation too. A correlation that is not given is that of I-METRA case B.
    A path between two samples is spread over `interpolation_samples` taps on each side.
    """

    def __init__(
        self,
        profile: Profile,
        receive_antennas: int,
        transmit_antennas: int,
        *,
        gain: float = 1.0,
        receive_correlation: ArrayLike | None = None,
        transmit_correlation: ArrayLike | None = None,
        interpolation_samples: int = 4,
        sight: Complexes | float | Literal["random"] = 1.0,
    ) -> None:
        receive, transmit = imetra_roots(receive_antennas, transmit_antennas)
        if receive_correlation is not None:
            receive = square_root(receive_correlation)
        if transmit_correlation is not None:
            transmit = square_root(transmit_correlation)
        self._receive, self._transmit = receive, transmit.T
        is_small = receive_antennas * transmit_antennas <= _MOST_PAIRS_AT_ONCE
        self._both_ends = np.kron(receive, transmit).T.astype(complex) if is_small else None
        self._amplitudes = np.sqrt(gain * profile.powers / 2)[:, None]
        self._pulses = None if profile.is_one_path_a_tap else profile.pulses(interpolation_samples)
        first_pulse = (
            np.eye(1, profile.powers.size)[0] if self._pulses is None else self._pulses[:, 0]
        )
        self._is_random = isinstance(sight, str)
        self.line_of_sight = np.multiply.outer(
            first_pulse * np.sqrt(gain * profile.line_of_sight),
            np.ones((receive_antennas, transmit_antennas), np.complex128)
            * (1 if isinstance(sight, str) else sight),
        )

    @property
    def tap_powers(self) -> Floats:
        paths = 2 * self._amplitudes[:, 0] ** 2
        scattered = paths if self._pulses is None else self._pulses**2 @ paths
        return scattered + np.square(abs(self.line_of_sight)).mean(axis=(1, 2))

    @property
    def wave_gains(self) -> int:
        return WAVES * self.line_of_sight.size

    def parts(self, rng: np.random.Generator) -> tuple[Complexes, Complexes]:
        scattered, sight = self.scatter(rng, 1)[0], self.line_of_sight
        if self._is_random:
            phases = np.exp(2j * np.pi * rng.random(sight.shape[1:]))
            sight = self._receive @ (sight * phases) @ self._transmit
        return sight, scattered

    def draw_each(self, rngs: Sequence[np.random.Generator]) -> Complexes:
        if self._is_random:
            return super().draw_each(rngs)
        white = np.concatenate([self._white(rng, 1) for rng in rngs])
        return self.line_of_sight + self._correlated(self._delayed(white))

    def scatter(self, rng: np.random.Generator, count: int) -> Complexes:
        """Independent draws of the Rayleigh part, (count, tap, rx, tx)."""
        return self._correlated(self._delayed(self._white(rng, count)))

    def waves(
        self,
        initial: Complexes,
        rng: np.random.Generator,
        scale: Any = 1.0,
        drew: np.random.Generator | None = None,
    ) -> list[Waves]:
        """From evenly spread angles, with Gaussian gains drawn on the condition of their sum.

        Over realizations the taps are Gaussian at each instant, with autocorrelation J0(2π·f·τ).
        """
        angles = np.pi * (np.arange(WAVES) + rng.random()) / WAVES
        shifts = np.append(np.cos(angles), _LINE_OF_SIGHT_SHIFT)
        gains = self.scatter(rng, WAVES) / np.sqrt(WAVES) * scale
        fixed = (self.parts(drew)[0] if drew else self.line_of_sight) * scale
        gains += (initial - fixed - gains.sum(axis=0)) / WAVES
        gains = np.concatenate([gains, fixed[None]]).reshape(1, WAVES + 1, -1)
        return [Waves(shifts[None], gains, lambda sums: sums.reshape(-1, *initial.shape))]

    def _white(self, rng: np.random.Generator, count: int) -> Complexes:
        """(count, path, pair of antennas), of power 2."""
        shape = count, len(self._amplitudes), 2 * self.line_of_sight[0].size
        return rng.standard_normal(shape).view(np.complex128)

    def _delayed(self, white: Complexes) -> Complexes:
        paths = white.view(np.float64) * self._amplitudes
        shaped = paths if self._pulses is None else self._pulses @ paths
        return shaped.view(np.complex128).reshape(-1, *self.line_of_sight.shape)

    def _correlated(self, taps: Complexes) -> Complexes:
        if self._both_ends is None:
            return self._receive @ taps @ self._transmit
        return (taps.reshape(*taps.shape[:-2], -1) @ self._both_ends).reshape(taps.shape)


class ErgodicFading(Fading):
    """Rayleigh paths whose statistics also hold over time, in one long realization.

    Each path of each pair of antennas has waves at frequencies of its own, all equally strong.
    """

    @property
    def wave_gains(self) -> int:
        return WAVES * max(len(self.line_of_sight), 2 * len(self._amplitudes)) * self._pairs

    def waves(
        self,
        initial: Complexes,
        rng: np.random.Generator,
        scale: Any = 1.0,
        drew: np.random.Generator | None = None,
    ) -> list[Waves]:
        white = self._white(copy.deepcopy(drew), 1) if drew else None
        if white is None or not is_close(self._correlated(self._delayed(white)) * scale, initial):
            return super().waves(initial, rng, scale, drew)  # the taps do not tell the paths
        starts, size = white.reshape(-1, 1), (white.size, WAVES)
        shifts = np.cos(np.pi * (np.arange(WAVES) + rng.random(size)) / WAVES)
        gains = np.exp(2j * np.pi * rng.random(size))
        for _ in range(_EVENING_ROUNDS):
            gains *= np.sqrt(2 / WAVES) / abs(gains)
            gains += (starts - gains.sum(axis=1, keepdims=True)) / WAVES
        rx, tx = initial.shape[1:]

        def to_taps(sums: Complexes) -> Complexes:
            # Two large products, and before the delays: `_correlated` would make many small ones.
            columns = (sums.reshape(-1, tx) @ self._transmit).reshape(-1, rx, tx)
            paths = np.tensordot(columns, self._receive, (1, 1)).swapaxes(1, 2).copy()
            return self._delayed(paths.reshape(len(sums), -1, rx * tx)) * scale

        return [Waves(shifts, gains[..., None], to_taps)]

    @property
    def _pairs(self) -> int:
        return self.line_of_sight[0].size


def draw_taps(
    rng: np.random.Generator,
    receive_antennas: int,
    transmit_antennas: int,
    *,
    gain: float = 1.0,
    taps: int = 16,
    decay_samples: float = 3.0,
    rician_k_db: float | None = None,
) -> Complexes:
    """One channel of the paper's model, (tap, rx, tx). For many, make a `Fading` once."""
    profile = Profile.exponential(taps, decay_samples)
    if rician_k_db is not None:
        profile = profile.with_rician_k(rician_k_db)
    return Fading(profile, receive_antennas, transmit_antennas, gain=gain).draw(rng)
