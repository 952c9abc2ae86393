"""The count of wrong bits against the exact formula."""

import math

import numpy as np

from linksim.base.units import Floats
from linksim.graph import Count, Loading
from linksim.theory import qam_bit_error_rate
from linksim.validation.expectation import Expectation
from linksim.validation.verdict import Check

_NEARLY_GAUSSIAN = 0.02  # the share of a stream's disturbance that may be something else


def check_bit_errors(
    count: Count, rates: tuple[float, float], loading: Loading, false_alarm_rate: float
) -> Check | None:
    """Errors come in groups: the bits of one subcarrier in one symbol share their noise.

    Groups are independent and bounded, so Chernoff's bound holds whatever happens inside one.
    rates: the lowest and the highest that the theory leaves open.
    """
    if not count.trials:
        return None
    fewest, most = (max(rate * count.trials, 1e-300) for rate in rates)
    group_bits = smallest_group(
        count.errors, min(max(count.errors, fewest), most), false_alarm_rate
    )
    passed = group_bits <= 1 or group_bits <= int(loading.sum(axis=1, dtype=int).max())
    span = f"{fewest:,.0f}" + (f" to {most:,.0f}" if round(most, 0) != round(fewest, 0) else "")
    summary = f"{count.errors:,} errors in {count.trials:,} bits; {span} expected"
    return Check("BER", passed, summary, [] if passed else [summary])


def smallest_group(errors: int, expected: float, false_alarm_rate: float) -> float:
    """In bits, that could explain this count."""
    log_ratio = math.log(errors) - math.log(expected) if errors else 0.0
    return (errors * log_ratio - errors + expected) / math.log(2 / false_alarm_rate)


def bit_error_bounds(
    expected: Expectation, loading: Loading, sinrs: tuple[Floats, Floats]
) -> tuple[float, float] | None:
    """None where the noise is far from Gaussian, or the gain moves points across thresholds."""
    loaded = loading > 0
    if loading.shape != expected.gain.shape or not loaded.any():
        return None
    levels = 2.0 ** ((loading + 1) // 2)
    shift = abs(expected.gain - 1) * np.sqrt(2) * (levels - 1)  # of a corner, in half spacings
    if shift[loaded].max() >= 1 or expected.share(*expected.inexact).max() > _NEARLY_GAUSSIAN:
        return None
    rates = []
    for sinr, sign in ((sinrs[1], 1), (sinrs[0], -1)):
        snr = sinr[loaded] / expected.signal[loaded] * (1 + sign * shift[loaded]) ** 2
        bits = loading[loaded].astype(int)
        errors = sum(n * qam_bit_error_rate(snr[bits == n], n).sum() for n in set(bits.tolist()))
        rates.append(float(errors / bits.sum()))
    return rates[0], rates[1]
