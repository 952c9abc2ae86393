"""What pilots and their errors cost, in time and in the relay's energy."""

from dataclasses import dataclass, replace

from blocks.energy import EnergyBudget
from blocks.energy.loop import LoopGain
from blocks.estimation.chain import arriving_energy_w
from blocks.mimo import Modes
from blocks.sinks import Airtime
from linksim.graph import Block, Matrices, Measurement
from linksim.power import Allocation

_WORTH_A_NOTE = 0.02


@dataclass
class Overhead(Block):
    """Lengthen a packet by symbols that carry no data.

    name: of this share in the Airtime.
    data_symbols: in the packet.
    single_symbols: that cross one hop, while nothing else happens.
    relayed_symbols: that go through all the link's phases, as data does.
    """

    name: str
    data_symbols: int
    single_symbols: int = 0
    relayed_symbols: int = 0

    def work(self, airtime: Airtime) -> Airtime:
        shares = airtime.shares
        if not airtime.data_share:
            return airtime
        packet = self.data_symbols * shares["cyclic prefix"] / airtime.data_share
        extra = self.single_symbols + self.relayed_symbols / shares["phases"]
        return replace(airtime, shares=shares | {self.name: packet / (packet + extra)})


@dataclass
class HarvestLimit(Block):
    """Turn the relay down if its harvest, which it can measure, is less than was planned for.

    budget: the relay's harvester, loop and consumption.
    """

    budget: EnergyBudget

    def work(
        self, first: Modes, allocation: Allocation, response: Matrices, loop: LoopGain | None = None
    ) -> Allocation:
        self._share = 1.0
        if allocation.p_relay.any():
            source_w = arriving_energy_w(first, allocation, response).sum()
            self._share = self.budget.affordable_share(allocation, source_w, loop)
        return replace(allocation, p_relay=allocation.p_relay * self._share)

    def finish(self) -> Measurement:
        note = (
            "The energy signal delivers less than the estimates promised, so the relay sends less "
            "than was planned (energy.affordable_share)."
        )
        short = self._share < 1 - _WORTH_A_NOTE
        return Measurement({"energy.affordable_share": self._share}, notes=[note] * short)


@dataclass
class RelayPilotCost(Block):
    """The relay pays for its pilots by forwarding more quietly, so its energy is as planned.

    share: the pilots' energy, over that of a packet forwarded at the power of `sounding`.
    """

    share: float

    def work(self, allocation: Allocation, sounding: Allocation) -> Allocation:
        planned_w, pilots_w = allocation.p_relay.sum(), self.share * sounding.p_relay.sum()
        self._exhausted = 0 < planned_w <= pilots_w
        left = 1 - pilots_w / planned_w if planned_w > pilots_w else 0.0
        return replace(allocation, p_relay=allocation.p_relay * left)

    def finish(self) -> Measurement:
        note = "The relay spends its whole harvest on pilots, so the throughput is zero."
        return Measurement(notes=[note] if self._exhausted else [])
