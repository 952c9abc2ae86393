"""LDPC encoding by back-substitution: every step is an XOR of rotated columns."""

from functools import lru_cache
from typing import Any

import numpy as np

from blocks.coding.crc import append_parity, tables_of
from blocks.coding.ldpc.base_graph import CORE_ROWS, UNSENT_COLUMNS, lift
from blocks.coding.ldpc.runs import SEGMENT_CRC, Run
from blocks.coding.weaving import weave
from blocks.coding.words import BitArray
from linksim.compiled import inline, kernel
from linksim.compiled.simd import REGISTER_BYTES, load, splat, store

_LANES = REGISTER_BYTES


def encode(
    shape: tuple[int, int, int, int],
    length: int,
    bits_per_symbol: int,
    run: Run,
    messages: BitArray,
    sent: BitArray,
) -> None:
    """Messages (row, bit) to words of `length` bits in `sent`, rate-matched and interleaved.

    shape: the base graph, the lifting size, the graph's rows and the message bits.
    """
    _encode_and_match(*_plan(*shape), length, bits_per_symbol, *run, messages, sent)


@lru_cache(maxsize=1024)
def _plan(base_graph: int, lifting: int, rows: int, message_bits: int) -> tuple[Any, ...]:
    graph = lift(base_graph, lifting, rows)
    # In the sum of the core rows all parity cancels, but for one rotation of the first column.
    in_core = slice(graph.row_starts[CORE_ROWS])
    shifts = graph.shifts[in_core][graph.columns[in_core] == graph.message_columns]
    odd_shift = int(np.bitwise_xor.reduce(shifts))
    arrays = graph.row_starts, graph.columns, graph.shifts, tables_of(SEGMENT_CRC.name)
    return *arrays, lifting, odd_shift, graph.message_columns, message_bits


@inline
def _double(source: BitArray, start: int, lifting: int, doubled: BitArray, column: int) -> None:
    """Keep a column twice over, so that any rotation of it lies in one piece."""
    for copy in (0, lifting):
        for bit in range(0, lifting, _LANES):
            store(doubled, (column, copy + bit), load(source, start + bit, _LANES))


@inline
def _add_parity(
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    lifting: int,
    odd_shift: int,
    doubled: BitArray,
    word: BitArray,
) -> None:
    first_parity = doubled.shape[0] - CORE_ROWS
    for column in range(first_parity):
        _double(word, column * lifting, lifting, doubled, column)
    for column in range(first_parity, first_parity + row_starts.size - 1):
        # The first parity column comes from all the core rows, the next three from the first
        # three rows, and each of the others from its own row.
        step = column - first_parity
        row = step - 1 if step < CORE_ROWS else step
        first, last = row_starts[row], row_starts[row + 1]
        if step == 0:
            first, last = 0, row_starts[CORE_ROWS]
        for bit in range(0, lifting, _LANES):
            total = splat(np.uint8(0), _LANES)
            for edge in range(first, last):
                if columns[edge] < column:
                    total ^= load(doubled, (columns[edge], shifts[edge] + bit), _LANES)
            store(word, column * lifting + bit, total)
        if step == 0:
            _double(word, column * lifting, lifting, doubled, column)
            for bit in range(0, lifting, _LANES):
                turned = load(doubled, (column, lifting - odd_shift + bit), _LANES)
                store(word, column * lifting + bit, turned)
        if step < CORE_ROWS:
            _double(word, column * lifting, lifting, doubled, column)


@inline
def _copy(source: BitArray, target: BitArray) -> int:
    """As much as fits, which it returns."""
    count = min(source.size, target.size)
    for bit in range(count):
        target[bit] = source[bit]
    return count


@kernel
def _encode_and_match(
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    crc_tables: np.ndarray,
    lifting: int,
    odd_shift: int,
    message_columns: int,
    message_bits: int,
    length: int,
    bits_per_symbol: int,
    first_block: int,
    blocks: int,
    first_bit: int,
    share: int,
    messages: BitArray,
    sent: BitArray,
) -> None:
    """The word is read round and round, without the fillers and the first two columns."""
    parity_start, symbols = message_columns * lifting, length // bits_per_symbol
    word = np.zeros(parity_start + (row_starts.size - 1) * lifting + _LANES, np.uint8)
    doubled = np.empty((message_columns + CORE_ROWS, 2 * lifting + _LANES), np.uint8)
    ring = np.empty(length, np.uint8)
    for n in range(len(messages) * blocks):
        row, block = divmod(n, blocks)
        given = _copy(messages[row, (first_block + block) * share :], word[:share])
        word[given:share] = 0  # the last block's padding
        if share < message_bits:
            append_parity(word, share, message_bits - share, crc_tables)
        _add_parity(row_starts, columns, shifts, lifting, odd_shift, doubled, word)
        own = sent[row, first_bit + block * length :][:length]
        read, done = ring if bits_per_symbol > 1 else own, 0
        while done < length:
            done += _copy(word[UNSENT_COLUMNS * lifting : message_bits], read[done:])
            done += _copy(word[parity_start:-_LANES], read[done:])
        if bits_per_symbol > 1:
            weave(ring, bits_per_symbol, symbols, symbols, own)
