"""The verdict on a bundle: the realizations that do not plainly pass are set aside."""

from typing import Any

import numpy as np

from linksim.base.units import Floats
from linksim.graph import Count, Measurement
from linksim.graph.bundle import Bundle
from linksim.validation.errors import smallest_group
from linksim.validation.evidence import Evidence
from linksim.validation.judge import SHARES
from linksim.validation.meters import ANALYTIC, MEASURED, all_meters_of
from linksim.validation.screening import screened

_EFFICIENCY = "spectral_efficiency.analytic"


def passed_checks(bundle: Bundle, false_alarm_rates: Floats) -> list[str] | None:
    """As a `Judge` names them. None unless the link has one meter of each kind, with formulas."""
    run: Any = bundle
    meters, bit_meters = all_meters_of(run)
    is_scoped = any(bundle.keys.get(name) for name in bundle.layout.about.scopes)
    if len(meters) != 1 or len(bit_meters) != bool(bundle.symbols) or is_scoped:
        return None
    meter, formula = bundle.reports[meters[0].name], bundle.reports.get(meters[0].formula or "")
    if not (
        formula
        and _EFFICIENCY in formula.values
        and (MEASURED in meter.arrays) == bool(bundle.symbols)
    ):
        return None
    predicted = {"spectral_efficiency.predicted": formula.values[_EFFICIENCY]}
    bundle.measurement.absorb(meters[0].name, Measurement(predicted))
    if not bundle.symbols:
        return None if bundle.measurement.checks else []
    _screen_sinr(bundle, meter, formula, SHARES["SINR"] * false_alarm_rates.max())
    ((counter, theory),) = bit_meters.items()
    reports = bundle.reports[counter], bundle.reports[theory]
    _count_bit_errors(bundle, *reports, SHARES["BER"] * false_alarm_rates)
    return ["SINR", "BER", *_ask_the_blocks(bundle, SHARES["own"] * false_alarm_rates)]


def _screen_sinr(bundle: Bundle, meter: Measurement, formula: Measurement, rate: float) -> None:
    arrays = meter.arrays[MEASURED], formula.arrays[ANALYTIC], meter.arrays["sinr.sent_energy"]
    meters = np.array([np.swapaxes(x, 0, 1) for x in arrays], float, order="C")
    active = screened(meters, int(meter.arrays["sinr.symbols"][0]), rate)
    bundle.draws.set_aside(np.equal(active, 0))


def _count_bit_errors(bundle: Bundle, meter: Any, theory: Any, rates: Floats) -> None:
    errors, trials = meter.rates["ber.measured"]
    expected = np.maximum(theory.values["ber.analytic"] * trials, 1e-300)
    groups = list(map(smallest_group, errors.tolist(), expected.tolist(), rates.tolist()))
    largest = np.einsum("nks->nk", theory.arrays["streams.bits"], dtype=int).max(axis=1)
    bundle.draws.set_aside((trials == 0) | ~(groups <= largest))


def _ask_the_blocks(bundle: Bundle, rates: Floats) -> list[str]:
    found: Any = bundle.measurement
    if not found.checks:
        return []
    rows = np.transpose(list(found.values.values())).tolist()
    names: list[str] = []
    for n in np.flatnonzero(bundle.draws.is_ordinary).tolist():
        alone = Measurement(
            dict(zip(found.values, rows[n], strict=True)),
            {key: Count(errors[n], trials[n]) for key, (errors, trials) in found.rates.items()},
            {key: x[n] for key, x in found.arrays.items()},
        )
        evidence = Evidence(alone, rates[n] / len(found.checks))
        checks = [each[n](evidence) for each in found.checks]
        passed = [check.name for check in checks if check and check.passed and not check.where]
        if len(passed) == len(checks) and not evidence.allowances:
            names = passed
        else:
            bundle.draws.is_ordinary[n] = False
    return names
