"""A quick pass for the many small draws whose SINRs are plainly as they should be.

It makes the tests of `check_sinr` at one fixed rate, so their limits are worked out once. What
passes at that rate passes at any lower one. All else gets the full check, so no verdict changes.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from linksim.compiled import kernel
from linksim.graph import Measurement
from linksim.validation.expectation import FAINTEST_SINR
from linksim.validation.sinr import deviations
from linksim.validation.verdict import Check

_RATE = 0.004
_MOST_SYMBOLS = 256  # the series has a term for each, and in a longer draw its first underflows


def screen_sinr(meter: Measurement, sinr: Any, false_alarm_rate: float) -> Check | None:
    """A check that has passed against a formula's SINR, or None if the full one must decide."""
    measured, energy = meter.arrays["streams.sinr_measured"], meter.arrays["sinr.sent_energy"]
    if not measured.shape == energy.shape == sinr.shape or sinr.ndim != 2:
        return None
    rows = np.array([measured, sinr, energy], float)[:, :, None]
    (active,) = screened(rows, int(meter.arrays["sinr.symbols"]), false_alarm_rate)
    return (
        Check("SINR", True, f"{active} active streams, 0 outside their limits") if active else None
    )


def screened(meters: Any, symbols: int, false_alarm_rate: float) -> list[int]:
    """For each realization, its active streams if they pass, or else 0.

    meters: the measured SINR, the true one and the energy, each (subcarrier, realization, stream).
    """
    from scipy import special

    _, subcarriers, draws, streams = meters.shape
    if not 2 < symbols <= _MOST_SYMBOLS or false_alarm_rate > _RATE / 2:
        return [0] * draws
    below, counts = chances_below(meters.reshape(3, subcarriers, -1), symbols)
    sums = _sums(special.ndtri(below)).reshape(draws, streams, 3).tolist()
    return list(map(_passing, sums, map(tuple, counts.reshape(draws, streams).tolist())))


def _passing(streams: list[list[float]], counts: tuple[int, ...]) -> int:
    if not any(counts):
        return 0
    for (total, squares, largest), limits in zip(streams, _limits(counts), strict=True):
        most_total, fewest_squares, most_squares, most = limits
        if not (
            abs(total) <= most_total
            and fewest_squares <= squares <= most_squares
            and largest <= most
        ):
            return 0
    return sum(counts)


@lru_cache(maxsize=1024)
def _limits(counts: tuple[int, ...]) -> list[tuple[float, ...]]:
    """For each stream index: on its scores' sum, on their squares' sum, and on each one."""
    from scipy import special

    tail, single = _RATE / 6 / np.count_nonzero(counts), deviations(_RATE / 6 / sum(counts))
    return [
        (deviations(tail) * math.sqrt(n), *special.chdtri(n, [1 - tail, tail]).tolist(), single)
        if n
        else (0.0, 0.0, 0.0, 0.0)
        for n in counts
    ]


@kernel
def chances_below(meter: Any, symbols: int) -> Any:
    """The distribution function at each measurement, as (stream, subcarrier), with a half where
    a stream is off; and how many are on. `meter` is the measured SINR, the true one, the energy.

    With 2 and 2m degrees of freedom, the noncentral F has a finite series in Laguerre's
    polynomials: x·exp(−(1 − x)·s)·Σ (1 − x)^k·L_k(−x·s) over k < m, where s = SINR·energy.
    """
    _, subcarriers, streams = meter.shape
    below, counts = np.empty((streams, subcarriers)), np.empty(streams, np.int64)
    rows = np.empty((4, subcarriers))
    rest, pull, term, before = rows[0], rows[1], rows[2], rows[3]
    for n in range(streams):
        total, counts[n] = below[n], 0
        for k in range(subcarriers):
            measured, sinr, energy = meter[0, k, n], meter[1, k, n], meter[2, k, n]
            odds = (measured * energy + 1) / (symbols - 2)
            rest[k] = 1 / (1 + odds)
            x, shift = odds * rest[k], sinr * energy * rest[k]
            pull[k], before[k] = x * shift, 0.0
            total[k] = term[k] = x * np.exp(-shift) if odds > 0 else 0.0
        for order in range(symbols - 2):
            scale = 1 / (order + 1)
            for k in range(subcarriers):
                rising = ((2 * order + 1) * rest[k] + pull[k]) * term[k]
                following = (rising - order * rest[k] * rest[k] * before[k]) * scale
                before[k], term[k] = term[k], following
                total[k] += following
        for k in range(subcarriers):
            if meter[1, k, n] > FAINTEST_SINR:
                counts[n] += 1
            else:
                total[k] = 0.5
    return below, counts


@kernel
def _sums(scores: Any) -> Any:
    """Of each row: the sum, the sum of squares, and the largest magnitude."""
    sums = np.empty((len(scores), 3))
    for n in range(len(scores)):
        total = squares = largest = 0.0
        for score in scores[n]:
            total, squares = total + score, squares + score * score
            largest = max(largest, abs(score))
        sums[n, 0], sums[n, 1], sums[n, 2] = total, squares, largest
    return sums
