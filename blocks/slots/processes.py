"""The sender's side of HARQ: which blocks are under way, and which must be sent again."""

from collections import deque
from collections.abc import Callable, Iterable

from blocks.slots.grants import Sending, SlotGrant, SlotLayout, SlotReport
from blocks.slots.mother_code import MotherCode


class Processes:
    def __init__(self, transmissions: int) -> None:
        self._transmissions, self._blocks = transmissions, 0
        self._sent = deque[SlotGrant]()
        self._waiting: list[Sending] = []
        self._closed: tuple[int, ...] = ()

    def hear(self, report: SlotReport) -> SlotGrant:
        """It is on the oldest slot that has had none. Gives that slot's grant."""
        grant, closed = self._sent.popleft(), []
        for block in grant.blocks:
            if block.number in report.decoded or block.attempt + 1 >= self._transmissions:
                closed.append(block.number)
            else:
                self._waiting.append(block._replace(attempt=block.attempt + 1))
        self._closed = tuple(closed)
        return grant

    def grant(self, layout: SlotLayout, fill: Callable[[int], Iterable[MotherCode]]) -> SlotGrant:
        """Lost blocks go first. `fill` gives the codes of new ones, for the bits that are left."""
        blocks: list[Sending] = []
        room, waiting = layout.places.size, self._waiting
        while waiting and room and (room >= waiting[0].code.first.coded_bits or not blocks):
            block = waiting.pop(0)
            blocks.append(block._replace(coded_bits=min(room, block.code.first.coded_bits)))
            room -= blocks[-1].coded_bits
        for code in fill(room):
            blocks.append(Sending(self._blocks, code, code.first.coded_bits))
            self._blocks += 1
        self._sent.append(SlotGrant(layout, tuple(blocks), self._closed))
        return self._sent[-1]
