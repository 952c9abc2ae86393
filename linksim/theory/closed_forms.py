"""Closed forms that simulations are compared with."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.base.errors import InputError
from linksim.base.units import Floats


def spectral_efficiency(sinr: Floats) -> float:
    """Σ log2(1 + SINR) per subcarrier (axis 0), in bit/s/Hz."""
    return float(np.log1p(sinr).sum()) / math.log(2) / len(sinr)


def spectral_efficiencies(sinrs: Floats) -> Floats:
    """The same, of each along a first axis."""
    nats = np.log1p(sinrs, order="C").reshape(len(sinrs), -1).sum(axis=1)
    return nats / math.log(2) / sinrs.shape[1]


def qam_bit_error_rate(snr: ArrayLike, bits: int) -> Any:
    """The exact bit error rate of BPSK (1 bit) or square Gray QAM in Gaussian noise.

    `snr` is Es/N0, linear.
    """
    from scipy.special import ndtr

    weights, distances = _tails(bits)
    tails = ndtr(np.sqrt(np.asarray(snr, float))[..., None] * -distances)
    return (tails * weights).sum(axis=-1)  # the BLAS's last digit would depend on a value's place


def rayleigh_bit_error_rate(snr: ArrayLike, bits: int, diversity: int = 1) -> Any:
    """The same, averaged over Rayleigh fading with maximal-ratio combining of L branches.

    `snr` is each branch's mean Es/N0. With μ = √(γ / (2 + γ)), the mean of Q(√γ·|h|) is
    ((1 − μ)/2)^L · Σ C(L − 1 + l, l)·((1 + μ)/2)^l over l < L: an incomplete beta function.
    """
    from scipy.special import betainc

    weights, distances = _tails(bits)
    ratio = np.asarray(snr, float)[..., None] * distances**2
    below = 1 / (2 + ratio) / (1 + np.sqrt(ratio / (2 + ratio)))  # (1 − μ)/2, without cancelling
    return betainc(diversity, diversity, below) @ weights


@cache
def _tails(bits: int) -> tuple[Floats, Floats]:
    """The bit error rate is Σ weight·Q(distance·√snr).

    On one axis, each threshold between the level sent and the level decided adds or removes one
    wrong bit. Summing those over all thresholds weights each Gaussian tail.
    """
    if bits == 1:
        return np.ones(1), np.sqrt([2.0])
    if bits < 2 or bits % 2:
        raise InputError(f"square QAM has an even number of bits, not {bits}")
    levels = 2 ** (bits // 2)
    gray = np.arange(levels) ^ (np.arange(levels) >> 1)
    wrong_bits = np.bitwise_count(gray[:, None] ^ gray).astype(int)
    weights = np.diff([np.trace(wrong_bits, offset) for offset in range(levels)]) + [
        wrong_bits[levels - 1 - offset, -1] for offset in range(levels - 1)
    ]
    half_spacing = np.sqrt(3 / (levels**2 - 1))
    return weights * 4 / (levels * bits), half_spacing * np.arange(1, 2 * levels - 1, 2)


def believed_sinr(gain: Any, noise: Floats) -> Floats:
    """What y = gain·x + noise is worth, as an SINR, to a decoder that takes y = x + noise.

    Its generalised mutual information is the largest ln(1 + s) + s·E|y|²/(1 + s) − s·E|y − x|²
    over s ≥ 0. With the right gain that is ln(1 + 1/noise).
    """
    power, error = np.square(abs(gain)) + noise, np.square(abs(gain - 1)) + noise
    error = np.maximum(error, 1e-30)
    s = np.maximum((1 + np.sqrt(1 + 4 * error * power)) / (2 * error) - 1, 0)
    return np.expm1(np.maximum(np.log1p(s) + s * power / (1 + s) - s * error, 0))
