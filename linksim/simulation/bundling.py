"""Run a link's small realizations in bundles, where that gives what each would give alone."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.base.interruption import interruption_in
from linksim.graph import Flowgraph, Measurement
from linksim.graph.about import About
from linksim.graph.bundle import Bundle, Draws, can_bundle
from linksim.graph.runner import FRAME_SAMPLES
from linksim.scenario import Scenario
from linksim.simulation.outage import count_outages
from linksim.validation.bundled import passed_checks

FEWEST = 8  # realizations that are worth a bundle
_MOST, _ELEMENTS = 128, 2**17  # realizations, and their subcarriers times their symbols
# Slower realizations gain nothing, and alone they may share their solver's work in a sweep.
_SLOWEST_S, _PATIENCE = 0.003, 2  # for one realization, in this many bundles in a row
_MOST_SET_ASIDE = 0.5  # a larger share, and running those twice costs more than the bundle saves


def is_audited(index: Any) -> Any:
    """Zero, and the powers of two."""
    return index & (index - 1) == 0


def finish_figures(found: Measurement, about: About, scenario: Scenario) -> None:
    """Of one realization, or of a bundle."""
    for key in [key for key in found.values if key.endswith(about.void_figures)]:
        del found.values[key]
    count_outages(found, scenario.outage)


class Figures(NamedTuple):
    """Of a bundle's realizations. Those that are not ordinary must be run alone."""

    measurement: Measurement  # with an array for each number
    is_ordinary: NDArray[np.bool_]
    checks: list[str]  # that the ordinary ones passed
    seconds: dict[str, float]  # in each block, for one realization

    def stretches(self, one_by_one: bool) -> Iterator[tuple[slice, bool]]:
        """In order, each with whether it is of ordinary ones."""
        start = 0
        for is_ordinary, alike in groupby(self.is_ordinary.tolist()):
            count = len(list(alike))
            for size in [1] * count if one_by_one else [count]:
                yield slice(start, start := start + size), is_ordinary


class Bundler:
    """size: of a bundle; 0 if this link's realizations run one by one, or from now on do.

    Only for a link that has run once: a bundle does not check that its blocks fit together.
    """

    def __init__(self, scenario: Scenario, graph: Flowgraph, symbols: int, is_small: bool) -> None:
        self.scenario, self._layout = scenario, graph._laid_out()
        run, subcarriers = scenario.run, scenario.ofdm.subcarriers
        frame_symbols = run.frame_symbols or graph.frame_symbols or FRAME_SAMPLES // subcarriers
        self._symbols, is_one_frame = symbols, symbols <= frame_symbols
        is_ours = ":" not in scenario.solver.method and can_bundle(self._layout)
        self.size = FEWEST if is_small and is_one_frame and is_ours else 0
        self._most = min(_MOST, _ELEMENTS // (subcarriers * max(self._symbols, 8)))
        self._tried = self._set_aside = self._slow = 0

    def run(self, indices: Sequence[int], false_alarm_rates: ArrayLike) -> Figures | None:
        scenario, about = self.scenario, self._layout.about
        draws = Draws(scenario.seed, indices)
        try:
            bundle = Bundle(self._layout, scenario.ofdm, self._symbols, draws)
        except Exception as error:  # alone, the realization that raised it will say why
            if interruption_in(error):
                raise
            self.size = 0
            return None
        checks = passed_checks(bundle, np.broadcast_to(false_alarm_rates, draws.count))
        found = bundle.measurement
        if checks is None or not {*about.figures} <= {*found.values, *found.rates}:
            self.size = 0
            return None
        self._tried += draws.count
        self._set_aside += draws.count - int(draws.is_ordinary.sum())
        is_slow = sum(bundle.seconds.values()) > _SLOWEST_S * draws.count
        self._slow, self.size = (self._slow + 1, FEWEST) if is_slow else (0, self._most)
        if self._slow == _PATIENCE or self._set_aside > _MOST_SET_ASIDE * self._tried + FEWEST:
            self.size = 0
        draws.set_aside([is_audited(index) for index in indices])
        finish_figures(found, about, scenario)
        seconds = {name: total / draws.count for name, total in bundle.seconds.items()}
        return Figures(found, draws.is_ordinary, checks, seconds)
