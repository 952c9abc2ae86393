"""Decide what each slot carries, from what the receivers have reported."""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from blocks.coding.adaptation import Format, LinkAdaptation, adapt
from blocks.slots.grants import (
    ElementSinr,
    Grant,
    Payloads,
    Report,
    SlotGrant,
    SlotLayout,
    SlotReport,
)
from blocks.slots.grid import ResourceGrid
from blocks.slots.mother_code import MotherCode, block_sizes, mother_code
from blocks.slots.outer_loop import OuterLoop
from blocks.slots.processes import Processes
from linksim.base.units import Floats, from_db
from linksim.graph import Block, Delay, Measurement, Sinr


@dataclass
class FixedGrant(Block):
    """Give every active stream the same constellation, in every slot.

    bits: in each point.
    """

    bits: int = 4

    def start(self, expected: Sinr, grid: ResourceGrid) -> None:
        active = (expected > 0) & grid.has_data[:, None]
        self._grant = SlotGrant(_layout_of(grid, (active * np.uint8(self.bits)).tobytes()))

    renew = start

    def work(self) -> Grant:
        return self._grant


@lru_cache(maxsize=2)
def _layout_of(grid: ResourceGrid, loading: bytes) -> SlotLayout:
    """Most draws load the same streams, and so share the places of their bits."""
    return SlotLayout(grid, np.frombuffer(loading, np.uint8).reshape(grid.data.shape[1], -1).copy())


@dataclass
class Reporter(Block):
    """Sum up a slot for its sender. The SINR is the worse of this and an `earlier` receiver's."""

    def start(self, grid: ResourceGrid) -> None:
        self._weights = (grid.data / np.maximum(grid.data.sum(axis=0), 1)).astype(np.float32)

    def work(
        self, decoded: Payloads, sinr: ElementSinr | None = None, earlier: Report | None = None
    ) -> Report:
        mean = None
        if sinr is not None:
            mean = np.expm1((np.log1p(sinr) * self._weights).sum(axis=1), dtype=float).T
            mean = (
                mean if earlier is None or earlier.sinr is None else np.minimum(mean, earlier.sinr)
            )
        return SlotReport(mean, frozenset(decoded.bits))


@dataclass
class Feedback(Delay):
    """Bring each slot's report to its sender. Until the first arrives, it gives nothing.

    delay_slots: until a slot's report can be used.
    """

    delay_slots: int = 1

    def start(self) -> None:
        self._reports = deque([self.initial] * self.delay_slots)

    def work(self, x: Any) -> Any:
        self._reports.append(x)

    def release(self) -> Any:
        return self._reports.popleft()


class _Sent(NamedTuple):
    planned: Floats  # the SINR, before any margin
    plan: int


@dataclass
class Scheduler(Block):
    """Choose each slot's constellations and code rate (MCS), and fill it with transport blocks.

    Those that were lost go first. Each slot has its `report` in turn. The first slots of each plan
    go by the `expected` SINR.

    adaptation: the code, the target and whatever is fixed.
    transmissions: the most that a block gets.
    outer_loop: whether to move the margin, so as to hold the target.
    """

    adaptation: LinkAdaptation
    transmissions: int = 1
    outer_loop: bool = True

    def start(self, expected: Sinr, grid: ResourceGrid) -> None:
        self._grid, self._plan = grid, 0
        self._expected = self._sinr = expected * grid.has_data[:, None]
        self._loop = OuterLoop(self.adaptation.target_block_error_rate)
        self._processes = Processes(self.transmissions)
        self._sent = deque[_Sent]()
        self._layout = SlotLayout(grid, np.zeros(expected.shape, np.uint8))
        self._chosen: tuple[Floats, float, Format] | None = None
        self._sums = np.zeros(7)

    def renew(self, expected: Sinr, grid: ResourceGrid) -> None:
        """The new plan is taken to fall as short of its promise as the last one did."""
        both = (self._expected > 0) & (self._sinr > 0)
        logs = (np.log1p(self._sinr) - np.log1p(self._expected)) * both
        kept = np.exp(np.minimum(logs.sum(axis=0) / np.maximum(both.sum(axis=0), 1), 0))
        self._expected = expected * grid.has_data[:, None]
        self._sinr, self._plan = self._expected * kept, self._plan + 1

    def work(self, report: Report | None = None) -> Grant:
        if report:
            self._learn(self._sent.popleft(), self._processes.hear(report), report)
        margin_db = self.adaptation.margin_db + self._loop.margin_db * self.outer_loop
        format = self._format(margin_db)
        if not np.array_equal(format.bits, self._layout.loading):
            self._layout = SlotLayout(self._grid, format.bits.astype(np.uint8))
        grant = self._processes.grant(self._layout, partial(self._codes, format))
        self._sent.append(_Sent(self._sinr, self._plan))
        new = [block for block in grant.blocks if not block.attempt]
        sizes = np.sum([(0, 0), *((b.payload_bits, b.coded_bits) for b in new)], axis=0)
        loaded = format.bits[format.bits > 0]
        self._sums += [1, margin_db, len(new), *sizes, loaded.sum(), loaded.size]
        return grant

    def finish(self) -> Measurement:
        slots, margin_db, blocks, payload_bits, coded_bits, bits, streams = self._sums
        if not blocks:
            note = "The link is too weak to carry anything, so no data is sent."
            if streams:
                note = (
                    "No transport block fits in a slot, so no data is sent: raise "
                    "pilots.slot_symbols, or lower coding.payload_bits."
                )
            return Measurement({"adaptation.too_weak": 1.0}, notes=[note] * bool(slots))
        values = {
            "too_weak": 0.0,
            "rate": payload_bits / coded_bits,
            "margin_db": margin_db / slots,
        }
        values |= {"payload_bits": payload_bits / blocks, "bits_per_symbol": bits / streams}
        return Measurement({f"adaptation.{key}": value for key, value in values.items()})

    def _learn(self, sent: _Sent, grant: SlotGrant, report: SlotReport) -> None:
        new = [block.number for block in grant.blocks if not block.attempt]
        self._loop.count(len(set(new) - report.decoded) / max(len(new), 1))
        if report.sinr is not None:
            self._loop.compare(sent.planned, report.sinr, grant.layout.loading)
            self._sinr = report.sinr if sent.plan == self._plan else self._sinr

    def _format(self, margin_db: float) -> Format:
        settings, chosen = self.adaptation, self._chosen
        if chosen and abs(chosen[1] - margin_db) < 0.05 and np.array_equal(chosen[0], self._sinr):
            return chosen[2]
        format = adapt(
            self._sinr / from_db(margin_db),
            settings.scheme,
            settings.target_block_error_rate,
            bits_per_symbol=settings.bits_per_symbol,
            rate=settings.rate,
            payload_bits=settings.payload_bits,
            symbols=max(1, round(self._grid.data_share * self._grid.symbols)),
            iterations=settings.iterations,
        )
        self._chosen = self._sinr, margin_db, format
        return format

    def _codes(self, format: Format, room: int) -> list[MotherCode]:
        settings = self.adaptation
        sizes = block_sizes(settings, format.transport, room) if format.transport else []
        return [mother_code(settings.scheme, *size, settings.iterations) for size in sizes]
