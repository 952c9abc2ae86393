"""From the waveform at the relay's antennas to direct current."""

from dataclasses import dataclass

from blocks.arithmetic import mean_power_w
from linksim.graph import Block, Signal, Watts


@dataclass
class Rectifier(Block):
    """Harvest a share of the power that arrives.

    efficiency: from radio power to direct current.
    """

    efficiency: float = 0.5

    def work(self, x: Signal) -> Watts:
        return self.efficiency * mean_power_w(x)
