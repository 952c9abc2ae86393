"""A scenario's flowgraph, ready to edit and to run."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from linksim.base.interruption import deferring, interruption_in
from linksim.base.progress import Update, progress_display
from linksim.base.viewing import brief, counted, outcome, view
from linksim.graph import Measurement, Run
from linksim.graph.abreast import Task, abreast, alone
from linksim.graph.block import is_library
from linksim.graph.runner import FRAME_SAMPLES
from linksim.scenario import Scenario
from linksim.scenario.building import build_link
from linksim.simulation.bundling import FEWEST, Bundler, finish_figures, is_audited
from linksim.simulation.editing import apply_edits
from linksim.simulation.limits import available_cores, check_memory, sole_use_of_cores
from linksim.simulation.result import Result
from linksim.simulation.tally import Tally
from linksim.validation import Verdict
from linksim.validation.budget import SinrBudget, budgets
from linksim.validation.judge import Judge
from linksim.validation.watch import Watch

_MOST_PREDICTED_BYTES = 2**28  # beyond this, a run of no symbols trusts its formula
_MOST_SMALL_BYTES = 24 * 2**20
_SET_UP_SYMBOLS = 32  # a draw's channels and plans weigh about as much as this many symbols
_MOST_THREADS = 4  # beyond this the slowest block, which takes one frame at a time, sets the pace


def usual_threads() -> int:
    return min(available_cores(), _MOST_THREADS)


@dataclass(frozen=True)
class Realization:
    """One channel draw, simulated and validated."""

    run: Run
    verdict: Verdict
    _judge: Judge | None = field(default=None, repr=False, compare=False)

    def __repr__(self) -> str:
        verdict = self.verdict
        return brief(self, *self.run._in_brief(), outcome(verdict.passed, verdict.unexplained))

    @property
    def measurement(self) -> Measurement:
        return self.run.measurement

    @property
    def sinr_budget(self) -> list[SinrBudget]:
        """One for each meter that was predicted, as all are in a draw that is audited."""
        return budgets(self._judge) if self._judge else []


class Link:
    """Build the link that a scenario names. Its `graph` may be edited before it runs.

    After Ctrl-C in `run`, `partial_result` holds the realizations that had finished, if any had.
    """

    partial_result: Result | None = None

    def __init__(self, scenario: Scenario | None = None) -> None:
        self.scenario = scenario or Scenario()
        self.graph = build_link(self.scenario)
        check_memory(self.memory_bytes)
        apply_edits(self.graph, self.scenario.blocks, self.scenario.folder)
        self.graph.about.wording.own_blocks += self.scenario.blocks
        self.graph.check()
        for block in filter(is_library, self.graph.blocks.values()):
            self.graph.about.corrections += getattr(block, "corrections", ())
            self.graph.about.refinements += getattr(block, "refinements", ())

    def __repr__(self) -> str:
        name, header = Path(self.scenario.link).name, self.graph.about.wording.header
        return brief(self, name, ", ".join(header), counted(len(self.graph.blocks), "block"))

    def _repr_html_(self) -> str:
        return view("graph_view", self.graph, f"Link {Path(self.scenario.link).name}")

    @property
    def memory_bytes(self) -> int:
        """A generous estimate of one realization's arrays. A graph with none gets a guess."""
        samples = max(FRAME_SAMPLES, self.scenario.ofdm.symbol_samples)
        return self.graph.about.memory_bytes or 64 * samples * len(self.graph.blocks)

    def realize(
        self,
        index: int = 0,
        *,
        threads: int = 1,
        cache: dict[Any, Any] | None = None,
        reporting: bool = True,
        false_alarm_rate: float | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Realization:
        """Simulate the channel draw of this number. See `Flowgraph.run` for the options.

        Its meters are always checked. Its blocks are audited if it is `reporting`, if its number
        is zero or a power of two, or if a check fails. `progress` is told the share of the
        symbols that has passed.
        """
        return alone(self._realizing(index, threads, cache, reporting, false_alarm_rate, progress))

    def _realizing(
        self,
        index: int,
        threads: int,
        cache: dict[Any, Any] | None,
        reporting: bool,
        false_alarm_rate: float | None,
        progress: Callable[[float], None] | None,
    ) -> Task[Realization]:
        """It pauses for other realizations only if it is small, and if no block could tell."""
        scenario, layout = self.scenario, self.graph._laid_out()
        settings, symbols = scenario.run, self._symbols
        frame_symbols = settings.frame_symbols or self.graph.frame_symbols
        rate = false_alarm_rate or scenario.validation.false_alarm_rate
        if cache is None and layout.edits:
            cache = {}  # the link as it was built shares most blocks with the edited one
        pauses = layout.keeps_to_itself and self._is_small

        def judged(auditing: bool) -> Task[Judge]:
            run = Run(layout, scenario.ofdm, symbols, scenario.seed, index, reporting, cache)
            watch = Watch(run, auditing)
            executing = run.executing(frame_symbols, threads, watch, progress)
            if pauses:
                yield from executing
                return Judge(run, watch, rate)
            with sole_use_of_cores(threads > 1 and symbols >= 2 * run.frame_symbols):
                alone(executing)
                return Judge(run, watch, rate)

        auditing = reporting or is_audited(index)
        auditing &= bool(symbols) or self.memory_bytes < _MOST_PREDICTED_BYTES
        judge = yield from judged(auditing)
        if judge.verdict.passed is False and not auditing:
            judge = yield from judged(True)
        found = judge.run.measurement
        for key in layout.about.figures if symbols else ():
            if key not in found.values and key not in found.rates:
                found.notes.append(f"The link names a figure {key!r}, which no block reports.")
        finish_figures(found, layout.about, scenario)
        if pauses:
            yield
        return Realization(judge.run, judge.verdict, judge)

    def _bundler(self) -> Bundler:
        return Bundler(self.scenario, self.graph, self._symbols, self._is_small)

    @property
    def _symbols(self) -> int:
        return 0 if self.scenario.run.mode == "analytic" else self.scenario.run.symbols

    @property
    def _is_small(self) -> bool:
        """A larger draw gains nothing from running beside others, and would multiply the memory."""
        elements = self.scenario.ofdm.subcarriers * max(self._symbols, _SET_UP_SYMBOLS)
        return elements <= FRAME_SAMPLES // 2 and self.memory_bytes <= _MOST_SMALL_BYTES

    def run(
        self,
        *,
        threads: int | None = None,
        progress: Callable[[], None] | bool | None = None,
    ) -> Result:
        """Simulate all of the scenario's realizations.

        progress: a function to call after each, or True to show the time left.
        """
        threads = usual_threads() if threads is None else threads
        began = time.perf_counter()
        tally, self.partial_result = Tally(self.scenario, self.graph), None
        try:
            with progress_display(progress is True) as update:
                self._add_all(tally, threads, update, progress if callable(progress) else None)
        except BaseException as error:
            if (interruption := interruption_in(error)) is None:
                raise
            if tally.realizations:
                self.partial_result = tally.result(time.perf_counter() - began)
                # For whoever kept no link, as in `Link(scenario).run()`.
                vars(interruption)["partial_result"] = self.partial_result
                interruption.add_note(
                    "The link's `partial_result` holds what had finished. "
                    "At a prompt or in a notebook, so does `sys.last_value.partial_result`."
                )
            raise interruption from None
        return tally.result(time.perf_counter() - began)

    def _add_all(
        self, tally: Tally, threads: int, update: Update, progress: Callable[[], None] | None
    ) -> None:
        first, total = self.scenario.run.first_realization, self.scenario.run.realizations
        rate = self.scenario.validation.false_alarm_rate / total

        def advance(share: float) -> None:
            update(tally.realizations + share, total)

        def tell() -> None:
            update(tally.realizations, total)
            if progress:
                progress()

        def add_singly(numbers: range) -> None:
            tasks = (
                self._realizing(first + n, threads, None, not n, rate, advance) for n in numbers
            )
            with closing(abreast(tasks)) as realizations:
                for realization in realizations:
                    done = tally.realizations
                    budgets = [] if done else realization.sinr_budget
                    with uninterrupted:
                        tally.add(first + done, realization.run, realization.verdict, budgets)
                    del realization  # before the next one's arrays are made
                    tell()

        with deferring() as uninterrupted:
            add_singly(range(min(total, FEWEST + 1)))  # most of those are audited
            bundler = self._bundler()
            while len(numbers := range(tally.realizations, total)[: bundler.size]) >= FEWEST:
                if not (figures := bundler.run([first + n for n in numbers], rate)):
                    break
                # A caller's function may stop the run after any one of them.
                for rows, is_ordinary in figures.stretches(one_by_one=bool(progress)):
                    if not is_ordinary:
                        add_singly(numbers[rows])
                        continue
                    with uninterrupted:
                        tally.extend(figures, rows)
                    tell()
            add_singly(range(tally.realizations, total))
