"""What a running block knows about the run."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksim.graph.ofdm import Ofdm
from linksim.graph.seeding import stream_of


class Frame(NamedTuple):
    """The piece of the run that is passing through, in OFDM symbols."""

    first_symbol: int
    symbols: int


NO_FRAME = Frame(0, 0)


class _Random:
    name: str
    seed: int
    realization: int

    @cached_property
    def rng(self) -> np.random.Generator:
        """This block's own random stream: no other block's presence changes it."""
        return stream_of(self.seed, self.realization, self.name)


@dataclass(slots=True)  # every block reads these in every frame
class Context(_Random):
    name: str
    ofdm: Ofdm
    symbols: int = 0  # in the whole realization
    seed: int = 1
    realization: int = 0
    reporting: bool = True  # False if no one will ask for charts, as in a sweep
    frame: Frame = NO_FRAME
