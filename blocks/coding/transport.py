"""Transport blocks: a payload, its CRC, and the code blocks that carry them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blocks.coding.convolutional import ConvolutionalCode
from blocks.coding.crc import Crc
from blocks.coding.ldpc.code import (
    LONGEST_MESSAGE,
    LdpcCode,
    choose_base_graph,
    decode_run,
    encode_run,
)
from blocks.coding.ldpc.runs import SEGMENT_CRC, Run
from blocks.coding.words import BitArray, Code, as_bits, as_llrs, as_rows
from linksim.base.errors import InputError, suggestion

_SHORT_CRC, _LONG_CRC = Crc("16"), Crc("24A")


def payload_crc(payload_bits: int) -> Crc:
    """The CRC that 5G NR gives a payload of this length (3GPP TS 38.212 section 7.2.1)."""
    return _LONG_CRC if payload_bits > 3824 else _SHORT_CRC


@dataclass(frozen=True)
class Transport:
    """How `payload_bits` travel: a CRC is attached, and the whole is shared out among `codes`.

    Where there are several code blocks, each has a CRC of its own as well. Arrays have axes
    (..., bit), and an LLR is log P(1)/P(0).
    """

    payload_bits: int
    codes: Sequence[Code]

    @classmethod
    def ldpc(
        cls, payload_bits: int, rate: float, iterations: int = 20, bits_per_symbol: int = 1
    ) -> "Transport":
        """The 5G NR format (sections 5.2.2 and 5.4.2); `rate` counts the CRCs as message bits.

        A payload that does not divide evenly among its code blocks is padded with zeros. Above a
        rate of 0.9 the standard has short formats that always fail: see `decodable`.
        """
        if payload_bits < 1 or not 0 < rate < 1:
            raise InputError(f"need payload_bits > 0 and 0 < rate < 1, not {payload_bits}, {rate}")
        graph = choose_base_graph(payload_bits, rate)
        message_bits = payload_bits + payload_crc(payload_bits).length
        count = 1
        if message_bits > LONGEST_MESSAGE[graph]:
            count = -(-message_bits // (LONGEST_MESSAGE[graph] - SEGMENT_CRC.length))
            message_bits = -(-message_bits // count) + SEGMENT_CRC.length
        symbols = int(np.ceil(count * message_bits / float(rate) / bits_per_symbol - 1e-9))
        lengths = [(symbols + index) // count * bits_per_symbol for index in range(count)]
        codes = [
            LdpcCode(message_bits, length, graph, 0, bits_per_symbol, iterations)
            for length in lengths
        ]
        return cls(payload_bits, codes)

    @classmethod
    def convolutional(cls, payload_bits: int, rate: float = 1 / 2) -> "Transport":
        """One terminated block of the (133, 171) code."""
        if payload_bits < 1:
            raise InputError(f"payload_bits must be at least 1, not {payload_bits}")
        message_bits = payload_bits + payload_crc(payload_bits).length
        return cls(payload_bits, [ConvolutionalCode(message_bits, rate)])

    @cached_property
    def coded_bits(self) -> int:
        return sum(code.coded_bits for code in self.codes)

    @cached_property
    def message_bits(self) -> int:
        """The payload with all its CRCs and padding."""
        return sum(code.message_bits for code in self.codes)

    @property
    def decodable(self) -> bool:
        """False if the block is lost even without noise. A code that does not say is trusted."""
        return all(getattr(code, "decodable", True) for code in self.codes)

    @cached_property
    def crc(self) -> Crc:
        return payload_crc(self.payload_bits)

    @cached_property
    def checked_bits(self) -> int:
        """The payload with its own CRC."""
        return self.payload_bits + self.crc.length

    def encode(self, payloads: ArrayLike) -> BitArray:
        return self.encode_checked(self.crc.attach(as_bits(payloads, self.payload_bits)))

    def decode(self, llrs: ArrayLike) -> tuple[BitArray, NDArray[np.bool_]]:
        """The payloads, and whether each passed its CRC."""
        checked = self.decode_checked(llrs)
        return checked[..., : self.payload_bits], self.crc.check(checked)

    def encode_checked(self, checked: BitArray) -> BitArray:
        """Encode payloads that have their CRC already."""
        if self._runs:
            checked = as_bits(checked, self.checked_bits)
            rows = as_rows(checked)
            sent = np.empty((len(rows), self.coded_bits), np.uint8)
            for code, run in self._runs:
                encode_run(code, run, rows, sent)
            return sent.reshape(*checked.shape[:-1], self.coded_bits)
        if len(self.codes) == 1:
            return self.codes[0].encode(checked)
        count, leading = len(self.codes), checked.shape[:-1]
        padding = np.zeros((*leading, count * self._share - self.checked_bits), np.uint8)
        shares = np.concatenate([checked, padding], axis=-1).reshape(*leading, count, self._share)
        segments = np.moveaxis(SEGMENT_CRC.attach(shares), -2, 0)
        words = [code.encode(segment) for code, segment in zip(self.codes, segments, strict=True)]
        return np.concatenate(words, axis=-1)

    def decode_checked(self, llrs: ArrayLike) -> BitArray:
        """Payloads with their CRC still on. It covers every segment, so theirs are dropped."""
        if not self._runs and len(self.codes) == 1:
            return self.codes[0].decode(llrs)
        soft = as_llrs(llrs, self.coded_bits)
        if self._runs:
            rows = as_rows(soft)
            checked = np.empty((len(rows), self.checked_bits), np.uint8)
            for code, run in self._runs:
                decode_run(code, run, rows, checked)
            return checked.reshape(*soft.shape[:-1], self.checked_bits)
        words = np.split(soft, np.cumsum([code.coded_bits for code in self.codes[:-1]]), axis=-1)
        shares = [c.decode(x)[..., : self._share] for c, x in zip(self.codes, words, strict=True)]
        return np.concatenate(shares, axis=-1)[..., : self.checked_bits]

    @cached_property
    def _share(self) -> int:
        """Of the checked bits, in each code block."""
        count = len(self.codes)
        return self.message_bits // count - SEGMENT_CRC.length * (count > 1)

    @cached_property
    def _runs(self) -> list[tuple[Any, Run]]:
        """Our LDPC kernels do the segmentation themselves. For any other code this is empty."""
        count, share = len(self.codes), self._share
        fits = share == self.checked_bits if count == 1 else count * share >= self.checked_bits
        alike = len({code.message_bits for code in self.codes}) == 1
        if not (fits and alike and all(type(code) is LdpcCode for code in self.codes)):
            return []
        runs, block, bit = [], 0, 0
        for code, equals in groupby(self.codes):
            blocks = len(list(equals))
            runs.append((code, (block, blocks, bit, share)))
            block, bit = block + blocks, bit + blocks * code.coded_bits
        return runs


def make_transport(scheme: str, payload_bits: int, rate: float, iterations: int = 20) -> Transport:
    """The format of a scheme by its name in a scenario."""
    if scheme == "ldpc":
        return Transport.ldpc(payload_bits, rate, iterations)
    if scheme == "convolutional":
        return Transport.convolutional(payload_bits, rate)
    raise InputError(f"no code {scheme!r}; {suggestion(scheme, ['ldpc', 'convolutional'])}")
