"""A radix-4 Stockham FFT for powers of two, which reads and writes around the cyclic prefix.

Vectors hold four complex numbers, and every index counts float32 values: two per number.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.compiled import inline, kernel, simd
from linksim.compiled.pairs import as_floats
from linksim.compiled.simd import load, splat, store

_WIDTH = 8
_swap = simd.shuffle([1, 0, 3, 2, 5, 4, 7, 6])
_reals, _imags = simd.shuffle([0, 0, 2, 2, 4, 4, 6, 6]), simd.shuffle([1, 1, 3, 3, 5, 5, 7, 7])
_evens, _odds = simd.shuffle([0, 1, 8, 9, 4, 5, 12, 13]), simd.shuffle([2, 3, 10, 11, 6, 7, 14, 15])
_lows, _highs = simd.shuffle([0, 1, 2, 3, 8, 9, 10, 11]), simd.shuffle([4, 5, 6, 7, 12, 13, 14, 15])


def transform(x: NDArray[np.complex64], size: int, prefix: int, inverse: bool) -> Any:
    """Each row's inverse FFT, unscaled and with a prefix; or its FFT / size, past the prefix."""
    if size < 16 or size & (size - 1):
        import scipy.fft

        if not inverse:
            return scipy.fft.fft(x[:, prefix:], norm="forward")
        body = scipy.fft.ifft(x, norm="forward")
        return np.concatenate([body[:, size - prefix :], body], axis=1)
    skipped, added = (0, prefix) if inverse else (prefix, 0)
    scale = np.float32(1 if inverse else 1 / size)
    rows = _transform(as_floats(x), 2 * skipped, 2 * added, *_tables(size, inverse), scale)
    return rows.view(np.complex64)


@cache
def _tables(size: int, inverse: bool) -> tuple[Any, Any]:
    """Forward twiddles, and signs such that `signs * swap(x)` is j·x, or −j·x for the inverse."""
    twiddles = np.exp(-2j * np.pi * np.outer([1, 2, 3], np.arange(size // 4)) / size)
    return as_floats(twiddles), np.array(([1, -1] if inverse else [-1, 1]) * 4, np.float32)


@inline
def _butterfly(x: Any, at: int, quarter: int, signs: Any) -> Any:
    a, b = load(x, at, _WIDTH), load(x, at + quarter, _WIDTH)
    c, d = load(x, at + 2 * quarter, _WIDTH), load(x, at + 3 * quarter, _WIDTH)
    turned = signs * _swap(b - d, b)
    return (a + c) + (b + d), (a - c) - turned, (a + c) - (b + d), (a - c) + turned


@inline
def _times(x: Any, twiddle: Any) -> Any:
    return x * twiddle[0] + _swap(x, x) * twiddle[1]


@inline
def _each_own(twiddles: Any, power: int, at: int, signs: Any) -> Any:
    four = load(twiddles, (power, at), _WIDTH)
    return _reals(four, four), _imags(four, four) * signs


@inline
def _all_same(twiddles: Any, power: int, at: int, signs: Any) -> Any:
    real, imag = twiddles[power, np.uint64(at)], twiddles[power, np.uint64(at + 1)]
    return splat(real, _WIDTH), signs * imag


@inline
def _first_pass(x: Any, start: int, y: Any, twiddles: Any, signs: Any, scale: Any) -> None:
    """Neighbouring lanes belong to different butterflies, so the results are transposed."""
    quarter = twiddles.shape[1]
    for at in range(0, quarter, _WIDTH):
        a, b, c, d = _butterfly(x, start + at, quarter, signs)
        b = _times(b, _each_own(twiddles, 0, at, signs))
        c = _times(c, _each_own(twiddles, 1, at, signs))
        d = _times(d, _each_own(twiddles, 2, at, signs))
        store(y, 4 * at, _lows(_evens(a, b), _evens(c, d)) * scale)
        store(y, 4 * at + _WIDTH, _lows(_odds(a, b), _odds(c, d)) * scale)
        store(y, 4 * at + 2 * _WIDTH, _highs(_evens(a, b), _evens(c, d)) * scale)
        store(y, 4 * at + 3 * _WIDTH, _highs(_odds(a, b), _odds(c, d)) * scale)


@inline
def _middle_pass(y: Any, source: int, target: int, stride: int, twiddles: Any, signs: Any) -> None:
    quarter = twiddles.shape[1]
    for group in range(0, quarter, stride):
        first = _all_same(twiddles, 0, group, signs)
        second = _all_same(twiddles, 1, group, signs)
        third = _all_same(twiddles, 2, group, signs)
        for at in range(0, stride, _WIDTH):
            a, b, c, d = _butterfly(y, source + group + at, quarter, signs)
            to = target + 4 * group + at
            store(y, to, a)
            store(y, to + stride, _times(b, first))
            store(y, to + 2 * stride, _times(c, second))
            store(y, to + 3 * stride, _times(d, third))


@inline
def _last_pass(y: Any, source: int, out: Any, to: int, stride: int, size: int, signs: Any) -> None:
    if 4 * stride == size:
        for at in range(0, stride, _WIDTH):
            results = _butterfly(y, source + at, stride, signs)
            for n in range(4):
                store(out, to + at + n * stride, results[n])
    else:
        for at in range(0, stride, _WIDTH):
            a, b = load(y, source + at, _WIDTH), load(y, source + at + stride, _WIDTH)
            store(out, to + at, a + b)
            store(out, to + at + stride, a - b)


@kernel
def _transform(x: Any, skipped: int, added: int, twiddles: Any, turn: Any, scale: Any) -> Any:
    rows, size = x.shape[0], 4 * twiddles.shape[1]
    signs = load(turn, 0, _WIDTH)
    samples, out = x.reshape(-1), np.empty(rows * (added + size), np.float32)
    other_half = size + 80  # not a power of two, or the halves would share cache sets
    halves = np.empty(other_half + size, np.float32)
    for row in range(rows):
        _first_pass(samples, row * (skipped + size) + skipped, halves, twiddles, signs, scale)
        source, stride = 0, _WIDTH
        while 4 * stride < size:
            _middle_pass(halves, source, other_half - source, stride, twiddles, signs)
            source, stride = other_half - source, 4 * stride
        start = row * (added + size)
        _last_pass(halves, source, out, start + added, stride, size, signs)
        for at in range(start, start + added):
            out[np.uint64(at)] = out[np.uint64(at + size)]
    return out.reshape(rows, added + size)
