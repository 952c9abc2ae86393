"""Bits onto a slot's data elements and back, with constellations that change from slot to slot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.coding.words import random_bits
from blocks.modem import Demapper, Mapper
from blocks.slots.grants import Grant, SlotLayout
from linksim.graph import Bits, Block, Grid, Llrs, Moments


class _Reloading(Block):
    """Has a block for one loading do the work, and starts another when the loading changes."""

    needs_whole_frames = True
    _last: tuple[SlotLayout, Any] | None = None

    def _loaded(self, kind: Any, grant: Grant) -> Any:
        if not self._last or self._last[0] is not grant.layout:
            self._last = grant.layout, kind()
            self._last[1].context = self.context
            self._last[1].start(grant.layout.loading)
        self._last[1].context = self.context
        return self._last[1]


@dataclass
class SlotBits(Block):
    """Random bits for all the data elements of each slot."""

    def work(self, grant: Grant) -> Bits:
        return random_bits(self.context.rng, 1, grant.layout.places.size)


@dataclass
class SlotMapper(_Reloading):
    """Interleave the bits over the slot's data elements, and map them to BPSK or Gray QAM.

    streams: on each subcarrier.
    """

    streams: int

    def work(self, bits: Bits, grant: Grant) -> Grid:
        if modem := grant.layout.modem:
            return modem.map(bits)
        return self._loaded(Mapper, grant).work(grant.layout.spread(bits))

    def reference(self, bits: Bits, grant: Grant) -> Any:
        points = self._loaded(Mapper, grant).reference(grant.layout.spread(bits))
        return np.where(grant.layout.grid.data, points, np.nan)

    def predict(self) -> Moments:
        return Moments.of(np.eye(self.streams), self.context.ofdm)


@dataclass
class SlotDemapper(_Reloading):
    """Decide on the nearest point of each data element, and give the bits as they were sent."""

    def work(self, x: Grid, grant: Grant) -> Bits:
        if modem := grant.layout.modem:
            return modem.decide(x)
        return grant.layout.gathered(self._loaded(Demapper, grant).work(x), are_bits=True)

    def reference(self, x: Grid, grant: Grant) -> Any:
        return grant.layout.gathered(self._loaded(Demapper, grant).reference(x), are_bits=True)


@dataclass
class Decide(Block):
    """The likelier value of each bit."""

    def work(self, llrs: Llrs) -> Bits:
        return (llrs > 0).view(np.uint8)
