"""What a standard may lay down of a link's slots, in place of [pilots] and link adaptation."""

from typing import TYPE_CHECKING, Protocol

from linksim.graph import Block

if TYPE_CHECKING:
    from blocks.slots.grid import ResourceGrid
    from blocks.slots.pilots import PilotPlan


class Standard(Protocol):
    @property
    def grid(self) -> "ResourceGrid": ...

    def pilot_plan(self, usual: "PilotPlan") -> Block: ...

    def scheduler(self, transmissions: int, iterations: int) -> Block:
        """From each slot's `Report` to a `Grant`. With one transmission, no report comes."""

    def scrambler(self) -> Block: ...

    def descrambler(self) -> Block: ...
