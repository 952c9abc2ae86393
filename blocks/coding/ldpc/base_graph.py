"""The parity-check matrices of the 5G NR LDPC codes (3GPP TS 38.212 section 5.3.2)."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

# A lifting size is one of these times a power of two; its place here is the size's set.
_SET_BASES = (2, 3, 5, 7, 9, 11, 13, 15)
_SET_OF = {
    base << power: index
    for index, base in enumerate(_SET_BASES)
    for power in range(8)
    if base << power <= 384
}
LIFTING_SIZES = tuple(sorted(_SET_OF))
MESSAGE_COLUMNS = {1: 22, 2: 10}
ROWS = {1: 46, 2: 42}
CORE_ROWS = 4
UNSENT_COLUMNS = 2


@dataclass(frozen=True)
class LiftedGraph:
    """The edges of a base graph, row by row. Each stands for a rotated identity matrix:

    check i of the row takes bit (i + shift) mod `lifting` of the column. The message columns and
    the four parity columns after them are the core. Each row past the fourth adds a parity column
    that no other row uses, without a shift; those edges are left out here.
    """

    lifting: int
    message_columns: int
    row_starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    shifts: NDArray[np.int64]


@cache
def lift(base_graph: int, lifting: int, rows: int) -> LiftedGraph:
    """The first `rows` rows of a base graph, for one lifting size."""
    text = (files("blocks.coding.ldpc") / f"base_graph_{base_graph}.txt").read_text()
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    starts, columns, shifts = [0], [], []
    for line in lines[:rows]:
        for entry in line.split():
            column, _, by_set = entry.partition(":")
            if int(column) < MESSAGE_COLUMNS[base_graph] + CORE_ROWS:
                columns.append(int(column))
                shifts.append(int(by_set.split(",")[_SET_OF[lifting]]) % lifting if by_set else 0)
        starts.append(len(columns))
    return LiftedGraph(
        lifting, MESSAGE_COLUMNS[base_graph], np.array(starts), np.array(columns), np.array(shifts)
    )
