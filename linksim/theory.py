"""Closed forms that simulations are compared with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.units import Floats

__all__ = ["qam_bit_error_rate", "spectral_efficiency"]


def spectral_efficiency(sinr: Floats) -> float:
    """Σ log2(1 + SINR) per subcarrier (axis 0), in bit/s/Hz."""
    return float(np.log1p(sinr).sum() / np.log(2) / len(sinr))


def qam_bit_error_rate(snr: ArrayLike, bits: int) -> Any:
    """The exact bit error rate of square Gray QAM in Gaussian noise; `snr` is Es/N0, linear.

    On one axis, each threshold between the level sent and the level decided adds or removes one
    wrong bit. Summing those over all thresholds weights each Gaussian tail.
    """
    from scipy.special import ndtr

    if bits < 2 or bits % 2:
        raise InputError(f"square QAM has an even number of bits, not {bits}")
    levels = 2 ** (bits // 2)
    gray = np.arange(levels) ^ (np.arange(levels) >> 1)
    wrong_bits = np.bitwise_count(gray[:, None] ^ gray).astype(int)
    weights = np.diff([np.trace(wrong_bits, offset) for offset in range(levels)]) + [
        wrong_bits[levels - 1 - offset, -1] for offset in range(levels - 1)
    ]
    half_spacing = np.sqrt(3 * np.asarray(snr, float) / (levels**2 - 1))  # in noise deviations
    tails = ndtr(-half_spacing[..., None] * np.arange(1, 2 * levels - 1, 2))
    return tails @ weights * 4 / (levels * bits)
