"""The blocks that make, encode, decode and count transport blocks, in as many tries as it takes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blocks.coding.crc import passes, random_word
from blocks.coding.words import BitArray
from blocks.sinks import Airtime
from blocks.slots.grants import BlockBits, Grant, Payloads, SentVersions, Versions
from blocks.slots.grid import AIRTIME_SHARE
from blocks.slots.mother_code import SoftBuffer
from linksim.base.chart import Chart, Series
from linksim.graph import Bits, Block, Count, Llrs, Measurement

_CHART_POINTS = 64


@dataclass
class BlockSource(Block):
    """A random payload, with its CRC, for each new block of the slot."""

    def work(self, grant: Grant) -> Payloads:
        bits = {}
        for block in grant.blocks:
            if not block.attempt:
                first = block.code.first
                bits[block.number] = random_word(first.crc, self.context.rng, first.payload_bits)
        return BlockBits(bits)


class Encoded(NamedTuple):
    bits: Bits
    versions: Versions


@dataclass
class HarqEncoder(Block):
    """Send the next redundancy version of each block. A relay that lacks one sends zeros for it."""

    def start(self) -> None:
        self._held: dict[int, tuple[BitArray, int]] = {}

    def work(self, payloads: Payloads, grant: Grant) -> Encoded:
        for number in grant.closed:
            self._held.pop(number, None)
        for number, checked in payloads.bits.items():
            self._held[number] = checked, 0
        words, counts, room = [], {}, grant.layout.places.size
        for number, code, coded_bits, _ in grant.blocks:
            if number in self._held:
                checked, counts[number] = self._held[number]
                words.append(code.encode(checked, counts[number], coded_bits))
                self._held[number] = checked, counts[number] + 1
            else:
                words.append(np.zeros(coded_bits, np.uint8))
            room -= coded_bits
        if room or len(words) != 1:
            words = [np.concatenate([*words, np.zeros(room, np.uint8)])]
        return Encoded(words[0], SentVersions(counts))


@dataclass
class HarqDecoder(Block):
    """Add each transmission to its block's soft buffer, and give the blocks that pass their CRC."""

    def start(self) -> None:
        self._buffers: dict[int, SoftBuffer] = {}
        self._passed: set[int] = set()

    def work(self, llrs: Llrs, grant: Grant, versions: Versions) -> Payloads:
        for number in grant.closed:
            self._buffers.pop(number, None)
            self._passed.discard(number)
        decoded, at = {}, 0
        for block in grant.blocks:
            own, at, number = llrs[at : at + block.coded_bits], at + block.coded_bits, block.number
            if number in versions.counts and number not in self._passed:
                code = block.code
                held = code.combined(self._buffers.pop(number, None), own, versions.counts[number])
                if passes(code.first.crc, checked := code.decode(held)):
                    decoded[number] = checked
                    self._passed.add(number)
                else:
                    self._buffers[number] = held._replace(llrs=held.llrs.copy())
        return BlockBits(decoded)


@dataclass
class HarqMeter(Block):
    """Goodput is the payload that is delivered and right, over the time of the whole run.

    The residual error rate is of the blocks that had time for all their transmissions. Of a later
    one, only a success could be seen. In a run too short for any, it is of all that ended.

    transmissions: the most that a block gets.
    delay_slots: from one of them to the next.
    """

    transmissions: int = 1
    delay_slots: int = 1

    def start(self, airtime: Airtime) -> None:
        ofdm, share = self.context.ofdm, airtime.data_share / airtime.shares.get(AIRTIME_SHARE, 1)
        self._symbols_per_s = ofdm.bandwidth_hz / ofdm.subcarriers * share
        self._open: dict[int, BitArray] = {}
        self._tries = [0] * (self.transmissions + 1)  # delivered at each; last, never
        self._first = self._first_lost = self._undetected = self._sendings = self._offered = 0
        self._symbols, self._bits = [0] * _CHART_POINTS, [0] * _CHART_POINTS  # along the run
        self._first_late = math.inf  # the number of the first block that has not that time
        self._counted = self._lost = 0

    def work(self, decoded: Payloads, sent: Payloads, grant: Grant) -> None:
        for number in grant.closed:  # by another receiver's word
            if self._open.pop(number, None) is not None:
                self._end(number, -1)
        self._open |= sent.bits
        first, symbols = self.context.frame
        point = first * _CHART_POINTS // self.context.symbols
        self._symbols[point] += symbols
        for block in grant.blocks:
            if block.number not in self._open:
                continue
            found = decoded.bits.get(block.number)
            is_right = found is not None and found.tobytes() == self._open[block.number].tobytes()
            self._sendings += 1
            if not block.attempt:
                self._first, self._first_lost = self._first + 1, self._first_lost + (not is_right)
                self._offered += block.payload_bits
                if first + self._wait_slots * symbols >= self.context.symbols:
                    self._first_late = min(self._first_late, block.number)
            if found is not None or block.attempt + 1 == self.transmissions:
                del self._open[block.number]
                self._end(block.number, block.attempt if is_right else -1)
                self._undetected += found is not None and not is_right
                self._bits[point] += block.payload_bits * is_right

    @property
    def _wait_slots(self) -> int:
        return (self.transmissions - 1) * self.delay_slots

    def _end(self, number: int, attempt: int) -> None:
        self._tries[attempt] += 1
        if number < self._first_late:
            self._counted, self._lost = self._counted + 1, self._lost + (attempt < 0)

    def finish(self) -> Measurement:
        symbols, bits = sum(self._symbols), sum(self._bits)
        if not symbols:
            return Measurement()
        values = {"throughput.goodput_bps": bits / symbols * self._symbols_per_s}
        values["throughput.offered_bps"] = self._offered / symbols * self._symbols_per_s
        ended, lost = sum(self._tries), self._tries[-1]
        residual = Count(self._lost, self._counted) if self._counted else Count(lost, ended)
        rates = {
            "throughput.block_error_rate": residual,
            "harq.first_error_rate": Count(self._first_lost, self._first),
            "coding.undetected_error_rate": Count(self._undetected, ended),
        }
        if self._first:
            values["harq.transmissions"] = self._sendings / self._first
            values["harq.throughput_share"] = (ended - lost) / self._sendings
        note = (
            f"HARQ takes up to {self._wait_slots + 1} slots for a block, and this run ended with "
            "blocks under way. Its block error rate and goodput are too low: raise run.symbols."
        )
        return Measurement(values, rates, notes=[note] * bool(self._open and not self._counted))

    def charts(self) -> list[Chart]:
        delivered = np.array([self._symbols, self._bits], float)
        symbols, bits = delivered[:, delivered[0] > 0]
        if len(symbols) < 2 or not self._first:
            return []
        along = Series("", np.cumsum(symbols), bits / symbols * self._symbols_per_s / 1e6)
        charts = [Chart("Goodput along the run", "OFDM symbol", "Goodput (Mbit/s)", [along])]
        if self.transmissions > 1:
            names = [*map(str, range(1, self.transmissions + 1)), "never"]
            bars = [Series("", names, np.array(self._tries), "bars")]
            charts.append(Chart("Delivered with transmission", "", "Transport blocks", bars))
        return charts
