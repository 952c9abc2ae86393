"""One realization of a flowgraph: the per-realization blocks, then the frames, then the reports."""

import pickle
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.chart import Chart
from linksim.base.errors import InputError, WiringError
from linksim.base.remembering import by_identity
from linksim.base.section import Section
from linksim.base.viewing import brief, counted
from linksim.graph.abreast import Task, alone
from linksim.graph.basic import align_probes
from linksim.graph.block import Block, is_library
from linksim.graph.context import Context
from linksim.graph.layout import Layout, joined
from linksim.graph.measurement import Measurement
from linksim.graph.moments import Moments
from linksim.graph.ofdm import Ofdm
from linksim.graph.pipeline import Pipeline, stations_of
from linksim.graph.prediction import StandIn, Theory
from linksim.graph.rehearsal import upstream
from linksim.graph.updates import MeanReports, Recall, left_behind, renewing_inputs
from linksim.graph.wire import Wire
from linksim.graph.wiring import End, Step
from linksim.graph.worker import NO_REPORT, Values, Watcher, Worker

FRAME_SAMPLES = 32768  # per antenna: long enough to hide Python's overhead, short enough for cache
_MOST_KEPT_SUBCARRIERS = 512  # beyond this, a prediction is worked out again, to save memory


class Run:
    """What a flowgraph leaves behind. `run["name"]` is a per-realization block's output."""

    def __init__(
        self,
        layout: Layout,
        ofdm: Ofdm,
        symbols: int,
        seed: int,
        realization: int,
        reporting: bool,
        cache: dict[Any, Any] | None = None,
    ) -> None:
        slot_symbols = layout.about.slot_symbols
        symbols += -symbols % slot_symbols if slot_symbols else 0
        self.layout, self.ofdm, self.symbols, self.cache = layout, ofdm, symbols, cache
        self.frame_symbols = slot_symbols or max(1, FRAME_SAMPLES // ofdm.subcarriers)
        self.reporting = reporting
        self.now = 0  # the symbol at which the last update was
        self.was_updated = False
        self.measurement = Measurement()
        self.reports: dict[str, Measurement] = {}  # each block's own
        self.keys: dict[str, dict[str, str]] = {}  # where those went in `measurement`
        self._setting = (ofdm, symbols, seed, realization, reporting)
        self._done = {} if cache is None else cache.setdefault(self._setting, {})
        self._entries: dict[str, int | None] = {}  # None while the block is at work
        self._workers: dict[str, Worker] = {}
        self._values: Values = {}
        self._stages: dict[bool, _Stage] = {}
        self._recalls: dict[End, Recall] = {}

    def __repr__(self) -> str:
        return brief(self, *self._in_brief(), counted(len(self.layout.by_name), "block"))

    def _in_brief(self) -> tuple[str, str]:
        _, symbols, seed, realization, _ = self._setting
        return f"draw {realization} of seed {seed}", counted(symbols, "symbol")

    def execute(self, frame_symbols: int | None, threads: int) -> None:
        alone(self.executing(frame_symbols, threads))

    def executing(
        self,
        frame_symbols: int | None,
        threads: int,
        watch: Callable[[Step], Watcher | None] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Task[None]:
        """It pauses between any two blocks."""
        symbols, layout = self.symbols, self.layout
        if layout.about.slot_symbols:
            threads = 1  # slots wait for feedback, and their watchers ask other blocks
        elif frame_symbols is not None:
            self.frame_symbols = frame_symbols
        if symbols < 0 or self.frame_symbols < 1 or threads < 1:
            raise InputError("symbols cannot be negative; frame_symbols and threads start at 1")
        agenda, means = layout.agenda if symbols else layout.silent_agenda, None
        for step in agenda.settled:
            yield
            self._settle(step)
        for step in agenda.framed:
            if step.start_inputs:
                yield
            self.worker(step).watcher = watch(step) if watch else None
        if agenda.framed and symbols:
            threads = min(threads, max(1, symbols // self.frame_symbols))
            if layout.updated:
                means = MeanReports()
                yield from self._stream_with_updates(agenda.framed, progress, means)
            else:
                parts = agenda.stations, self._workers, self._values
                pipeline = Pipeline(*parts, threads, progress, self._frames_together)
                yield from pipeline.streaming(symbols, self.frame_symbols)
            for step in agenda.framed:
                self._workers[step.name].watcher = None  # it may hold this run, in a cycle
            if layout.has_probes:
                align_probes(self.blocks.values())
        for name in agenda.reporters:
            report = self._workers[name].report()
            self.reports[name] = report = means.applied(name, report) if means else report
            if report is NO_REPORT:
                self.keys[name] = {}
            else:
                scope = layout.about.scopes.get(name, "")
                self.keys[name] = self.measurement.absorb(name, report, scope)
                yield

    @property
    def _frames_together(self) -> int:
        """Slots may be far shorter than a frame should be."""
        if not self.layout.about.slot_symbols:
            return 1
        fitting = 2 * FRAME_SAMPLES // (self.ofdm.subcarriers * self.frame_symbols)
        return max(1, min(fitting, self.layout.most_frames_together))

    def _stream_with_updates(
        self, framed: list[Step], progress: Callable[[float], None] | None, means: MeanReports
    ) -> Task[None]:
        """Afterwards the per-realization blocks are again those of the first plan."""
        layout, workers, steps = self.layout, dict(self._workers), list(framed)
        settled = [step for step in layout.updated if not step.per_frame]
        for step in (step for step in settled if step.block.updates):
            for port, end in ((port, end) for port, end in step.wires.items() if end):
                recall = Recall(getattr(step.block, "delay_slots", 1))
                steps.append(Step(f"{step.name}.{port}", recall, {"x": end}, {}, per_frame=True))
                worker = workers[steps[-1].name] = Worker(steps[-1], self.context(step.name))
                worker.start(steps[-1], {})
                self._recalls[end] = worker.block
        first_plan = dict(self._values), dict(self._workers), dict(self._entries), self._stages
        period = layout.about.update_slots * self.frame_symbols
        pipeline = Pipeline(
            stations_of(steps), workers, self._values, 1, progress, self._frames_together
        )
        for first in range(0, self.symbols, period):
            if first:
                self._update(first)
            last = min(first + period, self.symbols)
            for step in settled:
                means.add(step.name, self._workers[step.name].report(), last - first)
            yield from pipeline.streaming(self.symbols, self.frame_symbols, range(first, last))
        self._values, self._workers, self._entries, self._stages = first_plan
        self.now, self._recalls, self.was_updated = 0, {}, self.symbols > period
        for step in left_behind(layout.by_name, layout.updated) if self.was_updated else ():
            if not is_library(step.block):
                note = f"Block {step.name!r} has no `renew`, so it keeps to the first plan."
                self.measurement.notes.append(note)

    def _update(self, symbol: int) -> None:
        self.now, self._stages = symbol, {}
        for step in (step for step in self.layout.updated if not step.per_frame):
            del self._entries[step.name]
            for port in step.outputs:
                del self._values[End(step.name, port)]
        for step in self.layout.updated:
            if step.per_frame:
                worker = self._workers[step.name]
                worker.call(worker.block.renew, renewing_inputs(step, self.value))
            else:
                self._settle(step)

    def recalled(self, end: End, slots: int) -> Any:
        values = self._recalls[end].values if end in self._recalls else ()
        return values[-slots] if len(values) >= slots else None

    def __getitem__(self, reference: str) -> Any:
        end = self.layout.wiring.end(reference)
        if end is None or end.name in self.layout.framed:
            raise WiringError(f"{reference!r} flows per frame and is not kept: probe it")
        return self.value(end)

    @property
    def blocks(self) -> dict[str, Block]:
        """The copies that ran, with the state they ended in."""
        return {name: worker.block for name, worker in self._workers.items()}

    @property
    def seconds(self) -> dict[str, float]:
        """Wall time inside each block."""
        return {name: worker.seconds for name, worker in self._workers.items()}

    def charts(self) -> list[Chart]:
        workers = [self._workers[name] for name in self.reports]
        return [chart for worker in workers for chart in worker.call(worker.block.charts, {})]

    def value(self, end: End) -> Any:
        """Of a per-realization port, worked out now if it has not been."""
        if end not in self._values:
            self._settle(self.layout.by_name.get(end.name) or self.layout.design.by_name[end.name])
        return self._values[end]

    def worker(self, step: Step) -> Worker:
        """The copy of a block that this run uses, started."""
        if not step.per_frame:
            self._settle(step)
        elif step.name not in self._workers:
            self._provide(step.start_sources)
            worker = Worker(step, self.context(step.name))
            worker.start(step, self._values)
            self._workers[step.name] = worker
        return self._workers[step.name]

    def context(self, name: str) -> Context:
        return Context(name, *self._setting)

    def theory(self) -> Theory:
        """Of the blocks as they ran, or will run. After updates, it is of the first plan."""
        workers = {} if self.was_updated else self._workers
        return Theory(self.layout.framed, self.value, self.context, workers, now=self.now)

    def of(self, layout: Layout) -> "Run":
        """The same realization of another graph. Its blocks work only when they are asked."""
        other = Run(layout, *self._setting, self.cache)
        other.frame_symbols = self.frame_symbols
        return other

    def _provide(self, ends: Iterable[End]) -> None:
        for end in ends:
            if end not in self._values:
                self.value(end)

    def _settle(self, step: Step) -> None:
        """A block's result is fixed by its parameters and those of all blocks before it."""
        if step.name in self._entries:
            if self._entries[step.name] is None:
                raise WiringError(f"block {step.name!r} asks about a signal that depends on itself")
            return
        self._entries[step.name] = None
        self._provide(step.sources.values())
        if self.cache is None or self.now:  # an update's results are neither shared nor kept
            self._workers[step.name], self._entries[step.name] = self._worked(step), 0
            return
        inputs = [(port, self._entries[e.name], e.port) for port, e in step.sources.items()]
        key = (step.name, object() if step.wires else _fingerprint(step.block), *inputs)
        if not (done := self._done.get(key)):
            worker = self._worked(step)  # which may settle others first
            outputs = {end: self._values[end] for end in step.ends}
            done = self._done[key] = len(self._done), worker, outputs
        self._entries[step.name], self._workers[step.name], outputs = done
        self._values.update(outputs)

    def _worked(self, step: Step) -> Worker:
        values = self._values
        if step.wires:
            wires = self._wires(step)
            values = values | {End("", port): wires.get(port) for port in step.wires}
            step = step.wired
        worker = Worker(step, self.context(step.name))
        worker.start(step, values)
        worker.work(step, values)
        if values is not self._values:
            self._values.update({end: values[end] for end in step.ends})
        return worker

    def _wires(self, step: Step) -> dict[str, Wire]:
        planned = self.layout.design.by_name.get(step.name, step).wires
        designed = {}
        if self.layout.edits and planned is not step.wires and planned.keys() == step.wires.keys():
            designed = {port: Wire(end, self._stage(True)) for port, end in planned.items() if end}
        if None in step.wires.values():
            return designed
        return {
            p: Wire(end, self._stage(False), designed.get(p))
            for p, end in step.wires.items()
            if end
        }

    def _stage(self, designed: bool) -> "_Stage":
        if designed not in self._stages:
            self._stages[designed] = _Stage(weakref.proxy(self), designed)
        return self._stages[designed]


@dataclass
class _Stage:
    """What a Wire needs of a run, before any frame has passed."""

    run: Run  # held weakly, so that a realization's arrays are freed as soon as it is dropped
    designed: bool

    def __post_init__(self) -> None:
        run, layout = self.run, self.run.layout
        self.steps = layout.designed_steps if self.designed else layout.agenda.framed
        if (key := (_Stage, self.designed)) not in layout.memo:
            layout.memo[key] = joined(self.steps), {}
        steps, self.ways = layout.memo[key]
        self._planned: dict[End, Moments] = {}
        self.theory = Theory(
            steps,
            lambda end: run.value(end),
            lambda name: run.context(name),
            stand_ins={
                name: _streams(name, count, run.ofdm)
                for name, count in run.layout.about.entries.items()
            },
            unconnected=("level",),  # it is set from these predictions, which cannot wait for it
            now=run.now,
        )

    def planned(self, end: End) -> Moments:
        x = self._planned.get(end) or self.theory.planned(end).at(end)
        if self.run.ofdm.subcarriers <= _MOST_KEPT_SUBCARRIERS:
            self._planned[end] = x
        return x

    def recalled(self, end: End, slots: int) -> Any:
        return self.run.recalled(end, slots)

    @property
    def frame_symbols(self) -> int:
        return self.run.frame_symbols

    def causes(self, ends: list[End]) -> list[str]:
        steps = self.run.layout.by_name
        workers = [self.run.worker(steps[name]) for name in upstream(steps, ends)]
        return [cause for worker in workers for cause in worker.report().causes]


def _streams(name: str, count: int, ofdm: Ofdm) -> StandIn:
    return lambda _: Moments.of(np.eye(count, dtype=complex), ofdm, name)


def _fingerprint(block: Block) -> object:
    try:
        state = {
            key: _pickled(x) if isinstance(x, Section) else x for key, x in vars(block).items()
        }
        return type(block), pickle.dumps(state)  # only compared, never loaded
    except (pickle.PicklingError, AttributeError, TypeError):
        return object()  # equal to nothing, so never shared


@by_identity(4096)
def _pickled(settings: Section) -> tuple[bytes]:
    return (pickle.dumps(settings),)
