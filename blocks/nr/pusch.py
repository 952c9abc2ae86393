"""One PUSCH: its transport format, and the blocks that a network needs to send it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from blocks.coding.transport import Transport
from blocks.coding.words import as_bits
from blocks.nr.dmrs import Dmrs, DmrsPlan, dmrs_grid
from blocks.nr.mapping import PuschLayout, SlotDescrambler, SlotScrambler
from blocks.nr.settings import Nr
from blocks.nr.sizes import MCS, block_size
from blocks.slots.grants import Grant, Report, SlotLayout, SlotReport
from blocks.slots.grid import ResourceGrid
from blocks.slots.mother_code import VERSION_ORDER, MotherCode
from blocks.slots.pilots import PilotPlan
from blocks.slots.processes import Processes
from linksim.base.errors import InputError
from linksim.base.problems import describe
from linksim.graph import Block, Grid, Measurement
from linksim.graph.ofdm import Ofdm

_NOTHING_DECODED = SlotReport(None)


@dataclass(frozen=True)
class Pusch:
    """The slots that a scenario's [nr] describes. Give it to a `Network` as its standard."""

    settings: Nr

    @cached_property
    def grid(self) -> ResourceGrid:
        nr = self.settings
        return dmrs_grid(Ofdm(**nr.numerology), nr.layers, nr.dmrs_additional_positions)

    @cached_property
    def payload_bits(self) -> int:
        """The transport block size."""
        nr = self.settings
        elements = int(self.grid.data.sum()) // nr.resource_blocks
        return block_size(elements, nr.resource_blocks, *MCS[nr.mcs_table][nr.mcs], nr.layers)

    def pilot_plan(self, usual: PilotPlan) -> DmrsPlan:
        plan = DmrsPlan(**vars(usual), frame_slots=10 * self.settings.spacing_khz // 15)
        return replace(plan, code=self.settings.cell_id)

    def scheduler(self, transmissions: int, iterations: int) -> "FixedScheduler":
        return FixedScheduler(self._layout, self._code(iterations), transmissions)

    def scrambler(self) -> SlotScrambler:
        return SlotScrambler(self.settings.rnti * 2**15 + self.settings.cell_id)

    def descrambler(self) -> SlotDescrambler:
        return SlotDescrambler(self.scrambler().seed)

    @cached_property
    def _layout(self) -> PuschLayout:
        nr = self.settings
        loading = np.outer(self.grid.used, [MCS[nr.mcs_table][nr.mcs][0]] * nr.layers)
        return PuschLayout(self.grid, loading.astype(np.uint8))

    def _code(self, iterations: int = 20) -> MotherCode:
        """The code blocks share the slot's elements, the shorter ones first (TS 38.212, 5.4.2)."""
        nr, elements = self.settings, int(self.grid.data.sum())
        bits, rate = MCS[nr.mcs_table][nr.mcs]
        codes: Any = Transport.ldpc(self.payload_bits, rate, iterations, bits).codes
        lengths = ((elements + n) // len(codes) * nr.layers * bits for n in range(len(codes)))
        codes = [replace(code, coded_bits=n) for code, n in zip(codes, lengths, strict=True)]
        return MotherCode(Transport(self.payload_bits, codes))


@dataclass
class FixedScheduler(Block):
    """One transport block in every slot, all of one format. One that was lost goes first.

    layout: of the slot's bits.
    code: of each block.
    transmissions: the most that a block gets. With only one, it needs no `report`.
    """

    layout: SlotLayout = field(repr=False)
    code: MotherCode = field(repr=False)
    transmissions: int = 1

    def start(self) -> None:
        self._processes = Processes(self.transmissions)

    def work(self, report: Report | None = None) -> Grant:
        if self.transmissions == 1 and self.context.frame.first_symbol:
            report = _NOTHING_DECODED
        if report:
            self._processes.hear(report)
        return self._processes.grant(self.layout, lambda room: [self.code] * bool(room))

    def finish(self) -> Measurement:
        first = self.code.first
        values = {"payload_bits": first.payload_bits, "rate": first.message_bits / first.coded_bits}
        note = "This format's first transmission has too little parity to be decoded by itself."
        figures = {f"nr.{key}": value for key, value in values.items()}
        return Measurement(figures, notes=[note] * (not first.decodable))


def pusch_grid(
    payload: ArrayLike,
    *,
    spacing_khz: int = 30,
    resource_blocks: int = 24,
    mcs: int = 16,
    mcs_table: int = 1,
    layers: int = 1,
    slot: int = 0,
    rnti: int = 1,
    cell_id: int = 1,
    redundancy_version: int = 0,
) -> Grid:
    """One slot, with data of unit energy: (layer, symbol, rising subcarrier).

    payload: the transport block's bits, without a CRC.
    slot: its number within the frame.
    """
    keys = {"spacing_khz": spacing_khz, "resource_blocks": resource_blocks, "layers": layers}
    keys |= {"mcs": mcs, "mcs_table": mcs_table, "rnti": rnti, "cell_id": cell_id}
    try:
        pusch = Pusch(Nr.model_validate(keys))
    except ValidationError as error:
        raise InputError(describe(error)) from None
    plan, grid, code = pusch.pilot_plan(PilotPlan(layers)), pusch.grid, pusch._code()
    if slot not in range(plan.frame_slots):
        raise InputError(f"slot: a frame has 0 to {plan.frame_slots - 1}, not {slot}")
    if redundancy_version not in range(4):
        raise InputError(f"redundancy_version: must be 0, 1, 2 or 3, not {redundancy_version}")
    if np.shape(payload) != (pusch.payload_bits,):
        raise InputError(
            f"payload: these settings take {pusch.payload_bits} bits, not shape {np.shape(payload)}"
        )
    checked, turn = code.first.crc.attach(as_bits(payload)), VERSION_ORDER.index(redundancy_version)
    bits = pusch.scrambler().work(code.encode(checked, turn, code.first.coded_bits))
    dmrs = Dmrs(grid, *plan._places(grid), cell_id, np.sqrt(2), 1.0, plan.frame_slots)
    values = np.where(grid.data, pusch._layout.modem.map(bits), dmrs.values(slot))
    return np.fft.fftshift(values, axes=2)[..., np.fft.fftshift(grid.used)]
