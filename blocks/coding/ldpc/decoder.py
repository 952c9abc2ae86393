"""Layered belief propagation in 16-bit integers, with the checks of a row side by side in a vector.

A check node follows the approximate-min* rule (Jones, Vallés, Smith and Villasenor, 2003): its
least reliable input is answered with the box-plus of the others, and all the others with the
box-plus of every input. That costs a little more than min-sum and decodes like sum-product.

Inside, a positive number means bit 0, so that the signs of a check multiply as its bits add.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.coding.ldpc.base_graph import CORE_ROWS, UNSENT_COLUMNS, lift
from blocks.coding.ldpc.runs import Run
from blocks.coding.weaving import unweave
from blocks.coding.words import BitArray, LlrArray, round_into
from linksim.compiled import inline, kernel
from linksim.compiled.simd import (
    absolute,
    convert,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    to_bits,
)

_LANES = 32
_STEPS_PER_NAT = 32
# A belief is the sum of the channel's LLR and at most 30 messages, so it stays below 2^15.
_LIMIT = 1023
# log(1 + e^-x) is close to a line that falls by 1/4 a nat and reaches zero here.
_KNEE = 80


def decode(
    shape: tuple[int, int, int, int],
    length: int,
    bits_per_symbol: int,
    iterations: int,
    early_stop: bool,
    run: Run,
    llrs: LlrArray,
    decided: BitArray,
) -> NDArray[np.int64]:
    """LLRs (row, bit) to messages in `decided`. Gives the iterations that each block took.

    shape: the base graph, the lifting size, the graph's rows and the message bits.
    """
    used, code = np.empty(len(llrs) * run[1], np.int64), (*_schedule(*shape[:3]), *shape[1::2])
    _decode(*code, length, bits_per_symbol, iterations, early_stop, *run, llrs, decided, used)
    return used


@inline
def _aligned(size: int) -> NDArray[np.int16]:
    """Room that starts on a cache line."""
    space = np.empty(size + 32, np.int16)
    start = -np.int64(space.ctypes.data) % 64 // 2
    return space[start : start + size]


@cache
def _schedule(base_graph: int, lifting: int, rows: int) -> tuple[np.ndarray, ...]:
    """Where each row's edges start, and where each edge finds its column.

    A row leaves the beliefs of a column in the order of its own checks, so that no store wraps
    round. Returned are, for each edge, the column's address, its rotation from the row that last
    wrote it, and its rotation between iterations; and each column's own rotation at that time.
    """
    graph = lift(base_graph, lifting, rows)
    stride = -(-lifting // _LANES) * _LANES + _LANES
    rotations = np.zeros(graph.message_columns + CORE_ROWS, np.int64)
    for column, shift in zip(graph.columns, graph.shifts, strict=True):
        rotations[column] = shift
    current, edges = rotations.copy(), []
    for column, shift in zip(graph.columns, graph.shifts, strict=True):
        turns = (shift - current[column]) % lifting, (shift - rotations[column]) % lifting
        edges.append((column * stride, *turns))
        current[column] = shift
    return graph.row_starts, np.array(edges), rotations


@inline
def _rotated(beliefs: np.ndarray, address: int, position: int, lifting: int) -> Any:
    """A column is followed by a copy of its first vector, so a load may run past its end."""
    return load(
        beliefs, address + (position - lifting if position >= lifting else position), _LANES
    )


@inline
def _box_plus(a: Any, b: Any) -> Any:
    """2·atanh(tanh(a/2)·tanh(b/2)) = min(a, b) − log(1 + e^−|a − b|) + log(1 + e^−(a + b))."""
    low = minimum(a, b)
    correction = maximum(low - maximum(a, b) + _KNEE, 0) >> 2
    return low - minimum(correction, low >> 1)


@kernel
def _recover(llrs: np.ndarray, lifting: int, message_bits: int, parity: int, channel: Any) -> None:
    """Undo rate matching: bits never sent are unknown, fillers are zero, and repeats add up."""
    channel[:] = 0
    channel[message_bits:parity] = _LIMIT
    spans = (min(UNSENT_COLUMNS * lifting, message_bits), message_bits), (parity, channel.size)
    done = 0
    while done < llrs.size:
        for start, stop in spans:
            source = llrs[done : done + stop - start]
            target = channel[start:stop]
            for bit in range(source.size):
                total = np.int16(target[bit] - source[bit])
                target[bit] = min(max(total, np.int16(-_LIMIT)), np.int16(_LIMIT))
            done += source.size


@inline
def _update_row(code: Any, memory: Any, row: int) -> None:
    row_starts, edges, rotations, lifting, _ = code
    channel, beliefs, messages, summaries = memory
    first, last = row_starts[row], row_starts[row + 1]
    width = summaries.size // 3

    slot = first * width
    for check in range(0, lifting, _LANES):
        # The row's own parity bit is in no other row, so it always says what the channel said.
        signs = splat(np.int16(_LIMIT), _LANES)
        if row >= CORE_ROWS:
            signs = load(channel, (rotations.size + row - CORE_ROWS) * lifting + check, _LANES)
        weakest, others = absolute(signs), splat(np.int16(_LIMIT), _LANES)
        for edge in range(np.uint64(first), np.uint64(last)):
            belief = _rotated(beliefs, edges[edge, 0], edges[edge, 1] + check, lifting)
            extrinsic = belief - load(messages, slot, _LANES)
            store(messages, slot, extrinsic)
            slot += _LANES
            signs ^= extrinsic
            others = _box_plus(others, maximum(weakest, absolute(extrinsic)))
            weakest = minimum(weakest, absolute(extrinsic))
        store(summaries, 3 * check, signs)
        store(summaries, 3 * check + _LANES, weakest)
        store(summaries, 3 * check + 2 * _LANES, others)

    slot = first * width
    for check in range(0, lifting, _LANES):
        signs = load(summaries, 3 * check, _LANES)
        weakest = load(summaries, 3 * check + _LANES, _LANES)
        others = load(summaries, 3 * check + 2 * _LANES, _LANES)
        everything = _box_plus(weakest, others)
        for edge in range(np.uint64(first), np.uint64(last)):
            extrinsic = load(messages, slot, _LANES)
            negative = (signs ^ extrinsic) >> 15
            size = select(absolute(extrinsic) == weakest, others, everything)
            message = (size ^ negative) - negative
            store(messages, slot, message)
            slot += _LANES
            store(beliefs, edges[edge, 0] + check, extrinsic + message)
    for edge in range(np.uint64(first), np.uint64(last)):
        store(beliefs, edges[edge, 0] + lifting, load(beliefs, edges[edge, 0], _LANES))


@inline
def _is_codeword(code: Any, memory: Any) -> bool:
    """Whether every check holds. A row's own parity bit is taken as the rest of the row has it,
    unless the channel is surer of the opposite."""
    row_starts, edges, rotations, lifting, _ = code
    channel, beliefs, _, _ = memory
    for row in range(row_starts.size - 1):
        for check in range(0, lifting, _LANES):
            signs, weakest = splat(np.int16(0), _LANES), splat(np.int16(_LIMIT), _LANES)
            for edge in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
                belief = _rotated(beliefs, edges[edge, 0], edges[edge, 2] + check, lifting)
                signs ^= belief
                weakest = minimum(weakest, absolute(belief))
            if row < CORE_ROWS:
                failed = (signs < 0) | (weakest == 0)
            else:
                own = load(channel, (rotations.size + row - CORE_ROWS) * lifting + check, _LANES)
                failed = ((signs ^ own) < 0) & (absolute(own) > weakest)
            if np.int64(to_bits(failed)) & ((1 << min(lifting - check, _LANES)) - 1):
                return False
    return True


@kernel
def _decode(
    row_starts: np.ndarray,
    edges: np.ndarray,
    rotations: np.ndarray,
    lifting: int,
    message_bits: int,
    length: int,
    bits_per_symbol: int,
    iterations: int,
    early_stop: bool,
    first_block: int,
    blocks: int,
    first_bit: int,
    share: int,
    llrs: LlrArray,
    decided: BitArray,
    used: np.ndarray,
) -> None:
    code = row_starts, edges, rotations, lifting, message_bits
    width = -(-lifting // _LANES) * _LANES
    stride, parity = width + _LANES, (rotations.size - CORE_ROWS) * lifting
    channel = np.zeros(parity + (row_starts.size - 1) * lifting + _LANES, np.int16)
    beliefs, messages = _aligned(rotations.size * stride), _aligned(len(edges) * width)
    beliefs[:] = 0
    memory = channel, beliefs, messages, _aligned(3 * width)
    steps, ordered = np.empty(length, np.int16), np.empty(length, np.int16)
    bits = np.empty(parity + _LANES, np.uint8)
    for n in range(used.size):
        given, block = divmod(n, blocks)
        own = llrs[given, first_bit + block * length :][:length]
        round_into(own, np.float32(_STEPS_PER_NAT), np.float32(_LIMIT), steps)
        if bits_per_symbol > 1:
            unweave(steps, bits_per_symbol, ordered)
        word = ordered if bits_per_symbol > 1 else steps
        _recover(word, lifting, message_bits, parity, channel[:-_LANES])
        messages[:] = 0
        for column in range(rotations.size):
            address, turn = column * stride, rotations[column]
            for bit in range(0, lifting - turn, _LANES):
                store(beliefs, address + bit, load(channel, column * lifting + turn + bit, _LANES))
            for bit in range(0, turn, _LANES):
                wrapped = load(channel, column * lifting + bit, _LANES)
                store(beliefs, address + lifting - turn + bit, wrapped)
            store(beliefs, address + lifting, load(beliefs, address, _LANES))

        for iteration in range(iterations):
            for row in range(row_starts.size - 1):
                _update_row(code, memory, row)
            used[n] = iteration + 1
            if early_stop and _is_codeword(code, memory):
                break

        # An undecided bit becomes 1: silence must not decode to zeros, which pass every CRC.
        for column in range(rotations.size - CORE_ROWS):
            turn = (lifting - rotations[column]) % lifting
            for bit in range(0, lifting, _LANES):
                belief = _rotated(beliefs, column * stride, turn + bit, lifting)
                store(bits, column * lifting + bit, convert(belief <= 0, np.uint8))
        message = decided[given, (first_block + block) * share :][:share]
        for bit in range(message.size):
            message[bit] = bits[bit]
