"""Sums, gains and powers of signals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.base.units import from_db
from linksim.compiled import kernel, simd
from linksim.compiled.pairs import as_floats
from linksim.compiled.simd import LANES, load
from linksim.graph import Block, Moments, Signal
from linksim.graph.bundle import on_stacks

__all__ = ["Add", "Gain", "mean_power_w"]


@dataclass
class Add(Block):
    """The sum of two signals: y = x + other.

    The second may be absent, as it is in a loop's first frame. All three have one shape:
    (antenna, time) or (antenna, symbol, subcarrier).

    >>> print(Add()([[1, 2]], [[1j, 3]]))
    [[1.+1.j 5.+0.j]]
    """

    def work(self, x: Signal, other: Signal | None = None) -> Signal:
        if other is None:
            return x
        if other.shape != x.shape:
            raise InputError(f"cannot add signals of shapes {x.shape} and {other.shape}")
        return (as_floats(x) + as_floats(other)).view(np.complex64)

    def predict(self, x: Moments, other: Moments | None = None) -> Moments:
        return x if other is None else x + other

    def reference(self, x: Signal, other: Signal | None = None) -> Any:
        return x if other is None else np.add(x, other)

    _bundled = on_stacks


@dataclass
class Gain(Block):
    """Amplify or attenuate: y = 10^(gain_db/20)·x.

    Takes and gives (antenna, time) or (antenna, symbol, subcarrier).

    gain_db: the change in power.

    >>> print(Gain(gain_db=20)([[1, 2j]]))
    [[10. +0.j  0.+20.j]]
    """

    gain_db: float = 0.0

    def work(self, x: Signal) -> Signal:
        return (as_floats(x) * np.float32(10 ** (self.gain_db / 20))).view(np.complex64)

    def predict(self, x: Moments) -> Moments:
        return x * np.sqrt(from_db(self.gain_db))

    def reference(self, x: Signal) -> Any:
        return x * np.sqrt(from_db(self.gain_db))

    _bundled = on_stacks


def mean_power_w(x: Signal) -> float:
    """The mean over time of |x|², summed over antennas, and over a Grid's subcarriers."""
    return float(_sum_of_squares(as_floats(x).reshape(-1))) / max(x.shape[1], 1)


@kernel
def _sum_of_squares(x: Any) -> Any:
    first = second = simd.splat(0.0, LANES)
    whole = x.size - x.size % (2 * LANES)
    for n in range(0, whole, 2 * LANES):
        a = simd.convert(load(x, n, LANES), np.float64)
        b = simd.convert(load(x, n + LANES, LANES), np.float64)
        first, second = first + a * a, second + b * b
    total = simd.sum_lanes(first + second)
    for n in range(whole, x.size):
        total += np.float64(x[n]) ** 2
    return total
