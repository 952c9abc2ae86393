"""One matrix on each subcarrier: precoders, relays, combiners and flat channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.compiled import inline, kernel
from linksim.compiled.pairs import PAIRS, as_floats, plus_j_times, repeat_imag, repeat_real
from linksim.compiled.simd import LANES, load, splat, store
from linksim.graph import Block, Grid, Matrices, Moments
from linksim.graph.bundle import Draws
from linksim.graph.many import Many


class SubcarrierMatrices:
    """Matrices (subcarrier, row, column), laid out in the order that the kernel reads them."""

    def __init__(self, matrices: Any) -> None:
        subcarriers, self._rows, self._columns = matrices.shape
        self._padding = -subcarriers % PAIRS
        self._tiles = _tiled(as_floats(matrices))

    def __call__(self, x: Grid) -> Grid:
        if len(x) != self._columns:
            raise InputError(f"its matrices take {self._columns} antennas, but {len(x)} arrive")
        padded = np.pad(x, [(0, 0), (0, 0), (0, self._padding)]) if self._padding else x
        product = np.empty((self._rows, *padded.shape[1:]), np.complex64)
        _multiply(self._tiles, as_floats(padded), product)
        return product[..., : x.shape[2]] if self._padding else product


class MatrixBlock(Block):
    """A block that works out its matrices in `start`, and then only multiplies by them."""

    reshapes = True
    _multiply: SubcarrierMatrices | None

    def _use(self, matrices: Any) -> None:
        self._matrices, self._multiply = matrices, None

    def renew(self, **inputs: Any) -> None:
        self.start(**inputs)  # type: ignore[attr-defined]

    def work(self, x: Grid) -> Grid:
        self._multiply = self._multiply or SubcarrierMatrices(self._matrices)
        return self._multiply(x)

    def predict(self, x: Moments) -> Moments:
        return x.through(self._matrices)


def multiplied_in_bundle(block: Any, draws: Draws, x: Many, **inputs: Many) -> Any:
    """The `_bundled` of a MatrixBlock whose `start` treats each subcarrier by itself."""
    block.start(**{port: given.stacked for port, given in inputs.items()})
    return multiplied_each(block._matrices, x)


def multiplied_each(stacked: Any, x: Many) -> Any:
    (count, _, symbols, subcarriers), rows = x.rows.shape, stacked.shape[1]
    if subcarriers % PAIRS or rows > 4:  # then a realization's tiles do not lie together
        return NotImplemented
    tiles = _tiled(as_floats(stacked)).reshape(count, -1)
    products = np.empty((count, rows, symbols, subcarriers), np.complex64)
    for operands in zip(tiles, as_floats(x.rows), products, strict=True):
        _multiply(*operands)
    return products.reshape(-1, symbols, subcarriers)


@dataclass
class MatrixMultiply(MatrixBlock):
    """Multiply each subcarrier's vector of antennas by that subcarrier's matrix: y[k] = M[k]·x[k].

    x and y are (antenna, symbol, subcarrier), and `matrices` is (subcarrier, rx, tx).

    >>> print(MatrixMultiply()([[[1]], [[10]]], matrices=[[[1, 2], [3, 4]]]).real.ravel())
    [21. 43.]
    """

    def start(self, matrices: Matrices) -> None:
        self._use(matrices)

    def reference(self, x: Grid, matrices: Matrices) -> Any:
        return multiplied(matrices, x)


def multiplied(matrices: Any, x: Any) -> Any:
    """The kernel's product, in plain NumPy."""
    return (matrices @ x.transpose(2, 0, 1)).transpose(1, 2, 0)


@inline
def _add_product(total: Any, tiles: Any, at: int, real: Any, imag: Any) -> Any:
    entry = load(tiles, at, LANES)
    return total[0] + entry * real, total[1] + entry * imag


@kernel
def _tiled(matrices: Any) -> Any:
    """(group of four rows, vector of subcarriers, column, row, lane). A last group has fewer."""
    subcarriers, rows, columns = len(matrices), matrices.shape[1], matrices.shape[2] // 2
    vectors = -(-subcarriers // PAIRS)
    tiles, at = np.zeros(rows * vectors * columns * LANES, np.float32), 0
    for first in range(0, rows, 4):
        for k in range(0, subcarriers, PAIRS):
            for column in range(columns):
                for row in range(first, min(first + 4, rows)):
                    for n in range(min(PAIRS, subcarriers - k)):
                        store(tiles, at + 2 * n, load(matrices, (k + n, row, 2 * column), 2))
                    at += LANES
    return tiles


@kernel
def _multiply(tiles: Any, x: Any, product: Any) -> None:
    """Up to four rows at a time, so that each input is loaded once for all of them."""
    columns, symbols, width = x.shape
    rows, y = len(product), product.view(np.float32)
    zero = splat(np.float32(0), LANES)
    for row in range(0, rows, 4):
        count = min(4, rows - row)
        for symbol in range(symbols):
            at = row * columns * width
            for lane in range(0, width, LANES):
                a = b = c = d = (zero, zero)
                for column in range(columns):
                    value = load(x, (column, symbol, lane), LANES)
                    real, imag = repeat_real(value, value), repeat_imag(value, value)
                    a = _add_product(a, tiles, at, real, imag)
                    if count > 1:
                        b = _add_product(b, tiles, at + LANES, real, imag)
                    if count > 2:
                        c = _add_product(c, tiles, at + 2 * LANES, real, imag)
                    if count > 3:
                        d = _add_product(d, tiles, at + 3 * LANES, real, imag)
                    at += count * LANES
                store(y, (row, symbol, lane), plus_j_times(a[0], a[1]))
                if count > 1:
                    store(y, (row + 1, symbol, lane), plus_j_times(b[0], b[1]))
                if count > 2:
                    store(y, (row + 2, symbol, lane), plus_j_times(c[0], c[1]))
                if count > 3:
                    store(y, (row + 3, symbol, lane), plus_j_times(d[0], d[1]))
