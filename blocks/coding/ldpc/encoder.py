"""LDPC encoding by back-substitution: every step is an XOR of rotated columns."""

import numpy as np

from blocks.coding.ldpc.base_graph import CORE_ROWS, UNSENT_COLUMNS, LiftedGraph
from blocks.coding.words import BitArray
from linksim.compiled import inline, kernel
from linksim.compiled.simd import REGISTER_BYTES, load, splat, store

_LANES = REGISTER_BYTES


def encode(graph: LiftedGraph, messages: BitArray) -> BitArray:
    """Messages (block, bit) to the bits that may be sent: no fillers, nor the first two columns."""
    lifting, parity_start = graph.lifting, graph.message_columns * graph.lifting
    parity_bits = (len(graph.row_starts) - 1) * lifting
    words = np.zeros((len(messages), parity_start + parity_bits + _LANES), np.uint8)
    words[:, : messages.shape[1]] = messages
    # In the sum of the core rows all parity cancels, but for one rotation of the first column.
    in_core = slice(graph.row_starts[CORE_ROWS])
    shifts = graph.shifts[in_core][graph.columns[in_core] == graph.message_columns]
    odd_shift = int(np.bitwise_xor.reduce(shifts))
    doubled = np.empty((graph.message_columns + CORE_ROWS, 2 * lifting + _LANES), np.uint8)
    _encode(graph.row_starts, graph.columns, graph.shifts, lifting, odd_shift, doubled, words)
    systematic = words[:, UNSENT_COLUMNS * lifting : messages.shape[1]]
    return np.concatenate([systematic, words[:, parity_start:-_LANES]], axis=1)


@inline
def _double(source: BitArray, start: int, lifting: int, doubled: BitArray, column: int) -> None:
    """Keep a column twice over, so that any rotation of it lies in one piece."""
    for copy in (0, lifting):
        for bit in range(0, lifting, _LANES):
            store(doubled, (column, copy + bit), load(source, start + bit, _LANES))


@kernel
def _encode(
    row_starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
    lifting: int,
    odd_shift: int,
    doubled: BitArray,
    words: BitArray,
) -> None:
    first_parity = doubled.shape[0] - CORE_ROWS
    for block in range(words.shape[0]):
        word = words[block]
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
