"""Products of a few complex rows with a matrix, on which the BLAS spends its time packing.

The matrix is packed once, as real numbers. Most that a tracker meets are real, or can be made so.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.base.units import Complexes, Floats
from linksim.compiled import inline, kernel
from linksim.compiled.simd import LANES, REGISTER_BYTES, load, reinterpret, splat, store

_STRIP = 4 * LANES
_PANEL_BYTES = 2 * REGISTER_BYTES

# (panel, row, column): a matrix's columns, two vectors at a time. Under the real parts of a complex
# matrix lie its imaginary parts.
Panels = NDArray[np.floating]


def panels_of(matrix: NDArray) -> Panels:
    parts = np.vstack([matrix.real, matrix.imag]) if matrix.imag.any() else matrix.real
    width = _PANEL_BYTES // parts.itemsize
    padded = np.zeros((len(parts), -(-parts.shape[1] // width), width), parts.dtype)
    padded.reshape(len(parts), -1)[:, : parts.shape[1]] = parts
    return padded.swapaxes(0, 1).copy()


@kernel
def multiply(a: Any, panels: Panels, out: Any) -> None:
    """out = a @ matrix, all in one precision. Two rows at a time, so the last may be done twice."""
    (rows, inner), width, kind = a.shape, panels.shape[2], panels.dtype.type
    raw, sums = panels.view(np.uint8), np.empty((4, width), panels.dtype)
    zero = reinterpret(splat(np.uint8(0), _PANEL_BYTES), kind)
    for panel in range(len(panels)):
        for i in range(0, rows, 2):
            j = min(i + 1, rows - 1)
            x, y, p, q, r, s = a[i], a[j], zero, zero, zero, zero
            for n in range(inner):
                b = reinterpret(load(raw, (panel, n, 0), _PANEL_BYTES), kind)
                p, q, r, s = (
                    p + b * x[n].real,
                    q + b * x[n].imag,
                    r + b * y[n].real,
                    s + b * y[n].imag,
                )
            for n in range(panels.shape[1] - inner):
                b = reinterpret(load(raw, (panel, inner + n, 0), _PANEL_BYTES), kind)
                p, q, r, s = (
                    p - b * x[n].imag,
                    q + b * x[n].real,
                    r - b * y[n].imag,
                    s + b * y[n].real,
                )
            store(sums, (0, 0), p)
            store(sums, (1, 0), q)
            store(sums, (2, 0), r)
            store(sums, (3, 0), s)
            upper, lower = out[i, panel * width :], out[j, panel * width :]
            for n in range(min(width, upper.size)):
                upper[n], lower[n] = (
                    complex(sums[0, n], sums[1, n]),
                    complex(sums[2, n], sums[3, n]),
                )


@kernel
def mix(weights: Any, rows: Any, first: int, out: Any, place: int, count: int) -> None:
    """out[:, place:][:, :count] = weights @ rows[:, first:][:, :count], in real numbers."""
    zero = splat(out.dtype.type(0), _STRIP)
    for m in range(len(weights)):
        for start in range(0, count if count >= _STRIP else 0, _STRIP):
            at, total = min(start, count - _STRIP), zero
            for row in range(len(rows)):
                total += load(rows, (row, first + at), _STRIP) * weights[m, row]
            store(out, (m, place + at), total)
        for at in range(count if count < _STRIP else 0):
            out[m, place + at] = 0
            for row in range(len(rows)):
                out[m, place + at] += rows[row, first + at] * weights[m, row]


@inline
def project(weights: Floats, rows: Complexes, panels: Panels, out: Complexes) -> None:
    """out[m] = Σ_r weights[m, r] · rows[r] @ matrix, for rows (r, column, n) and n × n."""
    modes, columns, size = out.shape
    values = rows.reshape(len(rows), columns * size).view(np.float64)
    mixed = np.empty((modes, 2 * columns * size))
    mix(weights, values, 0, mixed, 0, values.shape[1])
    flat = mixed.view(np.complex128).reshape(modes * columns, size)
    multiply(flat, panels, out.reshape(modes * columns, size))
