"""What pilots cost, in time and in the relay's energy."""

from dataclasses import dataclass, replace

from blocks.sinks import Airtime
from linksim.graph import Block, Measurement
from linksim.power import Allocation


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
