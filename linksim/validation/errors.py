"""The count of wrong bits against the exact QAM formula."""

import math

from linksim.graph import Measurement
from linksim.validation.verdict import Check


def check_bit_errors(measurement: Measurement, false_alarm_rate: float) -> Check | None:
    """Errors come in groups: the bits of one subcarrier in one symbol share their noise.

    Groups are independent and bounded, so Chernoff's bound holds whatever happens inside one.
    """
    count, rate = measurement.rates.get("ber.measured"), measurement.values.get("ber.analytic")
    if count is None or rate is None or not count.trials:
        return None
    group_bits = int(measurement.arrays["streams.bits"].sum(axis=1, dtype=int).max())
    expected = max(rate * count.trials, 1e-300)
    log_ratio = math.log(count.errors) - math.log(expected) if count.errors else 0.0
    exponent = (count.errors * log_ratio - count.errors + expected) / group_bits
    passed = exponent <= math.log(2 / false_alarm_rate)
    summary = f"{count.errors:,} errors in {count.trials:,} bits; {expected:,.0f} expected"
    return Check("BER", passed, summary, [] if passed else [summary])
