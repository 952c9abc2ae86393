"""What a slot carries, as both ends know it, and what comes back."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from blocks.coding.words import BitArray, LlrArray
from blocks.modem.constellation import stream_order
from blocks.slots.grid import ResourceGrid
from blocks.slots.mother_code import MotherCode
from linksim.base.errors import InputError
from linksim.base.units import Floats
from linksim.compiled import kernel
from linksim.graph import Grid, Loading, Port

_GOLDEN = (5**0.5 - 1) / 2


class Modem(Protocol):
    """Between a slot's grid and its bits or LLRs, in the order in which they are sent."""

    def map(self, bits: BitArray) -> Grid: ...

    def decide(self, x: Grid) -> BitArray: ...

    def demap(self, x: Grid, sinr: NDArray[np.float32]) -> LlrArray: ...


@dataclass(frozen=True, eq=False)
class SlotLayout:
    """Where a slot's bits go, among those of a grid that had data on every element."""

    grid: ResourceGrid
    loading: Loading
    complements: ClassVar[bool] = False  # whether the mapper takes each bit's complement

    @property
    def modem(self) -> Modem | None:
        """A layout that keeps each point's bits together may have a shorter way than `places`."""
        return None

    @cached_property
    def widths(self) -> Loading:
        return stream_order(self.loading)

    @cached_property
    def symbol_bits(self) -> int:
        return int(self.loading.sum(dtype=np.int64))

    @cached_property
    def bit_subcarriers(self) -> NDArray[np.intp]:
        """Of each bit of one symbol."""
        subcarriers = np.tile(np.arange(len(self.loading)), len(self.widths))
        return np.repeat(subcarriers, self.widths.ravel())

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """In steps of the golden ratio, which spread any run of bits evenly over the slot."""
        places = np.flatnonzero(self.grid.data[:, self.bit_subcarriers])
        step = round(_GOLDEN * places.size)
        while math.gcd(step, places.size) > 1:
            step += 1
        return places[np.arange(places.size) * step % max(places.size, 1)]

    def spread(self, bits: BitArray) -> BitArray:
        """From the order in which they are sent to the mapper's."""
        if bits.size != self.places.size:
            raise InputError(f"{bits.size} bits arrived, but the slot holds {self.places.size}")
        spread = np.zeros(self._grid_bits, np.uint8)
        _scatter(bits, self._short_places, self.complements, spread)
        return spread

    def gathered(self, values: NDArray[Any], are_bits: bool = False) -> NDArray[Any]:
        """The other way, for LLRs or bits."""
        if values.size < self._grid_bits:
            raise InputError(f"{values.size} values arrived for a grid of {self._grid_bits} bits")
        gathered = np.empty(self.places.size, values.dtype)
        _gather(values.ravel(), self._short_places, self.complements, int(are_bits), gathered)
        return gathered

    @cached_property
    def _grid_bits(self) -> int:
        return self.grid.symbols * self.symbol_bits

    @cached_property
    def _short_places(self) -> NDArray[np.uint32]:
        return self.places.astype(np.uint32)


@kernel
def _scatter(bits: BitArray, places: NDArray[np.uint32], flip: bool, spread: BitArray) -> None:
    for n in range(places.size):
        spread[places[n]] = bits[n] ^ np.uint8(flip)


@kernel
def _gather(values: Any, places: NDArray[np.uint32], flip: bool, top: int, out: Any) -> None:
    """With `flip`, each value is taken from `top`."""
    for n in range(places.size):
        out[n] = values[places[n]]
    if flip:
        for n in range(places.size):
            out[n] = out.dtype.type(top) - out[n]


class Sending(NamedTuple):
    """One transmission of one transport block."""

    number: int
    code: MotherCode
    coded_bits: int
    attempt: int = 0

    @property
    def payload_bits(self) -> int:
        return self.code.first.payload_bits


@dataclass(frozen=True, eq=False)
class SlotGrant:
    """The blocks lie end to end. `closed` are those that will never be sent again."""

    layout: SlotLayout
    blocks: tuple[Sending, ...] = ()
    closed: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class BlockBits:
    """Payloads with their CRCs, by their blocks' numbers."""

    bits: dict[int, BitArray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SentVersions:
    """For each block that a sender had, how often it had sent it before."""

    counts: dict[int, int]


@dataclass(frozen=True, eq=False)
class SlotReport:
    """The SINR (subcarrier, stream) that the receivers found, and the blocks that they decoded."""

    sinr: Floats | None
    decoded: frozenset[int] = frozenset()


Grant = Annotated[SlotGrant, Port("Grant", kind=SlotGrant, per_frame=True)]
Payloads = Annotated[BlockBits, Port("Payloads", kind=BlockBits, per_frame=True)]
Versions = Annotated[SentVersions, Port("Versions", kind=SentVersions, per_frame=True)]
Report = Annotated[SlotReport, Port("Report", kind=SlotReport, per_frame=True)]
# One symbol stands for all.
ElementSinr = Annotated[
    NDArray[np.float32],
    Port("ElementSinr", ("stream", "symbol", "subcarrier"), np.float32, per_frame=True),
]
