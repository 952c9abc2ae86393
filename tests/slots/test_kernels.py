"""The kernels that place a slot's bits and sum its errors, against NumPy."""

import numpy as np
import pytest
from detection_cases import gaussian
from numpy.testing import assert_allclose, assert_array_equal

from blocks.detection import plain
from blocks.modem import Demapper, Mapper
from blocks.nr.dmrs import dmrs_grid
from blocks.nr.mapping import PuschLayout
from blocks.slots.element_sums import accumulate
from blocks.slots.grants import SlotLayout
from linksim import Ofdm
from linksim.base.errors import InputError


@pytest.mark.parametrize("subcarriers", [3, 32, 45])
@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize("snr", [1e-9, 1e-3, 1, 1e5])
def test_the_meters_sums(subcarriers, rows, snr):
    rng = np.random.default_rng(1)
    x = gaussian(rng, 2, 5, subcarriers).astype("F")
    y = x + gaussian(rng, *x.shape).astype("F") / np.float32(1 + snr) ** 0.5
    sinr = (snr * rng.exponential(size=(2, rows, subcarriers))).astype("f")
    sinr[..., 1:20:2] = 0
    data, sums = rng.random(x.shape[1:]) < 0.8, np.zeros((2, 4, subcarriers))
    for _ in range(2):
        accumulate(y, x, sinr, data.astype("f"), sums)

    s, error = sinr.astype(float), abs(y - x) ** 2
    gained = np.log1p(s) + s * abs(y) ** 2 / (1 + s)
    terms = 1, error, s * error, gained - s * error
    expected = [2 * (term * (data & (s > 0))).sum(axis=1) for term in terms]
    assert_allclose(sums[:, :3], np.stack(expected[:3], axis=1), rtol=1e-5)
    assert_allclose(sums[:, 3], expected[3], atol=1e-5 * gained.max())


@pytest.mark.parametrize("kind", [SlotLayout, PuschLayout])
def test_bits_and_llrs_go_by_the_layouts_places(kind):
    ofdm, rng = Ofdm(subcarriers=32, guard_subcarriers=4), np.random.default_rng(1)
    layout = kind(dmrs_grid(ofdm, 2, 1), np.outer(ofdm.used, [4, 4]).astype(np.uint8))
    bits, flips = rng.integers(0, 2, layout.places.size, np.uint8), kind is PuschLayout
    expected = np.zeros(14 * layout.symbol_bits, np.uint8)
    expected[layout.places] = bits ^ flips
    assert_array_equal(layout.spread(bits), expected)
    assert_array_equal(layout.gathered(expected, are_bits=True), bits)
    llrs = rng.normal(size=expected.size).astype("f")
    assert_array_equal(layout.gathered(llrs), (-1) ** flips * llrs[layout.places])
    with pytest.raises(InputError, match="bits arrived"):
        layout.spread(bits[1:])
    with pytest.raises(InputError, match="values arrived"):
        layout.gathered(llrs[1:])


@pytest.mark.parametrize("layers", [1, 2, 3])
@pytest.mark.parametrize("width", [2, 4, 6, 8])
@pytest.mark.parametrize("sinr_rows", [1, 14])
def test_nrs_modem_is_the_plain_one_in_the_layouts_order(layers, width, sinr_rows):
    ofdm, rng = Ofdm(subcarriers=64, guard_subcarriers=(14, 13)), np.random.default_rng(width)
    loading = np.outer(ofdm.used, [width] * layers).astype(np.uint8)
    layout = PuschLayout(dmrs_grid(ofdm, layers, 1), loading)
    bits, data = rng.integers(0, 2, layout.places.size, np.uint8), layout.grid.data
    x = layout.modem.map(bits)
    assert_allclose(x[:, data], Mapper()(layout.spread(bits), loading)[:, data], atol=1e-6)
    assert_allclose(abs(x[:, ~data]), 1, atol=1e-6)

    y = x + gaussian(rng, *x.shape).astype("F") / 4
    decided = layout.gathered(Demapper()(y, loading), are_bits=True)
    assert_array_equal(layout.modem.decide(y), decided)
    sinr = rng.exponential(8, (layers, sinr_rows, 64)).astype("f")
    llrs = layout.gathered(plain.demap(y, sinr, layout.widths))
    assert_allclose(layout.modem.demap(y, sinr), llrs.clip(-64, 64), atol=2e-3)
    for wrong in (
        lambda m: m.map(bits[1:]),
        lambda m: m.decide(y[:, 1:]),
        lambda m: m.demap(y, sinr[..., 1:]),
    ):
        with pytest.raises(InputError, match="arrive"):
            wrong(layout.modem)
