"""From SINRs to bits per second."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.graph import Block, Measurement, Sinr
from linksim.graph.bundle import Draws
from linksim.graph.many import Many
from linksim.power import Allocation
from linksim.theory.closed_forms import spectral_efficiencies, spectral_efficiency

_BEYOND_THE_BOUND = (
    "spectral_efficiency.upper_bound bounds only the solver's own problem: a plain receiver, on "
    "its route's channels as the nodes know them. A second path, or an MMSE receiver in correlated "
    "noise, can pass it."
)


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

    Data gets phase_share·K / (K + prefix) of it, with K subcarriers. It takes no array.

    phase_share: the part of each frame in which the destination receives.

    >>> from linksim import Ofdm
    >>> Schedule(phase_share=0.5)(ofdm=Ofdm(subcarriers=64, cyclic_prefix=16)).data_share
    0.4
    """

    phase_share: float = 0.5

    def work(self) -> Airtime:
        ofdm = self.context.ofdm
        body_share = ofdm.subcarriers / ofdm.mean_symbol_samples
        return Airtime({"phases": self.phase_share, "cyclic prefix": body_share})

    def _bundled(self, draws: Draws) -> Any:
        return [self.work()] * draws.count


@dataclass
class ShannonRate(Block):
    """The analytic spectral efficiency, and the throughput that it promises.

    The first is Σ log2(1 + SINR) / subcarriers, and the second is that times the bandwidth and the
    data's share of the time. `usable` is the SINR that the receiver can use, if it does not know
    its gains exactly. Both SINRs are (subcarrier, stream). With an `allocation`, it says so when
    the rate is beyond that solver's bound.

    >>> from blocks.sinks import Airtime
    >>> report = ShannonRate()([[3, 15]], Airtime({"phases": 0.5}))  # 2 + 4 bits, over 1 MHz
    >>> print(round(report.values["throughput.shannon_bps"]))
    3000000
    """

    def work(
        self,
        sinr: Sinr,
        airtime: Airtime,
        usable: Sinr | None = None,
        allocation: Allocation | None = None,
    ) -> None:
        self._sinr, self._airtime, self._usable = sinr, airtime, sinr if usable is None else usable
        self._bound_nats = allocation.upper_bound_nats if allocation else math.inf

    def finish(self) -> Measurement:
        efficiency = spectral_efficiency(self._usable)
        values, beyond = self._figures(efficiency, self._airtime.data_share, self._bound_nats)
        arrays = {"streams.sinr_analytic": self._sinr}
        return Measurement(values, arrays=arrays, notes=[_BEYOND_THE_BOUND] * beyond)

    def _bundled(
        self,
        draws: Draws,
        sinr: Many,
        airtime: Many,
        usable: Many | None = None,
        allocation: Many | None = None,
    ) -> None:
        efficiencies = spectral_efficiencies((usable or sinr).rows)
        shares = np.array([each.data_share for each in airtime.each])
        bounds = np.array(allocation.stacked.upper_bound_nats) if allocation else math.inf
        values, beyond = self._figures(efficiencies, shares, bounds)
        draws.report = Measurement(values, arrays={"streams.sinr_analytic": sinr.rows})
        draws.set_aside(beyond)

    def _figures(self, efficiency: Any, data_share: Any, bound_nats: Any) -> tuple[Any, Any]:
        """And whether the rate is beyond the bound."""
        ofdm = self.context.ofdm
        values = {
            "spectral_efficiency.analytic": efficiency,
            "throughput.shannon_bps": efficiency * (ofdm.bandwidth_hz * data_share),
        }
        return values, efficiency * ofdm.subcarriers * math.log(2) > 1.0001 * bound_nats


@dataclass
class TotalRate(Block):
    """Add up the Shannon throughputs of several flows, one after another.

    is_last: whether to report the sum.
    """

    is_last: bool = True

    def work(self, sinr: Sinr, airtime: Airtime, earlier: float | None = None) -> float:
        usable_hz = self.context.ofdm.bandwidth_hz * airtime.data_share
        self._total_bps = (earlier or 0.0) + spectral_efficiency(sinr) * usable_hz
        return self._total_bps

    def finish(self) -> Measurement:
        return Measurement(
            {"throughput.total_shannon_bps": self._total_bps} if self.is_last else {}
        )
