"""The 5G NR LDPC code for one code block, with rate matching (3GPP TS 38.212, 5.3.2 and 5.4.2)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blocks.coding.ldpc import decoder, encoder
from blocks.coding.ldpc.base_graph import (
    CORE_ROWS,
    LIFTING_SIZES,
    MESSAGE_COLUMNS,
    ROWS,
    UNSENT_COLUMNS,
)
from blocks.coding.ldpc.runs import Run
from blocks.coding.words import BitArray, LlrArray, as_bits, as_llrs, as_rows
from linksim.base.errors import InputError

LONGEST_MESSAGE = {graph: columns * LIFTING_SIZES[-1] for graph, columns in MESSAGE_COLUMNS.items()}


def choose_base_graph(payload_bits: int, rate: float) -> int:
    """Graph 2 serves short blocks and low rates (section 7.2.2)."""
    return (
        2 if payload_bits <= 292 or rate <= 0.25 or (payload_bits <= 3824 and rate <= 0.67) else 1
    )


def choose_lifting(base_graph: int, message_bits: int) -> int:
    """The smallest lifting size that holds the message (section 5.2.2)."""
    columns = 22
    if base_graph == 2:
        columns = next(
            n for n, over in ((10, 640), (9, 560), (8, 192), (6, 0)) if message_bits > over
        )
    return next(size for size in LIFTING_SIZES if columns * size >= message_bits)


@dataclass
class LdpcCode:
    """The 5G NR LDPC code from `message_bits` to `coded_bits`.

    The message is padded with fillers and encoded. Then `coded_bits` are read round and round from
    the codeword, without the fillers and the first two columns. `base_graph` and `lifting` follow
    the standard's rules if left at 0. `bits_per_symbol` sets the standard's bit interleaver, which
    puts message bits first in each QAM symbol.

    The decoder runs at most `iterations` layered iterations; with `early_stop` it ends at a
    codeword. Arrays have axes (..., bit), and an LLR is log P(1)/P(0).
    """

    message_bits: int
    coded_bits: int
    base_graph: int = 0
    lifting: int = 0
    bits_per_symbol: int = 1
    iterations: int = 20
    early_stop: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.message_bits < self.coded_bits:
            raise InputError(
                "an LDPC code needs 0 < message_bits < coded_bits, "
                f"not {self.message_bits} and {self.coded_bits}"
            )
        if not self.base_graph:
            fits = self.message_bits <= LONGEST_MESSAGE[2]
            rate = self.message_bits / self.coded_bits
            self.base_graph = choose_base_graph(self.message_bits - 16, rate) if fits else 1
        if self.base_graph not in ROWS:
            raise InputError(f"base_graph must be 1 or 2, not {self.base_graph}")
        if self.lifting and self.lifting not in LIFTING_SIZES:
            raise InputError(f"lifting must be one of {LIFTING_SIZES}, not {self.lifting}")
        room = MESSAGE_COLUMNS[self.base_graph] * (self.lifting or LIFTING_SIZES[-1])
        if self.message_bits > room:
            raise InputError(
                f"message_bits is {self.message_bits}, but this code block holds {room}; "
                "Transport.ldpc splits longer payloads"
            )
        self.lifting = self.lifting or choose_lifting(self.base_graph, self.message_bits)
        if self.bits_per_symbol < 1 or self.coded_bits % self.bits_per_symbol:
            raise InputError(f"bits_per_symbol must divide coded_bits, {self.coded_bits}")
        if self.iterations < 1:
            raise InputError(f"iterations must be at least 1, not {self.iterations}")

    @property
    def decodable(self) -> bool:
        """Whether a word that arrives without noise is decoded, within `iterations`.

        The first two columns are never sent. At the highest rates so little parity is sent that
        the decoder may find no check to start on them from, or may need many iterations.
        """
        # With all the core's parity, one pass over its rows gives both columns.
        if self.coded_bits - self.message_bits >= UNSENT_COLUMNS * self.lifting:
            return True
        shape = self.message_bits, self.coded_bits, self.base_graph, self.lifting
        return _recovers_zeros(*shape, self.iterations)

    def encode(self, messages: ArrayLike) -> BitArray:
        bits = as_bits(messages, self.message_bits)
        words = np.empty((*bits.shape[:-1], self.coded_bits), np.uint8)
        run = 0, 1, 0, self.message_bits
        encode_run(self, run, as_rows(bits), words.reshape(-1, self.coded_bits))
        return words

    def decode(self, llrs: ArrayLike) -> BitArray:
        return self.decode_and_count(llrs)[0]

    def decode_and_count(self, llrs: ArrayLike) -> tuple[BitArray, NDArray[np.int64]]:
        """The messages, and the number of iterations that each took."""
        soft = as_llrs(llrs, self.coded_bits)
        messages = np.empty((*soft.shape[:-1], self.message_bits), np.uint8)
        run = 0, 1, 0, self.message_bits
        used = decode_run(self, run, as_rows(soft), messages.reshape(-1, self.message_bits))
        return messages, used.reshape(soft.shape[:-1])


def encode_run(code: LdpcCode, run: Run, messages: BitArray, sent: BitArray) -> None:
    """Both have axes (row, bit), and nothing is checked."""
    encoder.encode(_shape(code), code.coded_bits, code.bits_per_symbol, run, messages, sent)


def decode_run(code: LdpcCode, run: Run, llrs: LlrArray, decided: BitArray) -> NDArray[np.int64]:
    """The other way. Gives the iterations that each block took."""
    settings = code.coded_bits, code.bits_per_symbol, code.iterations, code.early_stop
    return decoder.decode(_shape(code), *settings, run, llrs, decided)


def _shape(code: LdpcCode) -> tuple[int, int, int, int]:
    """A row whose own parity bits are not sent can be left out."""
    parity_bits = code.coded_bits - max(code.message_bits - UNSENT_COLUMNS * code.lifting, 0)
    rows = min(max(-(-parity_bits // code.lifting), CORE_ROWS), ROWS[code.base_graph])
    return code.base_graph, code.lifting, rows, code.message_bits


@lru_cache(maxsize=4096)
def _recovers_zeros(
    message_bits: int, coded_bits: int, base_graph: int, lifting: int, iterations: int
) -> bool:
    """An undecided bit becomes 1, so the word of zeros shows every one of them."""
    code = LdpcCode(message_bits, coded_bits, base_graph, lifting, iterations=iterations)
    return not code.decode(np.full(coded_bits, -np.inf)).any()
