"""Hear the three witnesses, formula, prediction and measurement, and give the verdict."""

from dataclasses import dataclass, field, replace

import numpy as np

from linksim.base.units import to_db
from linksim.graph import Measurement, Run
from linksim.graph.block import is_library
from linksim.graph.fitting import FITTED
from linksim.graph.prediction import Span, Unpredictable
from linksim.graph.rehearsal import upstream
from linksim.graph.wiring import End
from linksim.theory import spectral_efficiency
from linksim.validation.allowances import fit_allowances, sinr_allowances
from linksim.validation.errors import bit_error_bounds, check_bit_errors
from linksim.validation.evidence import Evidence
from linksim.validation.expectation import Expectation
from linksim.validation.formula import check_formula
from linksim.validation.meters import MEASURED, Meter, all_meters_of
from linksim.validation.screening import screen_sinr
from linksim.validation.sinr import check_sinr, deviations, offset_db
from linksim.validation.unseen import unseen_edits
from linksim.validation.verdict import Check, Verdict
from linksim.validation.watch import Watch

# Of the false-alarm rate. The rest is a reserve, for the theories that are approximate.
SHARES = {"SINR": 0.5, "BER": 0.1, "own": 0.1, "audit": 0.05}
_WORTH_A_NOTE = 0.005
_AS_BUILT = (
    "Edits are in the predicted and measured figures. The analytic ones, Shannon's throughput and "
    "all that rests on an analytic SINR are of the link as it was built."
)


@dataclass
class Hearing:
    """What became of one meter."""

    meter: Meter
    predicted: Expectation | None = None
    expected: Expectation | None = None  # what the measurement was held to, if not the formula
    spans: list[tuple[int, Span]] = field(default_factory=list)  # empty without a prediction
    is_sampled: bool = False  # then `predicted` is of the last symbol that was sampled
    is_as_formula: bool = True  # whether the run is as the formula takes it to be


class Judge:
    """Where nothing departs from the design and nothing is audited, the formula stands in for the
    prediction: the audited realizations show that the two agree."""

    def __init__(self, run: Run, watch: Watch, false_alarm_rate: float) -> None:
        self.run, self._watch, self._rate = run, watch, false_alarm_rate
        self.evidence = Evidence(run.measurement, 0.0, run, watch.fits)
        self._causes = [*run.measurement.causes, *run.layout.edits]
        self._departs = bool(self._causes or self.evidence.fits)
        self._checks: list[Check] = []
        self._excusable: list[bool] = []  # for each check that failed
        self._allowances: list[str] = []
        self._apart: list[str] = []
        self._formulas: list[Check] = []
        meters, bit_meters = all_meters_of(run)
        self.hearings = [
            self._hear(meter, SHARES["SINR"] * self._rate / len(meters)) for meter in meters
        ]
        self._count_bit_errors(bit_meters)
        self._ask_the_blocks()
        if run.layout.edits and run.symbols:
            run.measurement.notes += unseen_edits(run.layout, meters)
        self.verdict = self._decide()

    def _hear(self, meter: Meter, rate: float) -> Hearing:
        run, report, hearing = self.run, self.run.reports[meter.name], Hearing(meter)
        formula = meter.formula_in(run)
        if meter.name in self._watch.samplers:
            return self._hear_sampled(hearing, formula, rate)
        if formula and not (self._watch.auditing or self._departs):
            return self._hear_by_formula(hearing, formula, rate)
        given = None if formula is None else Expectation.given(formula[0])
        try:
            spans = self.evidence.spans(meter.name)
            predicted = self.evidence.expectation(meter, spans)
        except Unpredictable as obstacle:
            self._allowances.append(f"There is no prediction for {meter.name!r}: {obstacle}.")
            self._publish(meter, formula, None)
            hearing.expected = given
            if given and MEASURED in report.arrays:
                self._add(check_sinr(report, given, rate), meter.name, excusable=True)
            return hearing
        hearing.predicted, hearing.expected, hearing.spans = predicted, predicted, spans
        hearing.is_as_formula = given is not None and _alike(predicted, given)
        self._publish(meter, formula, given if hearing.is_as_formula else predicted)

        formula_check = self._try_formula(hearing, report, rate)
        check = None
        if MEASURED in report.arrays:
            # A formula of the link's own answers for that link's blocks, which a fit cannot.
            by_fit = [bounds is FITTED for bounds in predicted.inexact.values()]
            if given and self.evidence.fits and not self._causes and all(by_fit):
                hearing.expected, hearing.is_as_formula = given, True
                check = check_sinr(report, given, rate)
            else:
                check = self._against_prediction(hearing, report, rate)
            self._add(check, meter.name)
        if formula_check and not formula_check.passed:
            sides_with_formula = given and check and check_sinr(report, given, rate)
            is_outvoted = (
                check and not check.passed and sides_with_formula and sides_with_formula.passed
            )
            self._apart.append("prediction" if is_outvoted else "formula")
        if formula_check and (check or not formula_check.passed):
            self._formulas.append(self._labelled(formula_check, meter.name))
        return hearing

    def _hear_by_formula(self, hearing: Hearing, formula: tuple, rate: float) -> Hearing:
        meter, report = hearing.meter, self.run.reports[hearing.meter.name]
        sinr, efficiency = formula
        if efficiency is None:
            self._publish(meter, formula, Expectation.given(sinr))
        else:
            values = {"spectral_efficiency.predicted": efficiency}
            self._file(meter, Measurement(values, arrays={"streams.sinr_predicted": sinr}))
        if MEASURED in report.arrays:
            check = screen_sinr(report, sinr, rate)
            self._add(check or check_sinr(report, Expectation.given(sinr), rate), meter.name)
        return hearing

    def _hear_sampled(self, hearing: Hearing, formula: tuple | None, rate: float) -> Hearing:
        """The meter of a link in slots."""
        meter, sampler = hearing.meter, self._watch.samplers[hearing.meter.name]
        if sampler.obstacle or not sampler.last:
            self._allowances.append(
                f"There is no prediction for {meter.name!r}: {sampler.obstacle}."
            )
            self._publish(meter, formula, None)
            return hearing
        span, predicted = sampler.last
        hearing.predicted = hearing.expected = predicted
        hearing.spans, hearing.is_as_formula, hearing.is_sampled = [(1, span)], False, True
        self._publish(meter, formula, Expectation.given(sampler.sinr), sampler.efficiency)
        self._add(sampler.check(rate), meter.name)
        if self.run.reporting:
            name = self._named("SINR", meter.name)
            self._allowances += sinr_allowances(predicted, self.run.symbols, rate, name)
        if check := self._try_formula(hearing, self.run.reports[meter.name], rate):
            self._apart += [] if check.passed else ["formula"]
            self._formulas.append(self._labelled(check, meter.name))
        return hearing

    def _against_prediction(
        self, hearing: Hearing, report: Measurement, rate: float
    ) -> Check | None:
        assert hearing.expected
        expected, meter = hearing.expected, hearing.meter
        check = check_sinr(report, expected, rate, "predicted")
        if check and not check.passed:  # costly, and seldom of any account
            rounded = self.evidence.expectation(
                meter, self.evidence.spans(meter.name, rounding=True)
            )
            again = check_sinr(report, rounded, rate, "predicted")
            if again and again.passed:
                check, hearing.expected, hearing.is_as_formula = again, rounded, False
        if self.run.reporting:
            symbols = int(report.arrays["sinr.symbols"])
            self._allowances += sinr_allowances(
                hearing.expected, symbols, rate, self._named("SINR", meter.name)
            )
        return check

    def _try_formula(self, hearing: Hearing, report: Measurement, rate: float) -> Check | None:
        meter, predicted, design = hearing.meter, hearing.expected, self.run.layout.design
        if not (self._watch.auditing and predicted and meter.name in design.by_name):
            return None
        if self.run.layout.edits and design is self.run.layout:
            return None
        run, theory = self.evidence.earlier(design)
        if (formula := meter.formula_in(run)) is None:
            return None
        if not getattr(meter.step.block, "follows_formula", True):
            return None
        is_static = run is self.run and len(hearing.spans) == 1 and not self._causes
        is_static &= meter.name not in self._watch.samplers
        try:
            planned = (
                predicted
                if is_static and not hearing.spans[0][1].has_loop
                else meter.planned(run, theory)
            )
        except Unpredictable:
            return None
        fit_error_db = None
        if any(bounds is FITTED for bounds in planned.inexact.values()):
            if MEASURED not in report.arrays or not (active := predicted.sinr > 0).any():
                return None
            # The measurement shows how good the fit is.
            fit_error_db = abs(offset_db(report.arrays[MEASURED][active], predicted.sinr[active]))
            values = self.run.symbols * max(1, (formula[0] > 1).sum(axis=0).min())
            fit_error_db += 0.1 + 2 * to_db(1 + deviations(rate) / np.sqrt(values))
        stated = None if self.run.was_updated else formula[1]  # that is a mean over all plans
        return check_formula(formula[0], stated, planned, meter.trusts_gain, fit_error_db)

    def _publish(
        self,
        meter: Meter,
        formula: tuple | None,
        predicted: Expectation | None,
        stated: float | None = None,
    ) -> None:
        """The figures that no block reports, under the meter's scope."""
        found = Measurement()
        if predicted:
            if stated is None and formula and "" in predicted.noises:
                stated = formula[1]
            efficiency = predicted.efficiency(meter.trusts_gain) if stated is None else stated
            found.values["spectral_efficiency.predicted"] = efficiency
            found.arrays["streams.sinr_predicted"] = predicted.sinr
            if (
                formula
                and formula[1]
                and abs(efficiency / formula[1] - 1) > _WORTH_A_NOTE
                and self.run.layout.edits
            ):
                found.notes.append(_AS_BUILT)
        if formula is None and predicted:
            found.values["spectral_efficiency.analytic"] = efficiency
        elif formula and formula[1] is None:
            found.values["spectral_efficiency.analytic"] = spectral_efficiency(formula[0])
        self._file(meter, found)

    def _file(self, meter: Meter, found: Measurement) -> None:
        """A second meter's figures go where its measurement went."""
        measured = self.run.keys[meter.name].get("spectral_efficiency.measured", "")
        scope = measured.removesuffix("spectral_efficiency.measured").rstrip(".")
        self.run.measurement.absorb(
            meter.name, found, scope or self.run.layout.about.scopes.get(meter.name, "")
        )

    def _count_bit_errors(self, pairs: dict[str, str]) -> None:
        run = self.run
        for name, theory in pairs.items():
            rate, report = SHARES["BER"] * self._rate / len(pairs), run.reports[theory]
            rates: tuple[float, float] | None = (report.values["ber.analytic"],) * 2
            loading, hearing = report.arrays["streams.bits"], self._hearing_before(name)
            if self._departs and hearing and hearing.expected and not hearing.is_as_formula:
                sinrs = hearing.expected.bounds(run.symbols, deviations(rate))
                rates = bit_error_bounds(hearing.expected, loading, sinrs)
            if rates is None or (self._departs and self.hearings and not hearing):
                self._allowances.append(
                    f"The BER at {name!r} is not checked: its formula needs Gaussian noise and "
                    "the right gain. The SINR and the demapper's decisions are."
                )
                continue
            check = check_bit_errors(run.reports[name].rates["ber.measured"], rates, loading, rate)
            # No theory follows bits, so it cannot tell what an edit does to them.
            is_followed = hearing and (hearing.spans or not self._departs)
            self._add(check, name, bool(run.layout.edits) or not is_followed, "ber.measured")

    def _hearing_before(self, name: str) -> Hearing | None:
        """Of the meter that watches the symbols from which these bits were decided."""
        if not self._departs:
            return None
        layout = self.run.layout
        before = upstream(layout.framed, [End(name, "")])
        heard = [h for h in self.hearings if h.meter.ends(layout)[0].name in before]
        return heard[-1] if heard else None

    def _ask_the_blocks(self) -> None:
        checks = self.run.measurement.checks
        for check in checks:
            self.evidence.false_alarm_rate = SHARES["own"] * self._rate / len(checks)
            known = len(self.evidence.obstacles)
            self._add(check(self.evidence), "", excusable=len(self.evidence.obstacles) > known)
        self._allowances += self.evidence.allowances

    def _add(
        self, check: Check | None, meter: str, excusable: bool = False, key: str = MEASURED
    ) -> None:
        if check:
            self._checks.append(self._labelled(check, meter, key))
            self._excusable += [] if check.passed else [excusable]

    def _labelled(self, check: Check, meter: str, key: str = MEASURED) -> Check:
        name = self._named(check.name, meter, key)
        return check if name == check.name else replace(check, name=name)

    def _named(self, check: str, meter: str, key: str = MEASURED) -> str:
        """The first meter's checks have plain names."""
        whose = self.run.keys.get(meter, {}).get(key, key).removesuffix(key).rstrip(".")
        return f"{check} ({whose})" if whose else check

    def _decide(self) -> Verdict:
        run, watch = self.run, self._watch
        findings = (
            watch.findings(self.evidence.theory, SHARES["audit"] * self._rate)
            if watch.audited
            else {}
        )
        checks = self._checks + self._formulas
        if findings or (watch.audited and checks):
            count = len(watch.audited)
            summary = f"{count - len(findings)} of {count} blocks do as they state"
            checks.append(
                Check(
                    "Audit", not findings, summary, [f"{n}: {how}" for n, how in findings.items()]
                )
            )
        fitted = fit_allowances(run, self.evidence.fits) if run.reporting else []
        # A user's block may say that it breaks the theory, as it could before there were audits.
        declared = (
            r.causes and not is_library(run.layout.by_name[n].block) for n, r in run.reports.items()
        )
        excused = (
            bool(self._causes)
            and not findings
            and (any(declared) or (all(self._excusable) and not self._apart))
        )
        failed = any(not check.passed for check in checks)
        apart = "measurement" if findings or not self._apart else self._apart[0]
        return Verdict(
            checks,
            self._rate,
            self._causes,
            list(findings),
            findings,
            apart if failed else None,
            list(dict.fromkeys(fitted + self._allowances)),
            excused and failed,
        )


def _alike(predicted: Expectation, given: Expectation) -> bool:
    """Whether the prediction is the formula's SINR, with the right gain and in Gaussian noise."""
    if predicted.sinr.shape != given.sinr.shape or any(
        b.most == np.inf for b in predicted.inexact.values()
    ):
        return False
    active = given.sinr > 0
    shift = abs(predicted.gain[active] - 1) * np.sqrt(given.sinr[active])
    return bool(
        np.allclose(predicted.sinr, given.sinr, rtol=1e-4, atol=1e-9)
        and shift.max(initial=0) < 1e-3
        and predicted.share(*predicted.inexact).max() < 1e-3
    )
