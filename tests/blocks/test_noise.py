"""Thermal noise against the Gaussian distribution. Limits are four standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import started

from blocks.channels import ThermalNoise
from blocks.ofdm import OfdmDemodulator
from linksim import Ofdm

UNIT = 1 / Ofdm().bandwidth_hz


def silence(*shape):
    return np.zeros(shape, np.complex64)


def test_the_kernel_is_box_muller_on_splitmix64():
    noise = started(ThermalNoise(UNIT))
    drawn = noise.work(silence(1, 5000))[0]
    word = noise._keys[0] + np.arange(5000, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> 27) * np.uint64(0x94D049BB133111EB)
    word ^= word >> 31
    uniform = ((word >> 32 & 0x7FFFFFFF) * 512 + (word & 511) + 0.5) / 2**40
    angle = ((word.astype(np.int32) >> 9) + 0.5) * np.pi / 2**23
    direction = np.where(word >> 63, -1, 1) * np.cos(angle) + 1j * np.sin(angle)
    assert_allclose(drawn, np.sqrt(-np.log(uniform)) * direction, atol=5e-6)


def test_tails_out_to_one_in_ten_million():
    """Error rates depend on them. 2^30 values put about 107 beyond the last threshold."""
    chances = 10.0 ** -np.arange(4, 8)
    thresholds = stats.norm.isf(chances / 2) / np.sqrt(2)
    noise, quiet = started(ThermalNoise(UNIT)), silence(1, 2**16)
    far = []
    for _ in range(2**13):
        parts = np.abs(noise.work(quiet).view(np.float32))
        far.append(parts[parts > np.float32(thresholds[0])])
    counts = (np.concatenate(far)[:, None] > thresholds).sum(axis=0)
    expected = chances * 2**30
    assert np.all(abs(counts - expected) < 4 * np.sqrt(expected)), (counts, expected)


def test_the_body_is_gaussian_circular_and_white():
    x = started(ThermalNoise(UNIT)).work(silence(1, 2**19))[0].astype(complex)
    for part in (x.real, x.imag):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-4
    assert abs(np.mean(x * x)) < 4 * np.sqrt(2 / x.size)
    lags = np.fft.ifft(abs(np.fft.fft(x)) ** 2)[1:2000] / x.size
    assert abs(lags).max() < np.sqrt(np.log(2000 / 1e-4) / x.size)


@pytest.mark.parametrize("correlation", [0, 0.2, 0.9])
def test_covariance_between_antennas(correlation):
    x = started(ThermalNoise(3 * UNIT, correlation)).work(silence(5, 200_001))
    expected = (1 - correlation) * np.eye(5) + correlation
    assert_allclose(np.cov(x) / 3, expected, atol=4 / np.sqrt(x.shape[1]))


def test_noise_means_the_same_on_samples_and_on_a_grid():
    ofdm = Ofdm(subcarriers=64, bandwidth_hz=5e6)
    through_fft = started(ThermalNoise(4e-21), ofdm).work(silence(1, 80 * 2000))
    through_fft = started(OfdmDemodulator(), ofdm).work(through_fft)
    direct = started(ThermalNoise(4e-21), ofdm).work(silence(1, 2000, 64))
    for grid in (through_fft, direct):
        power_w = np.mean(abs(grid.astype(complex)) ** 2)
        assert_allclose(power_w, 4e-21 * 5e6 / 64, rtol=4 / np.sqrt(grid.size))
