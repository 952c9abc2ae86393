"""The amplify-and-forward relay, and what it makes of each stream."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.mimo import Modes
from blocks.mimo.matrices import MatrixBlock, multiplied, multiplied_in_bundle
from linksim.base.units import Complexes, Floats
from linksim.graph import Block, Grid, Matrices, Measurement, Sinr, StreamGains, Wire
from linksim.graph.bundle import Draws, on_stacks
from linksim.graph.many import Many
from linksim.power import Allocation, relay_sinr
from linksim.validation.expectation import FAINTEST_SINR

_ROUNDING = 2e-14  # the power of float32 rounding through a hop, relative to the signal


def amplification(first: Modes, allocation: Allocation) -> Floats:
    """The amplitude gain that brings a stream's signal and noise to p_relay."""
    return np.sqrt(allocation.p_relay / (first.gain * allocation.p_id + first.noise_w))


def relay_matrices(first: Modes, second: Modes, allocation: Allocation) -> Complexes:
    """F, with axes (subcarrier, transmit antenna, receive antenna)."""
    sending = second.right * amplification(first, allocation)[:, None]
    return sending @ first.left.conj().mT


@dataclass
class RelayMatrix(MatrixBlock):
    """Amplify and forward (AF): amplify each stream of the first hop, and send it on the second.

    y = F·x, with F = second.right · diag(√(p_relay / (gain·p_id + noise))) · first.leftᴴ. Takes and
    gives (antenna, symbol, subcarrier).

    >>> from blocks.mimo import Decompose
    >>> from blocks.solver import PowerSolver
    >>> hop = Decompose(1, noise_density_w_hz=1e-6)([[[1]]])  # a gain of 1, and 1 W of noise
    >>> plan = PowerSolver(8, efficiency=1, loop_gain=0)(hop, hop)  # p_id = p_relay = 4
    >>> print(abs(RelayMatrix()([[[1]]], hop, hop, plan) ** 2).round(2))  # 4 / (4 + 1)
    [[[0.8]]]
    """

    def start(self, first: Modes, second: Modes, allocation: Allocation) -> None:
        self._use(relay_matrices(first, second, allocation))

    def reference(self, x: Grid, first: Modes, second: Modes, allocation: Allocation) -> Any:
        streams = multiplied(first.left.conj().mT, x)
        power_gain = allocation.p_relay / (first.gain * allocation.p_id + first.noise_w)
        return multiplied(second.right, streams * power_gain.T[:, None] ** 0.5)

    _bundled = multiplied_in_bundle


@dataclass
class RelayGains(Block):
    """Each stream's amplitude gain, from the source's constellation through the combiner.

    It is √(p_id·g₁·g₂·p_relay / (g₁·p_id + noise)), for the hops' power gains g₁ and g₂, and zero
    where `sinr` is. Both are (subcarrier, stream).

    >>> from blocks.mimo import Decompose
    >>> from blocks.solver import PowerSolver
    >>> hop = Decompose(1, noise_density_w_hz=1e-6)([[[1]]])  # a gain of 1, and 1 W of noise
    >>> plan = PowerSolver(8, efficiency=1, loop_gain=0)(hop, hop)  # p_id = p_relay = 4
    >>> print(abs(RelayGains()(hop, hop, plan, sinr=[[1]]) ** 2).round(2))  # 4·4 / (4 + 1)
    [[3.2]]
    """

    def work(self, first: Modes, second: Modes, allocation: Allocation, sinr: Sinr) -> StreamGains:
        hops = np.sqrt(allocation.p_id * first.gain * second.gain)
        return (hops * amplification(first, allocation) * (sinr > 0)).astype(complex)

    _bundled = on_stacks


@dataclass
class RelaySinr(Block):
    """The analytic signal-to-interference-plus-noise ratio (SINR) of amplify and forward (AF).

    It is u·v / (1 + u + v), where each hop's SNR, u or v, is gain·power / noise. Gives
    (subcarrier, stream).

    >>> from blocks.mimo import Decompose
    >>> from blocks.solver import PowerSolver
    >>> hop = Decompose(1, noise_density_w_hz=1e-6)([[[1]]])  # a gain of 1, and 1 W of noise
    >>> plan = PowerSolver(8, efficiency=1, loop_gain=0)(hop, hop)  # u = v = 4
    >>> print(RelaySinr()(hop, hop, plan).round(3))  # 16 / 9
    [[1.778]]
    """

    def work(self, first: Modes, second: Modes, allocation: Allocation) -> Sinr:
        hops = (first, allocation.p_id), (second, allocation.p_relay)
        sinr = relay_sinr(*(modes.gain * power / modes.noise_w for modes, power in hops))
        self._sinr: Floats = np.where(sinr > FAINTEST_SINR, sinr, 0.0)
        self._plan = first, second, allocation
        return self._sinr

    def finish(self) -> Measurement:
        return Measurement(causes=rounding_causes(*self._plan, self._sinr, self.context.symbols))

    def _bundled(self, draws: Draws, **inputs: Many) -> Any:
        sinr = on_stacks(self, draws, **inputs)
        if symbols := self.context.symbols:
            draws.set_aside(~_is_far_above_rounding(*self._plan, symbols, draws.count))
        return sinr


def _is_far_above_rounding(
    first: Modes, second: Modes, allocation: Allocation, symbols: int, draws: int = 1
) -> Any:
    """For each draw. No SINR exceeds either hop's SNR, so a few extremes bound rounding's share."""
    p_id, (rows, streams) = allocation.p_id, first.gain.shape

    def most(x: Floats) -> Any:
        return x.reshape(draws, -1).max(axis=1)

    def least(x: Floats) -> Any:
        return x.reshape(draws, -1).min(axis=1)

    arriving_w = first.gain * p_id + first.noise_w
    most_w = most(allocation.p_relay / arriving_w) * most(arriving_w) * streams
    peak_snr = most(first.gain) * most(p_id) / least(first.noise_w)
    peak_snr += most(second.gain) * most_w / least(second.noise_w)
    return _ROUNDING * peak_snr < min(0.1, (rows // draws * symbols) ** -0.5)


def rounding_causes(
    first: Modes, second: Modes, allocation: Allocation, sinr: Sinr, symbols: int
) -> list[str]:
    """The cause to give, if a run of this length could tell float32 rounding from the noise."""
    if not symbols or _is_far_above_rounding(first, second, allocation, symbols)[0]:
        return []
    p_id, p_relay = allocation.p_id, allocation.p_relay
    arriving_w = first.gain * p_id + first.noise_w
    active = (sinr > 0) & (first.gain * p_id > 0) & (second.gain * p_relay > 0)
    # Rounding is relative to the strongest things that share a subcarrier, or the band.
    loudest_gain = (p_relay / arriving_w).max(axis=1, keepdims=True)
    relayed_w = loudest_gain * arriving_w.sum(axis=1, keepdims=True)
    shares = np.zeros(active.shape)
    for modes, power_w, largest_w in ((first, p_id, p_id), (second, p_relay, relayed_w)):
        local_w = modes.gain[:, :1] * largest_w.max(axis=1, keepdims=True)
        level_w = np.maximum(local_w, local_w.mean())
        shares[active] += _ROUNDING * (level_w * sinr)[active] / (modes.gain * power_w)[active]
    # The check pools n subcarriers of N symbols, and resolves a share of about 1/√(n·N).
    pooled = shares.sum(axis=0) > np.sqrt(active.sum(axis=0) / symbols)
    if shares.max() < 0.1 and not pooled.any():
        return []
    return ["the SINR is so high that float32 rounding rivals the noise"]


@dataclass
class FlatGain(Block):
    """For a relay that keeps a space-time code whole: on each subcarrier, one gain for all its
    antennas, which brings what it hears to the power that it was given."""

    def work(self, allocation: Allocation, heard: Wire) -> Matrices:
        heard_w = heard.designed.moments().powers_w()
        gain = np.sqrt(allocation.p_relay.sum(axis=1) / heard_w.sum(axis=1))
        return gain[:, None, None] * np.eye(heard_w.shape[1], dtype=complex)
