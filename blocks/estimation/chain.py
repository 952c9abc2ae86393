"""The amplify-and-forward link as a chain of matrices, on any channels: true or estimated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blocks.mimo import Modes
from blocks.radios.moments import Moments, adjoint
from blocks.radios.path import HopPath
from blocks.relay import _amplification
from linksim.graph import Context, Matrices
from linksim.power import Allocation
from linksim.units import Complexes


class Beams(NamedTuple):
    """What the source and the relay multiply by, given what they believe."""

    precoder: Complexes
    relay: Complexes

    @classmethod
    def of(cls, first: Modes, second: Modes, allocation: Allocation) -> "Beams":
        sending = second.right * _amplification(first, allocation)[:, None]
        return cls(first.right * np.sqrt(allocation.p_id)[:, None], sending @ adjoint(first.left))


class HopMoments(NamedTuple):
    """The signal before the amplifiers, at the antennas at both ends, and after the converters."""

    wanted: Moments
    radiated: Moments
    arriving: Moments
    received: Moments


@dataclass(frozen=True)
class Chain:
    first: HopPath
    second: HopPath

    def predict(
        self, beams: Beams, responses: tuple[Matrices, Matrices], context: Context
    ) -> tuple[HopMoments, HopMoments]:
        def cross(path: HopPath, wanted: Moments, response: Matrices) -> HopMoments:
            radiated = path.radiated(wanted, context)
            arriving = path.arriving(radiated, response, context)
            return HopMoments(wanted, radiated, arriving, path.received(arriving, context))

        first = cross(self.first, Moments.of(beams.precoder), responses[0])
        return first, cross(self.second, first.received.through(beams.relay), responses[1])
