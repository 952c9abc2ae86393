"""A channel's statistics, and the independent parts that they split it into.

Over time the parts are modes, the eigenfunctions of Clarke's J0 at the pilots. Over the delays
they are directions, the eigenvectors of the profile as the pilots see it.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocks.tracking.layout import Group
from blocks.tracking.products import Panels, panels_of
from linksim.base.units import Complexes, Floats


class Directions:
    """strengths: the energy that each brings to a row of unit pilots, strongest first."""

    def __init__(self, group: Group, powers: Floats) -> None:
        self._group, roots = group, np.sqrt(powers)[:, None]
        gram = group.gram(np.bincount(group.kinds) / len(group.kinds))
        values, vectors = np.linalg.eigh(roots * gram * roots.T)
        self.strengths: Floats = np.maximum(values[::-1], 0)
        self.vectors: Complexes = vectors.T[::-1].astype(complex)  # (direction, delay)
        self.taps: Complexes = np.ascontiguousarray(self.vectors * roots.T)
        self.to_directions = panels_of(self.taps.conj().T)

    @cached_property
    def to_taps(self) -> Panels:
        return panels_of(self.taps)

    @cached_property
    def shares(self) -> Floats:
        """Of each delay in each direction."""
        return np.square(abs(self.vectors), dtype=float)

    @cached_property
    def lags(self) -> Complexes:
        """(direction, lag): the autocorrelation of its taps."""
        delays = len(self.taps)
        return np.fft.ihfft(abs(np.fft.fft(self.taps, 2 * delays)) ** 2)[:, :delays]

    @cached_property
    def grams(self) -> Complexes:
        """(kind, direction, direction)"""
        return self.taps.conj() @ self._group.gram(np.eye(len(self._group.grams))) @ self.taps.T


class Profile:
    """The power at each of a layout's delays."""

    def __init__(self, powers: Floats) -> None:
        self.powers, self.total = powers, float(powers.sum())
        self._directions: dict[Group, Directions] = {}

    def directions(self, group: Group) -> Directions:
        if group not in self._directions:
            self._directions[group] = Directions(group, self.powers)
        return self._directions[group]


class Model(NamedTuple):
    profile: Profile
    doppler: float  # cycles in a symbol
    noise: float  # on one element of one antenna


class Modes(NamedTuple):
    """Strongest first."""

    strengths: Floats  # the energy that each brings to a column of pilots
    at_rows: Floats  # (mode, row), times the pilots' amplitude
    at_symbols: Floats  # (symbol, mode)


def clarke(doppler: float, lags: NDArray) -> Floats:
    from scipy.special import j0

    return j0(2 * np.pi * doppler * lags)


@lru_cache(maxsize=512)
def modes_of(
    group: Group, rows: range, symbols: range, amplitudes: tuple[float, ...], doppler: float
) -> Modes:
    times, scales = group.times(rows), np.array(amplitudes)
    seen = scales[:, None] * clarke(doppler, times[:, None] - times) * scales
    values, vectors = np.linalg.eigh(seen)
    kept = np.flatnonzero(values > 1e-13 * values[-1])[::-1]
    values, vectors, roots = values[kept], vectors[:, kept], np.sqrt(values[kept])
    between = clarke(doppler, np.array(symbols)[:, None] - times) * scales
    return Modes(values, (vectors * roots).T.copy(), between @ vectors / roots)
