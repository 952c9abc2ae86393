"""Every vector operation against NumPy."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from linksim.compiled import kernel, simd
from linksim.compiled.simd import load, store

interleave = simd.shuffle([0, 8, 1, 9, 2, 10, 3, 11])


@kernel
def on_floats(x, y, out):
    a, b = load(x, 0, 8), load(y, 1, 8)
    a += 1
    store(out, (0, 0), 2 - a * b / 3)
    store(out, (1, 0), simd.sqrt(simd.absolute(a)))
    store(out, (2, 0), simd.select(a < b, simd.floor(a), 7))
    store(out, (3, 0), simd.minimum(a, b) + simd.maximum(a, 0))
    store(out, (4, 0), interleave(a, b))
    store(out, (5, 0), simd.convert(simd.convert(b * 9, np.int32), np.float32))
    store(out, (6, 0), simd.select(simd.to_mask(simd.to_bits(a >= b), 8), a, b))
    store(out, (7, 0), simd.reinterpret(simd.reinterpret(a, np.uint32) ^ (1 << 31), np.float32))
    return simd.sum_lanes(a + simd.splat(np.float32(1), 8))


@kernel
def on_bytes(x, y, out):
    a, b = load(x, 0, 32), load(y, 0, 32)
    store(out, (0, 0), simd.saturating_add(a, b))
    store(out, (1, 0), simd.saturating_subtract(a, b))
    store(out, (2, 0), ((a >> 2) | (b << 1)) & 0x5F)
    store(out, (3, 0), simd.absolute(simd.maximum(a, -100)))


def test_float_operations():
    x, y = np.random.default_rng(1).normal(size=(2, 9)).astype(np.float32)
    out = np.empty((8, 8), np.float32)
    total = on_floats(x, y, out)
    a, b = x[:8] + 1, y[1:]
    expected = [
        2 - a * b / 3,
        np.sqrt(abs(a)),
        np.where(a < b, np.floor(a), 7),
        np.minimum(a, b) + np.maximum(a, 0),
        np.column_stack([a, b]).ravel()[:8],
        np.trunc(b * 9),
        np.maximum(a, b),
        -a,
    ]
    assert_allclose(out, expected, rtol=1e-6)
    assert_allclose(total, a.sum() + 8, rtol=1e-6)


def test_integer_operations():
    a, b = np.random.default_rng(2).integers(-128, 128, (2, 32), dtype=np.int8)
    out = np.empty((4, 32), np.int8)
    on_bytes(a, b, out)
    wide = a.astype(int)
    expected = [
        np.clip(wide + b, -128, 127),
        np.clip(wide - b, -128, 127),
        ((a >> 2) | (b << 1)) & 0x5F,
        abs(np.maximum(a, -100)),
    ]
    assert_array_equal(out, expected)
