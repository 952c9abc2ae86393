"""Gather realizations into one result. Of each but the first, only its figures are kept."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from linksim.graph import Count, Flowgraph, Run
from linksim.results.charts import channel_charts, validation_charts
from linksim.results.draws import Draws, columns_of, pooled_theory
from linksim.scenario import Scenario
from linksim.scenario.scenario import idle_notes
from linksim.simulation.bundling import Figures
from linksim.simulation.outage import OutageFigures
from linksim.simulation.result import Result
from linksim.validation import Check, Verdict
from linksim.validation.budget import SinrBudget
from linksim.version import __version__

_MOST_LINES = 12


class Tally:
    def __init__(self, scenario: Scenario, graph: Flowgraph) -> None:
        self._scenario, self._graph = scenario, graph
        self.realizations = 0
        self._sums: dict[str, float] = defaultdict(float)
        self._seen: Counter[str] = Counter()
        self._counts: dict[str, Count] = {}
        self._draws = Draws()
        self._seconds: dict[str, float] = defaultdict(float)
        self._notes: dict[str, None] = {}
        self._checks: dict[str, Check] = {}
        self._failures: Counter[str] = Counter()
        self._causes: dict[str, None] = {}
        self._unexplained = False
        self._outage = OutageFigures(scenario.outage)
        self._findings: dict[str, str] = {}
        self._allowances: list[str] = []
        self._apart: str | None = None
        self._budgets: list[SinrBudget] = []
        self._shown: tuple[dict[str, Any], list[Any]] | None = None

    def add(self, index: int, run: Run, verdict: Verdict, budgets: list[SinrBudget]) -> None:
        measurement = run.measurement
        self.realizations += 1
        self._outage.add(measurement.values)
        self._draws.add(measurement.values, measurement.rates)
        for key, value in measurement.values.items():
            self._sums[key] += float(value)
            self._seen[key] += 1
        for key, (errors, trials) in measurement.rates.items():
            before = self._counts.get(key, Count(0, 0))
            self._counts[key] = Count(before.errors + int(errors), before.trials + int(trials))
        for name, seconds in run.seconds.items():
            self._seconds[name] += seconds
        if len(self._notes) < _MOST_LINES:
            self._notes.update(dict.fromkeys(measurement.notes))
        self._causes.update(dict.fromkeys(verdict.causes))
        self._unexplained |= verdict.unexplained
        self._findings |= {
            name: how for name, how in verdict.findings.items() if name not in self._findings
        }
        self._apart = self._apart or verdict.apart
        for check in verdict.checks:
            self._add_check(index, check)
        if self._shown is None:
            arrays = {key.partition("."): array for key, array in measurement.arrays.items()}
            streams = {key[2]: array for key, array in arrays.items() if key[0] == "streams"}
            streams = {key: array for key, array in streams.items() if array.ndim == 2}
            shape = next((array.shape for array in streams.values()), None)
            streams = {key: array for key, array in streams.items() if array.shape == shape}
            self._budgets, self._allowances = budgets, verdict.allowances
            self._shown = (
                streams,
                [*validation_charts(streams), *run.charts(), *channel_charts(run)],
            )

    def extend(self, figures: Figures, rows: slice) -> None:
        """As `add` of each of these in turn. They are ordinary, and none is the first."""
        found: Any = figures.measurement
        count, values = rows.stop - rows.start, {key: x[rows] for key, x in found.values.items()}
        rates = {
            key: Count(errors[rows], trials[rows]) for key, (errors, trials) in found.rates.items()
        }
        self.realizations += count
        self._outage.add(values)
        self._draws.extend(columns_of(values, rates), count)
        for key, column in values.items():
            self._sums[key] = reduce(add, column.tolist(), self._sums[key])  # in this very order
        for key, columns in rates.items():
            before = self._counts.get(key, Count(0, 0))
            self._counts[key] = Count(*(np.sum(columns, axis=1) + before).tolist())
        for name, seconds in figures.seconds.items():
            self._seconds[name] += count * seconds
        for name in figures.checks:
            self._checks.setdefault(name, Check(name, True, ""))
        self._seen.update(dict.fromkeys([*values, *figures.checks], count))

    def result(self, seconds: float) -> Result:
        """Of fewer realizations than were asked for, it is that of the shorter run."""
        realizations, tables = self._scenario.run.realizations, self._scenario.to_tables()
        tables["run"]["realizations"] = self.realizations
        share = f"{self.realizations:,} of {realizations:,} realizations"
        notes = [f"Interrupted: this is the result of {share}."] * (
            self.realizations < realizations
        )
        checks = list(self._checks.values())
        if realizations > 1:
            passes = {name: self._seen[name] - self._failures[name] for name in self._checks}
            checks = [
                replace(c, summary=f"{passes[c.name]} of {self._seen[c.name]} realizations pass")
                for c in checks
            ]
        suspects = [step.name for step in self._graph.check() if step.name in self._findings]
        verdict = Verdict(
            checks,
            self._scenario.validation.false_alarm_rate,
            list(self._causes)[:_MOST_LINES],
            suspects,
            {name: self._findings[name] for name in suspects},
            self._apart,
            self._allowances,
            excused=not self._unexplained and not all(check.passed for check in checks),
        )
        streams, charts = self._shown or ({}, [])
        table = self._draws.table()
        pooled = pooled_theory(table) if self.realizations > 1 else {}
        result = Result(
            scenario=tables,
            version=__version__,
            values={key: total / self._seen[key] for key, total in self._sums.items()}
            | {key: float(np.nanmean(column)) for key, column in pooled.items()}
            | self._outage.values(),
            counts=self._counts,
            validation=verdict,
            notes=[*notes, *idle_notes(self._graph.about.idle_keys), *self._notes],
            streams=streams,
            charts=charts,
            flowgraph=self._graph.describe(),
            block_seconds=dict(self._seconds),
            seconds=seconds,
            wording=self._graph.about.wording,
            sinr_budget=self._budgets,
        )
        result._draws = table
        return result

    def _add_check(self, index: int, check: Check) -> None:
        self._seen[check.name] += 1
        if check.passed and not check.where and check.name in self._checks:
            return
        self._failures[check.name] += not check.passed
        if self._scenario.run.realizations > 1:
            check = replace(check, where=[f"realization {index}: {w}" for w in check.where[:2]])
        check = replace(check, where=[line for line in check.where if line != check.summary])
        if known := self._checks.get(check.name):
            where = [*known.where, *check.where][:_MOST_LINES]
            check = replace(known, passed=known.passed and check.passed, where=where)
        self._checks[check.name] = check
