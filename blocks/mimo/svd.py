"""Many small SVDs at once: one-sided Jacobi, with one matrix in each lane.

Jacobi rotations work on the matrix itself, not on HᴴH, so weak modes keep their accuracy.
"""

from typing import Any

import numpy as np

from linksim.compiled import inline, kernel, simd
from linksim.compiled.simd import LANES, load, splat, store
from linksim.units import Complexes, Floats

_MAX_SWEEPS = 60
_NEARLY_ORTHOGONAL = 1e-17  # a squared cosine; convergence is quadratic, so one rotation ends it
_DEAD = 1e-29  # a power gain this far under the whole matrix's is rounding


def decompose(matrices: Complexes, modes: int) -> tuple[Complexes, Floats, Complexes]:
    """The strongest `modes` of each matrix: left, gain, right with H·right = left·√gain.

    Gains fall along the last axis. A mode of zero gain may have zero vectors.
    """
    if matrices.shape[1] < matrices.shape[2]:
        right, gain, left = decompose(matrices.conj().transpose(0, 2, 1), modes)
        return left, gain, right
    tall = np.ascontiguousarray(matrices, np.complex128).view()
    tall.flags.writeable = False
    return _decompose(tall, modes)


@inline
def _entry(work: Any, column: int, row: int) -> Any:
    return load(work, (column, row, 0, 0), LANES), load(work, (column, row, 1, 0), LANES)


@inline
def _rotate(work: Any, rows: int, p: int, q: int) -> bool:
    """Make columns p and q orthogonal. Returns whether they were far from it."""
    norm_p = norm_q = dot_re = dot_im = splat(0.0, LANES)
    for row in range(rows):
        (p_re, p_im), (q_re, q_im) = _entry(work, p, row), _entry(work, q, row)
        norm_p += p_re * p_re + p_im * p_im
        norm_q += q_re * q_re + q_im * q_im
        dot_re += p_re * q_re + p_im * q_im
        dot_im += p_re * q_im - p_im * q_re
    dot_squared = dot_re * dot_re + dot_im * dot_im
    overlap = simd.select(simd.minimum(norm_p, norm_q) > _DEAD, dot_squared, 0.0)
    if not simd.to_bits(overlap > norm_p * norm_q * 1e-30):
        return False
    half_gap = (norm_q - norm_p) * 0.5
    radius = simd.sqrt(half_gap * half_gap + dot_squared) + 1e-150
    run = simd.absolute(half_gap) + radius  # the rotation's tangent is |dot| / run
    scale = 1.0 / simd.sqrt(run * run + dot_squared)
    cosine = run * scale
    scale = simd.select(half_gap < 0.0, 0.0 - scale, scale)
    sine_re, sine_im = dot_re * scale, dot_im * scale
    for row in range(work.shape[1]):
        (p_re, p_im), (q_re, q_im) = _entry(work, p, row), _entry(work, q, row)
        store(work, (p, row, 0, 0), cosine * p_re - sine_re * q_re - sine_im * q_im)
        store(work, (p, row, 1, 0), cosine * p_im - sine_re * q_im + sine_im * q_re)
        store(work, (q, row, 0, 0), cosine * q_re + sine_re * p_re - sine_im * p_im)
        store(work, (q, row, 1, 0), cosine * q_im + sine_re * p_im + sine_im * p_re)
    return simd.to_bits(overlap > norm_p * norm_q * _NEARLY_ORTHOGONAL) != 0


@inline
def _fill(work: Any, powers: Any, matrices: Any, first: int) -> None:
    """Each lane gets a matrix of unit power, above an identity that will gather the rotations."""
    count, rows, columns = matrices.shape
    work[:] = 0.0
    for lane in range(min(LANES, count - first)):
        power = 0.0
        for row in range(rows):
            for column in range(columns):
                entry = matrices[first + lane, row, column]
                power += entry.real**2 + entry.imag**2
        powers[lane] = power
        scale = 1 / np.sqrt(power) if power > 0 else 0.0
        for column in range(columns):
            work[column, rows + column, 0, lane] = 1.0
            for row in range(rows):
                entry = matrices[first + lane, row, column]
                work[column, row, 0, lane] = entry.real * scale
                work[column, row, 1, lane] = entry.imag * scale


@kernel
def _decompose(matrices: Any, modes: int) -> Any:
    count, rows, columns = matrices.shape
    left = np.empty((count, rows, modes), np.complex128)
    right = np.empty((count, columns, modes), np.complex128)
    gain = np.empty((count, modes))
    work = np.empty((columns, rows + columns, 2, LANES))
    powers, norms = np.empty(LANES), np.empty((columns, LANES))
    for first in range(0, count, LANES):
        _fill(work, powers, matrices, first)
        for _ in range(_MAX_SWEEPS):
            unsettled = False
            # Pairs in this order share few columns with their neighbours, so they overlap in time.
            for total in range(1, 2 * columns - 2):
                for p in range(max(0, total - columns + 1), (total + 1) // 2):
                    unsettled |= _rotate(work, rows, p, total - p)
            if not unsettled:
                break
        for column in range(columns):
            norm = splat(0.0, LANES)
            for row in range(rows):
                real, imag = _entry(work, column, row)
                norm += real * real + imag * imag
            store(norms, (column, 0), simd.select(norm > _DEAD, norm, 0.0))
        for lane in range(min(LANES, count - first)):
            for column in range(columns):
                own, mode = norms[column, lane], 0
                for other in range(columns):
                    mode += (
                        norms[other, lane] >= own if other < column else norms[other, lane] > own
                    )
                if mode >= modes:
                    continue
                gain[first + lane, mode] = own * powers[lane]
                scale = 1 / np.sqrt(own) if own > 0 else 0.0
                for row in range(rows):
                    re, im = work[column, row, 0, lane], work[column, row, 1, lane]
                    left[first + lane, row, mode] = complex(re * scale, im * scale)
                for row in range(columns):
                    re, im = work[column, rows + row, 0, lane], work[column, rows + row, 1, lane]
                    right[first + lane, row, mode] = complex(re, im)
    return left, gain, right
