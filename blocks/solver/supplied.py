"""The solver for senders that have a power supply."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from blocks.mimo import Modes
from blocks.solver.reporting import allocation_charts, allocation_report, allocation_values
from linksim.base.chart import Chart
from linksim.graph import Block, Measurement
from linksim.graph.bundle import Draws
from linksim.graph.many import Many
from linksim.power import Allocation
from linksim.power.supplied import one_hop, one_hop_each, two_hops


@dataclass
class SupplySolver(Block):
    """Share each sender's own power among its streams: over one hop, that is water-filling.

    budget_w: the first sender's power, while it sends.
    relay_budget_w: the relay's, if `second` is wired.
    method: "optimal" or "equal".
    forwarding: whether the relay will "amplify" or "decode".
    tolerance: the gap to the bound at which the search for two hops stops.
    max_iterations: after which it stops anyway.
    """

    budget_w: float
    relay_budget_w: float = 0.0
    method: Literal["optimal", "equal"] = "optimal"
    forwarding: Literal["amplify", "decode"] = "amplify"
    tolerance: float | None = None
    max_iterations: int | None = None

    def work(self, first: Modes, second: Modes | None = None) -> Allocation:
        used = (
            None
            if self.method == "optimal"
            else self.context.ofdm.used[:, None] * np.ones(first.gain.shape)
        )
        if second is None:
            self._allocation = one_hop(first.gain / first.noise_w, self.budget_w, used)
        else:
            snrs = first.gain / first.noise_w, second.gain / second.noise_w
            budgets_w, limits = (
                (self.budget_w, self.relay_budget_w),
                (self.tolerance, self.max_iterations),
            )
            self._allocation = two_hops(snrs, budgets_w, self.forwarding, used, *limits)
        return self._allocation

    def finish(self) -> Measurement:
        return allocation_report(self._allocation)

    def charts(self) -> list[Chart]:
        return allocation_charts(self._allocation)

    def _bundled(self, draws: Draws, first: Many, second: Many | None = None) -> Any:
        if second or self.method != "optimal":
            return NotImplemented
        snrs, count = first.stacked.gain / first.stacked.noise_w, draws.count
        powers_w, rates, bounds = one_hop_each(snrs.reshape(count, -1), self.budget_w)
        draws.set_aside(bounds == 0)
        gaps = 1 - rates / np.where(bounds > 0, bounds, 1)
        values = allocation_values(0 * gaps, gaps, bounds, len(snrs) // count)
        draws.report = Measurement(values)
        p_id, none = powers_w.reshape(snrs.shape), np.zeros(snrs.shape)
        lists: Any = rates.tolist(), bounds.tolist(), [0] * count, rates, [True] * count
        return Allocation(p_id, none, none, snrs * p_id, *lists)


@dataclass
class Handover(Block):
    """For a relay within a chain: the powers that reach it, and those that it sends on."""

    def work(self, before: Allocation, after: Allocation) -> Allocation:
        return replace(before, p_relay=after.p_id)
