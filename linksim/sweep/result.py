"""A sweep's result: figures with their intervals, curves, and each realization's values."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from linksim.base.chart import Chart, Series
from linksim.base.errors import InputError, import_extra, suggestion
from linksim.base.units import Floats
from linksim.base.viewing import brief, counted, outcome, view
from linksim.graph.about import Wording
from linksim.results.draws import POOLED, pooled_theory
from linksim.results.format_1 import format_1_wording
from linksim.results.intervals import Estimate, Mean, percentile_of
from linksim.results.ownership import SCENARIO_FILE
from linksim.scenario.sweep import TOGETHER
from linksim.sweep import labels
from linksim.sweep.folder import MANIFEST_FILE, read_manifest
from linksim.sweep.paths import shortened
from linksim.sweep.plan import combinations, describe, flattened, replay
from linksim.sweep.record import ALIASES, ERRORS, TRIALS, Agreement, figures_in, meant_by
from linksim.sweep.store import STORE_FILE, open_store
from linksim.sweep.summary import OUTAGE_FIGURES, OUTAGE_PERCENTS, PointSummary

Where = Mapping[str, Any] | None
Style = Literal["line", "dashes", "markers", "points", "bars"]

_MOST_REMARKS = 8


class SweepResult:
    """A figure is any value or error rate that the blocks report; `figures` lists them.

    "spectral_efficiency" is the measured one where there is one, and otherwise the analytic one,
    or the predicted one if a signal was edited.
    `where` picks points by their swept values, as in `{"solver.method": "equal"}`.

    axes: the values of each swept key.
    points: the swept values at each point, in the order of `rows`.
    notes: sentences for the user, from the scenario and the blocks.
    causes: known reasons for which realizations differed from the theory.
    mismatches: the first realizations that differed without one, each with how to replay it.
    """

    def __init__(self, folder: Path, owner: object = None) -> None:
        manifest = read_manifest(folder)
        self.folder, self._owner = folder, owner  # a temporary folder ends with its owner
        self.scenario: dict[str, Any] = manifest["scenario"]
        self.wording = (
            Wording(**manifest["wording"])
            if manifest["format"] > 1
            else format_1_wording(self.scenario)
        )
        self.version: str = ", ".join(manifest["versions"])
        self.axes = {k: shortened(values) for k, values in manifest["axes"].items()}
        self.points = list(combinations(self.axes))
        self._exact = list(combinations(manifest["axes"]))  # with whole paths
        self._summaries: list[PointSummary] = []
        remarks: dict[str, dict[str, None]] = {"note": {}, "cause": {}, "mismatch": {}}
        with open_store(folder) as store:
            store.check(folder / STORE_FILE)
            standings = store.standings()
            for point in range(len(self.points)):
                count, ended_by = standings.get(point, (0, ""))
                summary = PointSummary(count, ended_by, store.agreements(point, count))
                summary.reduce(store.table(point, count))
                self._summaries.append(summary)
                for kind, texts in remarks.items():
                    for number, text in store.remarks(
                        point, count, kind, _MOST_REMARKS - len(texts)
                    ):
                        texts[
                            self._mismatch(point, number, text) if kind == "mismatch" else text
                        ] = None
        self.notes: list[str] = [*manifest["notes"], *self._own_notes(), *remarks["note"]]
        self.causes, self.mismatches = list(remarks["cause"]), list(remarks["mismatch"])
        self.figures = list(dict.fromkeys(key for s in self._summaries for key in s.estimates))
        self.error_rates = list(dict.fromkeys(key for s in self._summaries for key in s.counts))

    @property
    def passed(self) -> bool | None:
        """Whether every realization agreed with the theory. None if none was compared."""
        agreeing = self._count(Agreement.AGREES)
        differing = self._count(Agreement.EXPLAINED) + self._count(Agreement.DIFFERS)
        return not differing if agreeing or differing else None

    @property
    def verdict(self) -> str:
        """The validation of the whole sweep, in a sentence."""
        agreeing, explained, differing = map(self._count, list(Agreement)[1:])
        among = f"of {agreeing + explained + differing:,} realizations"
        if differing:
            return f"FAILED: {differing:,} {among} disagree with a theory that should hold."
        if explained:
            return f"{explained:,} {among} differ from the ideal theory: {'; '.join(self.causes)}."
        if agreeing:
            rate = self.scenario["validation"]["false_alarm_rate"]
            return (
                f"Validated: all {agreeing:,} realizations agree with the theory "
                f"(false-alarm rate at most {rate:g} for the whole sweep)."
            )
        return "Not validated: nothing was simulated that a theory predicts."

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """What `summary.csv` holds."""
        return [self._row(point) for point in range(len(self.points))]

    def to_pandas(self) -> Any:
        """A row for each point, with the columns of `summary.csv`."""
        return import_extra("pandas", "pandas", "to_pandas").DataFrame(self.rows)

    def __repr__(self) -> str:
        points = counted(len(self.points), "point")
        return brief(
            self,
            f"{points} over {', '.join(self.axes)}" if self.axes else points,
            counted(sum(summary.realizations for summary in self._summaries), "realization"),
            "" if all(summary.ended_by for summary in self._summaries) else "unfinished",
            outcome(self.passed, bool(self._count(Agreement.DIFFERS))),
        )

    def _repr_html_(self) -> str:
        return view("sweep_view", self)

    def estimate(
        self, figure: str, where: Where = None, percentile: float | None = None
    ) -> Estimate:
        """A mean, a pooled error rate, or a percentile over the realizations of one point."""
        return self._estimate(self._known(figure), self._one(where), percentile)

    def samples(self, figure: str, where: Where = None) -> Floats:
        """The figure in each realization of one point."""
        return self._samples(self._known(figure), self._one(where))

    def difference(self, figure: str, where: Where, baseline: Where) -> Estimate:
        """The mean gain of one point over another, taken draw by draw and therefore sharp."""
        ours, theirs = self.samples(figure, where), self.samples(figure, baseline)
        shared = min(len(ours), len(theirs))
        return Mean.of(ours[:shared] - theirs[:shared]).estimate()

    def curve(
        self,
        figure: str,
        against: str | None = None,
        where: Where = None,
        *,
        label: str | None = None,
        style: Style = "line",
        colour: int | None = None,
        percentile: float | None = None,
    ) -> Series:
        """A figure with its interval against one swept key. `where` fixes all the others."""
        against = self._abscissa(against, where)
        values = self.axes[against]
        if is_numeric := labels.is_numeric(values):
            values = sorted(values)
        places = [{**(where or {}), against: value} for value in values]
        y, low, high = np.array([self.estimate(figure, at, percentile) for at in places]).T
        x = np.array(values if is_numeric else [labels.spelt(value) for value in values])
        label = labels.of_curve(where or {}, self.wording) if label is None else label
        return Series(label, x, y, style, low, high, colour)

    def chart(
        self,
        figure: str,
        against: str | None = None,
        where: Where = None,
        *,
        percentile: float | None = None,
    ) -> Chart:
        """A curve for each combination of the swept keys that `where` leaves free."""
        against, where = self._abscissa(against, where), dict(where or {})
        free = {k: v for k, v in self.axes.items() if k not in (against, *where) and len(v) > 1}
        is_rate, is_numeric = figure in self.error_rates, labels.is_numeric(self.axes[against])
        style: Style = "line" if is_numeric else "markers" if is_rate else "bars"
        series = [
            self.curve(
                figure,
                against,
                where | others,
                label=labels.of_curve(others, self.wording),
                style=style,
                colour=colour,
                percentile=percentile,
            )
            for colour, others in enumerate(combinations(free))
        ]
        if is_rate and any(0 in np.asarray(each.y) for each in series):
            series = [replace(each, style="markers") for each in series]  # a line cannot reach 0
        title = labels.of_figure(figure, self.wording, percentile)
        return Chart(
            title,
            labels.of_key(against, self.wording),
            labels.with_unit(title, figure),
            series,
            log_x=labels.is_geometric(self.axes[against]),
            log_y=is_rate or "ber" in figure.split(".")[:-1],
        )

    def table(self, where: Where = None) -> dict[str, Floats]:
        """All that is stored of one point's realizations. Rates are "KEY:errors", "KEY:trials"."""
        return self._table(self._one(where))

    def _outage_percent(self, point: int) -> float | None:
        """At which the scenario asks for the ε-outage rate."""
        given = self.scenario.get("outage", {}).get("epsilon")
        epsilon = flattened(self.points[point]).get("outage.epsilon", given)
        return 100 * epsilon if epsilon and "throughput.shannon_bps" in self.figures else None

    def _table(self, point: int) -> dict[str, Floats]:
        with open_store(self.folder) as store:
            return store.table(point, self._summaries[point].realizations)

    def _samples(self, figure: str, point: int) -> Floats:
        table = self._table(point)
        table |= pooled_theory(table)
        name = meant_by(figure, figures_in(table))
        if name is None:
            return np.full(self._summaries[point].realizations, np.nan)
        with np.errstate(invalid="ignore", divide="ignore"):
            return table[name] if name in table else table[name + ERRORS] / table[name + TRIALS]

    def _estimate(self, figure: str, point: int, percent: float | None) -> Estimate:
        summary = self._summaries[point]
        if percent is None:
            return summary.estimate(figure)
        if not 0 < percent < 100:
            raise InputError(f"a percentile lies between 0 and 100, not at {percent}")
        known = summary.outages.get((figure, percent))
        return known or percentile_of(self._samples(figure, point), percent)

    def _known(self, figure: str) -> str:
        if meant_by(figure, self.figures) is None:
            hint = suggestion(figure, self.figures)
            raise InputError(f"this sweep has no figure {figure!r}; {hint}")
        return figure

    def _swept(self, key: str) -> list[Any]:
        if key not in self.axes:
            raise InputError(f"{key!r} was not swept; {suggestion(key, self.axes)}")
        return self.axes[key]

    def _abscissa(self, against: str | None, where: Where) -> str:
        if against is not None:
            self._swept(against)
            return against
        free = {key: values for key, values in self.axes.items() if key not in (where or {})}
        if not free:
            raise InputError("a curve needs a swept key to lie along")
        return labels.main_key(free)

    def _one(self, where: Where) -> int:
        where = where or {}
        for key in where:
            self._swept(key)
        point = 0
        for key, values in self.axes.items():
            if key not in where and len(values) > 1:
                raise InputError(
                    f"say which {key} is meant, as in where={{{key!r}: {values[0]!r}}}"
                )
            point = point * len(values) + labels.place_of(key, where.get(key, values[0]), values)
        return point

    def _count(self, agreement: Agreement) -> int:
        return sum(summary.agreements.get(agreement, 0) for summary in self._summaries)

    def _mismatch(self, point: int, number: int, text: str) -> str:
        swept = self._exact[point]
        first = self.scenario["run"]["first_realization"]
        realization = flattened(swept).get("run.first_realization", first) + number
        command = replay(swept, realization, None if self._owner else self.folder / SCENARIO_FILE)
        place = f" at {describe(self.points[point])}" if swept else ""
        return f"Realization {realization}{place}: {text}. To replay it: {command}"

    def _own_notes(self) -> list[str]:
        endings, notes = [summary.ended_by for summary in self._summaries], []
        stop = self.scenario["stop"]
        if "" in endings:
            notes.append("This sweep is unfinished. The command that began it goes on from here.")
        elif all(summary.realizations == 1 for summary in self._summaries):
            notes.append("One realization gives no interval: raise run.realizations.")
        if (stop["precision"] or stop["errors"]) and (short := endings.count("realizations")):
            notes.append(
                f"{short} of {len(endings)} points reached run.realizations before a target."
            )
        return notes

    def _row(self, point: int) -> dict[str, Any]:
        summary = self._summaries[point]
        swept = dict(self.points[point])
        row = swept.pop(TOGETHER, {}) | swept | {"realizations": summary.realizations}
        for figure in (*ALIASES, *(key for key in self.figures if key != POOLED)):  # as stored
            estimate = summary.estimate(figure)
            name = f"{figure}_mean" if figure in row else figure  # a block may report a parameter
            row[name] = estimate.value
            if figure in self.error_rates:
                errors, trials = summary.counts.get(figure, (math.nan, math.nan))
                ends = {"low": estimate.low, "high": estimate.high}
                for suffix, value in (ends | {"errors": errors, "trials": trials}).items():
                    row[f"{figure}_{suffix}"] = value
            else:
                row[f"{figure}_ci95"] = estimate.half_width
        for figure in OUTAGE_FIGURES:
            for percent in OUTAGE_PERCENTS if meant_by(figure, self.figures) else ():
                outage = summary.outages.get((figure, percent), (math.nan,) * 3)
                for suffix, value in zip(("", "_low", "_high"), outage, strict=True):
                    row[f"{figure}_p{percent}{suffix}"] = value
        if asked := self._outage_percent(point):
            rate = self._estimate("throughput.shannon_bps", point, asked)
            for end, value in zip(("", "_low", "_high"), rate, strict=True):
                row[f"outage.epsilon_rate{end}_bps"] = value
        differing = sum(n for kind, n in summary.agreements.items() if kind > Agreement.AGREES)
        return row | {"differing_realizations": differing, "ended_by": summary.ended_by}


def load_sweep(folder: str | os.PathLike[str]) -> SweepResult:
    """Open a sweep's folder, finished or not. This runs no code that its scenario names."""
    if not (Path(folder) / MANIFEST_FILE).exists():
        raise InputError(f"{folder} holds no sweep: it has no {MANIFEST_FILE}")
    try:
        return SweepResult(Path(folder))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder} is damaged: {type(error).__name__}: {error}") from error
