"""What every worker does, here or on a cluster: simulate draws, and return their records."""

import math
import shutil
import tempfile
import time
import weakref
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from linksim.base.errors import InputError
from linksim.base.interruption import interruption_in
from linksim.catalog.registry import LIVE
from linksim.graph.abreast import Task, abreast
from linksim.results.draws import columns_of
from linksim.scenario import Scenario
from linksim.simulation.bundling import FEWEST, Bundler, Figures
from linksim.simulation.link import Link, Realization
from linksim.sweep.code import source_digest, source_of
from linksim.sweep.files import Changed, Files, Watch
from linksim.sweep.paths import map_paths
from linksim.sweep.record import EDITED, Agreement, Draw, Record
from linksim.version import __version__

_SHARED_BYTES = 2**29  # of work that points share, by a generous estimate
LINKS_KEPT = 1024
_NEWS_EVERY_S = 0.5

News = Callable[[Draw, float], None]  # the first draw of a long batch, and how many of it are done


@dataclass(frozen=True)
class Job:
    """All that a worker needs to know of a sweep."""

    points: list[dict[str, Any]]
    files: Files
    carried: dict[str, bytes] = field(default_factory=dict)
    live: dict[str, Any] = field(default_factory=dict)  # what a script or a notebook defines
    modules: dict[str, str] = field(default_factory=dict)  # digests of those that it imports
    version: str = __version__


class Batch(NamedTuple):
    """The records of a list of draws, up to the first that failed."""

    records: list[Record]
    seconds: float
    failure: tuple[Draw | None, str] | None = None


class WorkerLost(Exception):
    """A worker ended before it answered."""


def share_of_false_alarms(number: int) -> float:
    """The shares of draws 0, 1, 2… sum to 1, so a sweep keeps its rate however it is extended."""
    return math.log2(1 + 1 / (number + 2)) / (math.log2(number + 2) * math.log2(number + 3))


def temporary_folder(owner: object) -> Path:
    """A folder that lasts as long as its owner."""
    folder = tempfile.mkdtemp(prefix="linksim-")
    weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class Simulator:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._moved: dict[str, str] | None = None
        self._watch = Watch({})
        self._has_own_solver = False  # whose file is loaded for each realization, not once
        self._link = lru_cache(LINKS_KEPT)(self._build)
        self._bundlers: dict[int, Bundler] = {}
        self._shared: dict[Any, Any] = {}
        self._shared_number, self._shared_bytes = -1, 0

    def simulate(self, draws: list[Draw], tell: News = lambda first, done: None) -> Batch:
        began = told_at = time.perf_counter()
        records: list[Record] = []

        def progress(share: float) -> None:
            nonlocal told_at
            if (now := time.perf_counter()) - told_at >= _NEWS_EVERY_S:
                told_at = now
                tell(draws[0], len(records) + share)

        try:
            self._prepare()
            # More threads would fight the other workers for cores, and could reorder a sum.
            with threadpool_limits(1):
                failure = self._add_records(draws, records, progress)
            self._watch.check(code=False)
            if self._has_own_solver:
                self._watch.check(code=True)
        except InputError as error:
            return Batch([], 0.0, (None, str(error)))
        return Batch(records, time.perf_counter() - began, failure)

    def _add_records(
        self, draws: list[Draw], records: list[Record], progress: Callable[[float], None]
    ) -> tuple[Draw, str] | None:
        try:
            bundled = self._bundled(draws)
            tasks = (self._record(draw, progress) for draw in draws if draw not in bundled)
            with closing(abreast(tasks)) as made:
                for draw in draws:
                    records.append(bundled.get(draw) or next(made))
        except Changed:
            raise
        except Exception as error:
            if interruption := interruption_in(error):
                raise interruption from None
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return draws[len(records)], f"{kind}{error}"
        return None

    def _bundled(self, draws: list[Draw]) -> dict[Draw, Record]:
        """Of the points that have run here before."""
        by_point, records = defaultdict(list), dict[Draw, Record]()
        for draw in draws:
            by_point[draw.point].append(draw)
        for point, own in by_point.items():
            bundler = self._bundlers.get(point)
            while bundler and len(some := own[: bundler.size]) >= FEWEST:
                first, own = bundler.scenario.run.first_realization, own[len(some) :]
                rates = [self._false_alarm_rate(bundler.scenario, draw) for draw in some]
                if figures := bundler.run([first + draw.number for draw in some], rates):
                    records |= _ordinary_records(some, figures)
        return records

    def _false_alarm_rate(self, scenario: Scenario, draw: Draw) -> float:
        rate = scenario.validation.false_alarm_rate / len(self._job.points)
        return rate * share_of_false_alarms(draw.number)

    def _prepare(self) -> None:
        job = self._job
        if job.version != __version__:
            raise InputError(f"a worker has linksim {__version__}, but this is {job.version}")
        if self._moved is not None:
            return
        for module, digest in job.modules.items():
            if (source := source_of(module)) and source_digest(source) != digest:
                raise InputError(f"a worker's {source} differs from the one that the sweep is of")
        LIVE.update(job.live)
        try:
            moved = job.files.make_available(job.carried, lambda: temporary_folder(self))
        except OSError as error:
            raise InputError(f"a worker cannot store the sweep's files: {error}") from error
        unwatched = moved.keys() | job.files.unwatched
        self._watch = Watch(
            {p: digest for p, digest in job.files.digests.items() if p not in unwatched}
        )
        self._moved = moved

    def _build(self, point: int) -> Link:
        self._watch.check(code=True)
        moved = self._moved or {}
        tables = map_paths(self._job.points[point], lambda path: moved.get(path, path))
        link = Link(Scenario.from_tables(tables))
        self._has_own_solver |= ":" in link.scenario.solver.method
        return link

    def _record(self, draw: Draw, progress: Callable[[float], None]) -> Task[Record]:
        link = self._link(draw.point)
        scenario = link.scenario
        if draw.number != self._shared_number or self._shared_bytes > _SHARED_BYTES:
            self._shared, self._shared_number, self._shared_bytes = {}, draw.number, 0
        self._shared_bytes += link.memory_bytes
        realization = yield from link._realizing(
            scenario.run.first_realization + draw.number,
            threads=1,
            cache=self._shared if len(self._job.points) > 1 else None,
            reporting=False,
            false_alarm_rate=self._false_alarm_rate(scenario, draw),
            progress=progress,
        )
        if draw.point not in self._bundlers and len(self._bundlers) < LINKS_KEPT:
            self._bundlers[draw.point] = link._bundler()
        return _recorded(draw, realization)


def _ordinary_records(draws: list[Draw], figures: Figures) -> dict[Draw, Record]:
    table = columns_of(figures.measurement.values, figures.measurement.rates)
    columns, rows = tuple(table), np.array(list(table.values()), "<f8").T.copy()
    agreement = int(Agreement.AGREES if figures.checks else Agreement.UNCHECKED)
    return {
        draw: Record(draw, columns, row.tobytes(), agreement)
        for draw, row in compress(zip(draws, rows, strict=True), figures.is_ordinary)
    }


def _recorded(draw: Draw, realization: Realization) -> Record:
    measurement, verdict = realization.measurement, realization.verdict
    numbers = {key: float(value) for key, value in measurement.values.items()}
    run, predicted = realization.run, numbers.get("spectral_efficiency.predicted")
    if not run.symbols and run.layout.edits_a_signal and predicted is not None:
        numbers[EDITED] = predicted
    numbers = columns_of(numbers, measurement.rates)
    remarks = [("note", str(note)) for note in measurement.notes]
    if verdict.unexplained:
        agreement = Agreement.DIFFERS
        failed = (check for check in verdict.checks if not check.passed)
        details = "; ".join(f"{c.name}: {(c.where or [c.summary])[0]}" for c in failed)
        blamed = [f"block {name!r} is at fault: {how}" for name, how in verdict.findings.items()]
        remarks.append(("mismatch", blamed[0] if blamed else details))
    elif verdict.passed is False:
        agreement = Agreement.EXPLAINED
        remarks += [("cause", str(cause)) for cause in verdict.causes]
    else:
        agreement = Agreement.AGREES if verdict.passed else Agreement.UNCHECKED
    packed = np.array(list(numbers.values()), "<f8").tobytes()
    return Record(draw, tuple(numbers), packed, int(agreement), tuple(remarks))
