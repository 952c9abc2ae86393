"""The tracker's matrix kernels against NumPy, at sizes on both sides of a vector's."""

import numpy as np
import pytest
from detection_cases import gaussian
from numpy.testing import assert_allclose

from blocks.tracking.csi import Arrivals, product
from blocks.tracking.history import HISTORY, recorded
from blocks.tracking.layout import layout_of
from blocks.tracking.products import mix, multiply, panels_of, project
from linksim import Ofdm

SIZES = 1, 3, 8, 17, 49, 130


@pytest.mark.parametrize("kind", "FD")
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("rows", [1, 4, 7])
def test_multiply(kind, size, rows):
    rng = np.random.default_rng(size)
    a, b = gaussian(rng, rows, 11).astype(kind), gaussian(rng, 11, size).astype(kind)
    for matrix in b, b.real, b.real.astype(kind):
        out = np.full((rows, size), np.nan, kind)
        multiply(a, panels_of(matrix), out)
        assert_allclose(out, a @ matrix, atol=100 * np.finfo(kind).eps)


@pytest.mark.parametrize("size", SIZES)
def test_mix_writes_only_its_own_stretch(size):
    rng = np.random.default_rng(size)
    weights, rows, out = rng.normal(size=(3, 5)), rng.normal(size=(5, 140)), np.ones((3, 150))
    expected = out.copy()
    expected[:, 9 : 9 + size] = weights @ rows[:, 2 : 2 + size]
    mix(weights, rows, 2, out, 9, size)
    assert_allclose(out, expected, atol=1e-13)


@pytest.mark.parametrize("size", SIZES)
def test_projected(size):
    rng = np.random.default_rng(size)
    weights, rows = rng.normal(size=(5, 6)), gaussian(rng, 6, 3, size)
    matrix = gaussian(rng, size, size)
    expected = np.einsum("mr,rcn,nd->mcd", weights, rows, matrix)
    project(weights, rows, panels_of(matrix), out := np.empty(expected.shape, complex))
    assert_allclose(out, expected, atol=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_a_record_is_the_pilots_correlation_with_each_delay(seed):
    """Pilots at random places have few that mirror each other."""
    rng, ofdm = np.random.default_rng(seed), Ofdm(subcarriers=32, guard_subcarriers=2)
    places = (rng.random((1, 9, 32)) < (0.1, 1)[seed % 2]) & ofdm.used
    (group,), record, matched, energies = layout_of(places, ofdm).groups, None, [], []
    for _ in range(3):
        heard = gaussian(rng, 2, 9, 32).astype("F")
        pilots = (2 * 1j ** rng.integers(4, size=places.shape) * places).astype("F")
        record = recorded(group, heard, pilots, record)
        y = (heard * pilots.conj() / 2).reshape(2, -1)[:, group.elements[:, 0]].swapaxes(0, 1)
        matched, energies = (
            [*matched[-HISTORY:], *y @ group.matcher],
            [*energies[-HISTORY:], *y @ y.conj().mT],
        )
    assert_allclose(record.matched, matched, atol=1e-5)
    assert_allclose(record.energies, energies, atol=1e-4)
    assert record.energy == pytest.approx(np.einsum("raa->", energies).real, rel=1e-5)
    assert record.amplitudes == (2,) * len(matched)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("symbols", [(1, 4), (4, 1), (4, 4)])
def test_products_on_elements(size, symbols):
    rng = np.random.default_rng(size)
    a, b = (
        gaussian(rng, *s, n, size).astype("F")
        for s, n in zip([(2, 3), (3, 2)], symbols, strict=True)
    )
    assert_allclose(product(a, b), (a[:, :, None] * b).sum(axis=1), atol=1e-5)

    doubt = rng.random((2, 1, size), np.float32)
    csi = Arrivals({"wanted": b[:2], "other": a}, frozenset(), np.ones((1, 2, 2), complex), doubt)
    expected = (a[:, None] * a.conj()).sum(axis=2) + 1 + np.eye(2)[..., None, None] * doubt
    assert_allclose(csi.covariance_without("wanted"), expected, atol=1e-5)
