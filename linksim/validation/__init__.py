"""Statistical comparison of what the meters measured with what the theory predicts."""

from linksim.graph import Measurement
from linksim.validation.energy import check_energy
from linksim.validation.errors import check_bit_errors
from linksim.validation.sinr import check_sinr
from linksim.validation.verdict import Check, Verdict

__all__ = ["Check", "Verdict", "validate"]

_SHARES_OF_THE_RATE = {check_sinr: 0.8, check_bit_errors: 0.1, check_energy: 0.1}


def validate(measurement: Measurement, false_alarm_rate: float = 1e-4) -> Verdict:
    """Run every check for which both sides exist. A correct run fails at most at this rate."""
    checks = (
        check(measurement, share * false_alarm_rate) for check, share in _SHARES_OF_THE_RATE.items()
    )
    return Verdict([check for check in checks if check], false_alarm_rate, list(measurement.causes))
