"""One point's realizations, reduced to its figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from linksim.base.units import Floats
from linksim.graph import Count
from linksim.results.draws import pooled_theory
from linksim.results.intervals import UNKNOWN, Estimate, Mean, Rate, percentile_of
from linksim.sweep.record import ERRORS, TRIALS, figures_in, meant_by

OUTAGE_PERCENTS = (1, 5, 10, 50)
OUTAGE_FIGURES = ("spectral_efficiency", "throughput.goodput_bps")


@dataclass
class PointSummary:
    realizations: int
    ended_by: str
    agreements: dict[int, int]
    estimates: dict[str, Estimate] = field(default_factory=dict)
    counts: dict[str, Count] = field(default_factory=dict)
    outages: dict[tuple[str, float], Estimate] = field(default_factory=dict)

    def reduce(self, table: Mapping[str, Floats]) -> None:
        table = {**table, **pooled_theory(table)}
        for figure in figures_in(table):
            if figure + ERRORS in table:
                rate = Rate.of(table[figure + ERRORS], table[figure + TRIALS])
                self.counts[figure] = Count(int(rate.errors), int(rate.trials))
                self.estimates[figure] = rate.estimate()
            else:
                self.estimates[figure] = Mean.of(table[figure]).estimate()
        for figure in OUTAGE_FIGURES:
            if name := meant_by(figure, table):
                for percent in OUTAGE_PERCENTS:
                    self.outages[figure, percent] = percentile_of(table[name], percent)

    def estimate(self, figure: str) -> Estimate:
        return self.estimates.get(meant_by(figure, self.estimates) or "", UNKNOWN)
