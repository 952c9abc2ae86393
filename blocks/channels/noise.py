"""Thermal noise: Box-Muller on vectors, exact out to 7.5 standard deviations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.compiled import inline, kernel, pairs, simd
from linksim.compiled.pairs import PAIRS
from linksim.compiled.random import draw_keys, scramble, state_at
from linksim.compiled.simd import LANES, convert, load, reinterpret, store
from linksim.graph import Block, Moments, Signal
from linksim.graph.bundle import Draws
from linksim.graph.many import Many

_TILE = 8 * LANES
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
# Shuffles within groups of four lanes are the cheap ones. The first two mix up the order of the
# samples, and the last two restore it.
_GROUP, _PLACE = np.arange(LANES) & ~3, np.arange(LANES) % 4
_low_halves = simd.shuffle(_GROUP + np.array([0, 2, LANES, LANES + 2])[_PLACE])
_high_halves = simd.shuffle(_GROUP + np.array([1, 3, LANES + 1, LANES + 3])[_PLACE])
_first_pairs = simd.shuffle(_GROUP + np.array([0, LANES, 1, LANES + 1])[_PLACE])
_second_pairs = simd.shuffle(_GROUP + np.array([2, LANES + 2, 3, LANES + 3])[_PLACE])


@dataclass
class ThermalNoise(Block):
    """Add white Gaussian noise (AWGN) of power density × bandwidth to each antenna.

    y = x + n, where n has covariance density·bandwidth·((1 − ρ)·I + ρ·11ᵀ) for a correlation ρ.
    Takes and gives (antenna, time) or (antenna, symbol, subcarrier). On a Grid, each subcarrier
    gets its share of that power.

    density_w_hz: the power spectral density.
    correlation: between the noises of any two antennas, from 0 to 1.

    >>> y = ThermalNoise(density_w_hz=2e-6)(np.zeros((1, 100_000)))  # over 1 MHz
    >>> print(y.var().round(1))
    2.0
    """

    density_w_hz: float
    correlation: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.density_w_hz < math.inf:
            raise InputError(f"density_w_hz must be finite and not negative: {self.density_w_hz}")
        if not 0 <= self.correlation <= 1:
            raise InputError(f"correlation must be from 0 to 1, not {self.correlation}")

    def start(self) -> None:
        self._position = 0

    def work(self, x: Signal) -> Signal:
        antennas = len(x)
        if not self._position:
            self._keys = draw_keys(self.context.rng, antennas)
        if antennas != len(self._keys):
            raise InputError(f"{len(self._keys)} antennas became {antennas} during the run")
        flat = pairs.as_floats(x.reshape(antennas, -1))
        y = np.empty(flat.shape, np.float32)
        _add_noise(flat, self._keys, self._position, *self._roots(x.shape), y)
        self._position += x.size // antennas
        return y.view(np.complex64).reshape(x.shape)

    def _bundled(self, draws: Draws, x: Many) -> Any:
        shape = x.rows.shape[1:]
        clean = pairs.as_floats(x.rows.reshape(draws.count, shape[0], -1))
        noisy, (own, common) = np.empty(clean.shape, np.float32), self._roots(shape)
        for flat, keys, y in zip(clean, draws.keys(self.context, shape[0]), noisy, strict=True):
            _add_noise(flat, keys, 0, own, common, y)
        return noisy.view(np.complex64).reshape(x.stacked.shape)

    def _roots(self, shape: tuple[int, ...]) -> tuple[float, float]:
        """The root of the covariance is own·I + common·11ᵀ."""
        antennas = shape[0]
        power_w = self.density_w_hz * self.context.ofdm.bandwidth_hz / math.prod(shape[2:])
        own = math.sqrt(power_w * (1 - self.correlation))
        return own, (math.sqrt(power_w * (1 + (antennas - 1) * self.correlation)) - own) / antennas

    @staticmethod
    def warm_up() -> None:
        ThermalNoise(0.0)([[0]])

    def predict(self, x: Moments) -> Moments:
        return x.with_noise(covariance=self._covariance(x.antennas) / x.ofdm.subcarriers)

    def reference(self, x: Signal) -> Any:
        return x

    def reference_noise(self, x: Signal) -> Any:
        return self._covariance(len(x)) / math.prod(x.shape[2:])

    def _covariance(self, antennas: int) -> Any:
        colour = self.correlation + (1 - self.correlation) * np.eye(antennas)
        return self.density_w_hz * self.context.ofdm.bandwidth_hz * colour


@inline
def _log(x: Any) -> Any:
    """With x = m·2^e and m near 1, ln m = 2·artanh((m − 1)/(m + 1))."""
    bits = reinterpret(x, np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> 23
    mantissa = reinterpret(bits - (exponent << 23), np.float32)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    return convert(exponent, np.float32) * math.log(2) + s * series


@inline
def _radius(high: Any, low: Any) -> Any:
    """√(−ln u) for a uniform u of 40 bits: 31 from `high` and 9 from `low`."""
    coarse = convert(high & 0x7FFFFFFF, np.float32) * 2.0**-31
    uniform = coarse + (convert(low & 0x1FF, np.float32) + 0.5) * 2.0**-40
    return simd.sqrt(simd.absolute(_log(uniform)))


@inline
def _direction(high: Any, low: Any) -> Any:
    """An angle within ±π/2 from the top 23 bits of `low`; the sign of `high` mirrors it."""
    angle = (convert(low >> 9, np.float32) + 0.5) * (math.pi / 2**23)
    q = angle * angle
    sine = 1 / 120 + q * (-1 / 5040 + q * (1 / 362880 + q * (-1 / 39916800)))
    sine = angle * (1 + q * (-1 / 6 + q * sine))
    cosine = 1 / 24 + q * (-1 / 720 + q * (1 / 40320 + q * (-1 / 3628800)))
    cosine = 1 + q * (-1 / 2 + q * cosine)
    return reinterpret(reinterpret(cosine, np.int32) ^ (high & -(2**31)), np.float32), sine


@inline
def _draw(white: Any, antenna: int, state: Any, steps: Any, words: Any) -> None:
    """A tile of unit-power complex noise. Short loops let the processor overlap their turns."""
    states = load(steps, 0, PAIRS) + state
    for n in range(0, _TILE, LANES):
        first = reinterpret(scramble(states), np.int32)
        second = reinterpret(scramble(states + steps[PAIRS]), np.int32)
        states += steps[LANES]
        store(words, (0, n), _high_halves(first, second))
        store(words, (1, n), _low_halves(first, second))
    for n in range(0, _TILE, LANES):
        high, low = load(words, (0, n), LANES), load(words, (1, n), LANES)
        store(white, (antenna, 2 * n), _radius(high, low))
    for n in range(0, _TILE, LANES):
        cosine, sine = _direction(load(words, (0, n), LANES), load(words, (1, n), LANES))
        radius = load(white, (antenna, 2 * n), LANES)
        real, imag = radius * cosine, radius * sine
        store(white, (antenna, 2 * n), _first_pairs(real, imag))
        store(white, (antenna, 2 * n + LANES), _second_pairs(real, imag))


@kernel
def _add_noise(x: Any, keys: Any, position: int, own: float, common: float, y: Any) -> None:
    antennas, width = x.shape
    white = np.empty((antennas, 2 * _TILE), np.float32)
    shared = np.zeros(2 * _TILE, np.float32)
    words, steps = np.empty((2, _TILE), np.int32), np.empty(LANES + 1, np.uint64)
    for lane in range(LANES + 1):
        steps[lane] = state_at(np.uint64(0), lane)
    for first in range(0, width, 2 * _TILE):
        for antenna in range(antennas):
            _draw(white, antenna, state_at(keys[antenna], position + first // 2), steps, words)
        for n in range(0, 2 * _TILE if common else 0, LANES):
            total = simd.splat(np.float32(0), LANES)
            for antenna in range(antennas):
                total += load(white, (antenna, n), LANES) * common
            store(shared, n, total)
        for antenna in range(antennas):
            clean, noisy = x[antenna, first:], y[antenna, first:]
            for n in range(min(2 * _TILE, width - first)):
                noisy[n] = clean[n] + (shared[n] + np.float32(own) * white[antenna, n])
