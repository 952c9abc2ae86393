"""Where the relay's energy comes from and where it goes: measured, and by the budget."""

from dataclasses import dataclass

import numpy as np

from blocks.arithmetic import mean_power_w
from blocks.mimo import Modes
from linksim.chart import Chart, Series
from linksim.graph import Block, Measurement, Signal, Watts
from linksim.power import Allocation

_LABELS = {
    "from_source_w": "From the source",
    "recycled_w": "Recycled",
    "harvested_w": "Harvested",
    "relay_transmit_w": "Sent by the relay",
}


@dataclass
class Ledger(Block):
    """Mean powers over the run. The harvest is split by what the source and the loop deliver."""

    def start(self) -> None:
        self._sums_w = np.zeros(4)

    def work(self, from_source: Signal, from_loop: Signal, sent: Signal, harvested: Watts) -> None:
        powers_w = [*map(mean_power_w, (from_source, from_loop, sent)), harvested]
        self._sums_w += np.multiply(powers_w, self.context.frame.symbols)

    def finish(self) -> Measurement:
        source_w, loop_w, sent_w, harvested_w = self._sums_w / max(self.context.symbols, 1)
        yield_ = harvested_w / (source_w + loop_w) if harvested_w else 0.0
        entries = [source_w * yield_, loop_w * yield_, harvested_w, sent_w]
        self._entries_w = dict(zip(_LABELS, entries, strict=True))
        values = {f"energy.{key}": power_w for key, power_w in self._entries_w.items()}
        return Measurement(values | {"energy.received_w": source_w + loop_w})

    def charts(self) -> list[Chart]:
        powers_uw = [1e6 * power_w for power_w in self._entries_w.values()]
        series = [Series("Measured", list(_LABELS.values()), powers_uw, "bars")]
        caption = "Mean powers in the second phase, measured on the waveforms."
        return [Chart("Energy ledger", "", "Power (µW)", series, caption)]


@dataclass
class EnergyBudget(Block):
    """The ledger's entries as the model gives them.

    efficiency: of the harvester.
    loop_gain: the share of its own power that the relay receives again.
    """

    efficiency: float = 0.5
    loop_gain: float = 0.1

    def work(self, first: Modes, allocation: Allocation) -> None:
        self._source_w = self.efficiency * float(np.vdot(first.gain, allocation.p_eh))
        self._sent_w = float(allocation.p_relay.sum())

    def finish(self) -> Measurement:
        recycled_w = self.efficiency * self.loop_gain * self._sent_w
        entries = [self._source_w, recycled_w, self._source_w + recycled_w, self._sent_w]
        return Measurement({f"energy_budget.{k}": w for k, w in zip(_LABELS, entries, strict=True)})
