"""The scrambling sequence of 5G NR."""

import numpy as np

from blocks.coding.words import BitArray

_DEGREE = 31
_SKIPPED = 1600


def gold_sequence(seed: int, length: int) -> BitArray:
    """c(n) = x1(n + 1600) + x2(n + 1600) of 3GPP TS 38.211 section 5.2.1, with c_init = `seed`."""
    first = _recurrence(1, (0, 3), _SKIPPED + length)
    second = _recurrence(seed, (0, 1, 2, 3), _SKIPPED + length)
    return (first ^ second)[_SKIPPED:]


def _recurrence(start: int, taps: tuple[int, ...], length: int) -> BitArray:
    """x(n + 31) = Σ x(n + tap). Over GF(2) the same holds with all the distances doubled, so the
    pieces that can be made at once grow with the sequence."""
    x = np.zeros(length, np.uint8)
    x[:_DEGREE] = start >> np.arange(_DEGREE) & 1
    known = _DEGREE
    while known < length:
        stretch = 1 << (known // _DEGREE).bit_length() - 1
        count = min((_DEGREE - max(taps)) * stretch, length - known)
        for tap in taps:
            source = known - (_DEGREE - tap) * stretch
            x[known : known + count] ^= x[source : source + count]
        known += count
    return x
