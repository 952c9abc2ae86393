"""Many small realizations as one run of at most one frame, in which each block is called once.

A built-in block may have a method `_bundled(draws, inputs...)`, which does for all of them what
`start`, `work` and `finish` do for one, to the last bit. It takes each input as `Many`, and gives
each output as a list or stacked. If it has none, or gives NotImplemented, it runs once for each.

Whatever is out of the ordinary in a realization, such as a note, sets it aside to be run alone.
"""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.graph.block import is_library
from linksim.graph.context import NO_FRAME, Context, Frame
from linksim.graph.layout import Layout
from linksim.graph.many import Many
from linksim.graph.measurement import Count, Measurement
from linksim.graph.ofdm import Ofdm
from linksim.graph.seeding import first_draws, stream_of
from linksim.graph.wiring import End, Step
from linksim.graph.worker import NO_REPORT, Worker


class Draws:
    """What a block knows of a bundle.

    report: its `Measurement`, if any, with a first axis for the realizations on all that it holds.
    memo: for work that several blocks would repeat.
    """

    def __init__(self, seed: int, realizations: Sequence[int]) -> None:
        self.seed, self.realizations, self.count = seed, realizations, len(realizations)
        self.is_ordinary = np.ones(self.count, bool)
        self.report: Any = NO_REPORT
        self.memo: dict[Any, Any] = {}

    def set_aside(self, which: Any) -> None:
        self.is_ordinary &= np.logical_not(which)

    def streams(self, context: Context) -> list[np.random.Generator]:
        """The block's `context.rng` in each."""
        return [stream_of(self.seed, number, context.name) for number in self.realizations]

    def keys(self, context: Context, count: int) -> NDArray[np.uint64]:
        """What `draw_keys` takes from those first: (realization, key)."""
        return first_draws(self.seed, self.realizations, context.name, count)


def on_stacks(block: Any, draws: Draws, **inputs: Many) -> Any:
    """The `_bundled` of a block with only a `work`, to which more rows make no difference."""
    return block.work(**{port: x.stacked for port, x in inputs.items()})


def can_bundle(layout: Layout) -> bool:
    """A loop, a Wire or an edit needs the whole runtime, and a user's code may count its calls."""
    if any(callable(x) for step in layout.steps for x in vars(step.block).values()):
        return False
    is_plain = not any(step.wires or step.releases_delay for step in layout.steps)
    is_built = not (layout.edits or layout.has_probes or layout.about.slot_symbols)
    return is_plain and is_built and layout.keeps_to_itself


class Bundle:
    """Like a `Run`, but its values are `Many`, and its measurements are as a `Draws.report` is."""

    def __init__(self, layout: Layout, ofdm: Ofdm, symbols: int, draws: Draws) -> None:
        self.layout, self.ofdm, self.symbols, self.draws = layout, ofdm, symbols, draws
        self.measurement = Measurement()
        self.reports: dict[str, Measurement] = {}
        self.keys: dict[str, dict[str, str]] = {}
        self.seconds: dict[str, float] = {}
        self._values: dict[End, Many] = {}
        for step in layout.agenda.settled:
            self._work(step)
        for step in () if symbols else layout.silent_agenda.framed:
            self._work(step)
        for step, spent in layout.agenda.stations if symbols else ():
            self._work(step)
            for end in spent:
                del self._values[end]

    def _work(self, step: Step) -> None:
        began, draws, name = perf_counter(), self.draws, step.name
        draws.report = NO_REPORT
        outputs: Any = NotImplemented
        if step.per_frame and not self.symbols:
            self._idle(step)
            outputs = ()
        elif _has_own_way(type(step.block)):
            inputs = {port: self._values[end] for port, end in step.sources.items()}
            block = Worker(step, self._context(step, draws.realizations[0])).block
            outputs = block._bundled(draws, **inputs)
        if outputs is NotImplemented:
            outputs = self._one_by_one(step)
        elif not step.returns_tuple:
            outputs = (outputs,)
        for end, given in zip(step.ends, outputs, strict=False):
            self._values[end] = Many(given, draws.count)
        self.reports[name], scope = draws.report, self.layout.about.scopes.get(name, "")
        self.keys[name] = self.measurement.absorb(name, draws.report, scope)
        self.seconds[name] = perf_counter() - began

    def _idle(self, step: Step) -> None:
        """A meter that no symbol reaches should have nothing to say."""
        worker = Worker(step, self._context(step, self.draws.realizations[0]))
        worker.start(step, {end: self._values[end].each[0] for end in step.start_sources})
        self.draws.set_aside(any(vars(worker.report()).values()))

    def _one_by_one(self, step: Step) -> list[list[Any]]:
        sources = {end: self._values[end].each for end in step.sources.values()}
        tables, reports = [], []
        for number, *inputs in zip(self.draws.realizations, *sources.values(), strict=True):
            worker = Worker(step, self._context(step, number))
            tables.append(values := dict(zip(sources, inputs, strict=True)))
            worker.start(step, values)
            worker.work(step, values)
            reports.append(worker.report())
        self._gather(reports)
        return [[values[end] for values in tables] for end in step.ends]

    def _gather(self, reports: list[Measurement]) -> None:
        """Those that report other things than the first are set aside, and it stands for them."""
        forms = [(*x.values, *x.rates, *x.arrays, len(x.checks)) for x in reports]
        is_odd = [
            bool(report.notes or report.causes) or form != forms[0]
            for report, form in zip(reports, forms, strict=True)
        ]
        self.draws.set_aside(is_odd)
        first = reports[0]
        alike = [first if odd else report for report, odd in zip(reports, is_odd, strict=True)]
        columns: Any = (
            {key: np.array([x.values[key] for x in alike], float) for key in first.values},
            {key: Count(*np.array([x.rates[key] for x in alike]).T) for key in first.rates},
            {key: [x.arrays[key] for x in alike] for key in first.arrays},
        )
        checks: Any = [[x.checks[n] for x in alike] for n in range(len(first.checks))]
        self.draws.report = Measurement(*columns)
        self.draws.report.checks = checks

    def _context(self, step: Step, number: int) -> Context:
        frame = Frame(0, self.symbols) if step.per_frame else NO_FRAME
        return Context(step.name, self.ofdm, self.symbols, self.draws.seed, number, False, frame)


def _has_own_way(kind: type) -> bool:
    """One that is inherited knows nothing of the subclass, nor any of a method that was patched."""
    methods = [getattr(kind, name) for name in ("start", "work", "finish") if hasattr(kind, name)]
    is_ours = all(is_library(x) and not hasattr(x, "__wrapped__") for x in methods)
    return "_bundled" in vars(kind) and is_ours
