"""The matrices at the two ends of a link, which turn it into parallel streams."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blocks.mimo.matrices import MatrixBlock, multiplied, multiplied_in_bundle
from blocks.mimo.modes import Modes
from linksim.base.errors import InputError
from linksim.graph import Block, Grid, Moments, Sinr, StreamGains
from linksim.graph.bundle import Draws, on_stacks
from linksim.graph.many import Many
from linksim.power import Allocation
from linksim.validation.expectation import FAINTEST_SINR


@dataclass
class Precoder(MatrixBlock):
    """Transmit beamforming: send each stream along its mode, with the power that it was given.

    y = right·diag(√p_id)·x. Takes (stream, symbol, subcarrier), and gives
    (antenna, symbol, subcarrier).

    >>> from blocks.mimo import Decompose
    >>> from blocks.solver import PowerSolver
    >>> hop = Decompose(1, noise_density_w_hz=1e-6)([[[0.6, 0.8]]])
    >>> plan = PowerSolver(8, method="equal")(hop, hop)  # p_id = 4
    >>> print(abs(Precoder()([[[1]]], hop, plan)).ravel().round(3))
    [1.2 1.6]
    """

    def start(self, modes: Modes, allocation: Allocation) -> None:
        self._use(modes.right * np.sqrt(allocation.p_id)[:, None])

    def reference(self, x: Grid, modes: Modes, allocation: Allocation) -> Any:
        return multiplied(modes.right, x * allocation.p_id.T[:, None] ** 0.5)

    _bundled = multiplied_in_bundle


@dataclass
class Combiner(MatrixBlock):
    """Receive beamforming: separate the streams that arrive on the antennas, y = leftᴴ·x.

    Takes (antenna, symbol, subcarrier), and gives (stream, symbol, subcarrier).

    >>> from blocks.mimo import Decompose
    >>> modes = Decompose(1, noise_density_w_hz=1e-6)([[[3], [4]]])
    >>> print(abs(Combiner()([[[3]], [[4]]], modes)).round(3))  # √(3² + 4²)
    [[[5.]]]
    """

    def start(self, modes: Modes) -> None:
        self._use(modes.left.conj().transpose(0, 2, 1))

    def reference(self, x: Grid, modes: Modes) -> Any:
        return multiplied(modes.left.mT, x.conj()).conj()

    _bundled = multiplied_in_bundle


@dataclass
class Equalizer(Block):
    """Divide each stream by its gain, back to a unit-energy constellation. No gain gives zero.

    y = x / gains: one-tap zero forcing (ZF). x and y are (stream, symbol, subcarrier), and `gains`
    is (subcarrier, stream).

    >>> print(Equalizer()([[[6, 2j, 5]]], gains=[[2], [1j], [0]]).real)
    [[[3. 2. 0.]]]
    """

    def start(self, gains: StreamGains) -> None:
        self._weights = np.ascontiguousarray(inverse_of(gains).T[:, None], np.complex64)

    def work(self, x: Grid) -> Grid:
        if len(x) != len(self._weights):
            raise InputError(f"it has gains for {len(self._weights)} streams, but {len(x)} arrive")
        return x * self._weights

    def predict(self, x: Moments, gains: StreamGains) -> Moments:
        return x * inverse_of(gains)

    def reference(self, x: Grid, gains: StreamGains) -> Any:
        return x / np.where(gains != 0, gains, np.inf).T[:, None]

    def _bundled(self, draws: Draws, x: Many, gains: Many) -> Any:
        weights = np.ascontiguousarray(inverse_of(gains.rows).mT, np.complex64)
        return x.stacked * weights.reshape(len(x.stacked), 1, -1)


def inverse_of(gains: StreamGains) -> StreamGains:
    return np.divide(1, gains, out=np.zeros(gains.shape, complex), where=gains.astype(bool))


class Eigenmodes(NamedTuple):
    sinr: Sinr
    gains: StreamGains


@dataclass
class HopSinr(Block):
    """One hop along its modes: each stream's SNR, gain·power / noise, and its amplitude gain."""

    def work(self, modes: Modes, allocation: Allocation) -> Eigenmodes:
        received_w = modes.gain * allocation.p_id
        received_w *= received_w > FAINTEST_SINR * modes.noise_w
        return Eigenmodes(received_w / modes.noise_w, np.sqrt(received_w).astype(complex))

    _bundled = on_stacks
