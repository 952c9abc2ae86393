"""From SINRs to bits per second."""

import math
from dataclasses import dataclass

from linksim.graph import Block, Measurement, Sinr
from linksim.theory import spectral_efficiency


@dataclass(frozen=True)
class Airtime:
    """The share of time that each overhead leaves for data, by the overhead's name."""

    shares: dict[str, float]

    @property
    def data_share(self) -> float:
        """Times the bandwidth, this is the rate at which each stream's points are sent."""
        return math.prod(self.shares.values())


@dataclass
class Schedule(Block):
    """How a link spends its time: on its phases, and on the cyclic prefix.

    phase_share: the part of each frame in which the destination receives.
    """

    phase_share: float = 0.5

    def work(self) -> Airtime:
        ofdm = self.context.ofdm
        body_share = ofdm.subcarriers / ofdm.symbol_samples
        return Airtime({"phases": self.phase_share, "cyclic prefix": body_share})


@dataclass
class ShannonRate(Block):
    """The analytic spectral efficiency, and the throughput that it promises."""

    def work(self, sinr: Sinr, airtime: Airtime) -> None:
        self._sinr, self._airtime = sinr, airtime

    def finish(self) -> Measurement:
        efficiency = spectral_efficiency(self._sinr)
        usable_hz = self.context.ofdm.bandwidth_hz * self._airtime.data_share
        values = {
            "spectral_efficiency.analytic": efficiency,
            "throughput.shannon_bps": efficiency * usable_hz,
        }
        return Measurement(values, arrays={"streams.sinr_analytic": self._sinr})
