"""All that needs keeping of the pilots that were heard, and the stretches that are fitted."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from blocks.tracking.layout import Group, Indices, Mask
from blocks.tracking.products import Panels, multiply
from linksim.base.units import Complexes
from linksim.compiled import inline, kernel
from linksim.graph import Grid
from linksim.graph.worker import frozen

HISTORY = 14  # earlier symbols with pilots that an estimate draws on
_PIECE = 14  # a slot with more such symbols is estimated in pieces
_AHEAD = 4  # of the next piece


class Record(NamedTuple):
    """Of one group, for each of its rows. A column is one receive antenna and one unit."""

    amplitudes: tuple[float, ...]  # of a pilot
    matched: Complexes  # (row, column, delay): what was heard, correlated with each delay
    energies: Complexes  # (row, rx, rx): Σ y·yᴴ
    energy: float  # the sum of their traces

    def part(self, rows: slice) -> "Record":
        if not rows.start and rows.stop >= len(self.amplitudes):
            return self
        energy = float(np.einsum("raa->r", self.energies[rows]).sum().real)
        return Record(self.amplitudes[rows], self.matched[rows], self.energies[rows], energy)


class Window(NamedTuple):
    group: Group
    rows: range
    symbols: range  # that are estimated from it
    record: Record


def recorded(group: Group, heard: Grid, pilots: Grid, earlier: Record | None = None) -> Record:
    """Of this slot, after the last rows of an `earlier` record."""
    (rows, units, _), rx = group.elements.shape, len(heard)
    kept = earlier.amplitudes[-HISTORY:] if earlier else ()
    matched = np.empty((len(kept) + rows, rx * units, group.matcher.shape[1]), complex)
    energies = np.empty((len(matched), rx, rx), complex)
    places = group.elements, group.sources, group.mask, group.mirrored, group.waves
    before = earlier[1:3] if earlier else (matched, energies)
    # Read-only, so that the kernel needs one signature.
    amplitude, energy = _match(frozen(heard), frozen(pilots), *places, *before, matched, energies)
    return Record(kept + (amplitude,) * rows, matched, energies, energy)


@inline
def _keep(earlier: Complexes, rows: int, record: Complexes) -> None:
    source, target = earlier[len(earlier) - rows :].reshape(-1), record.reshape(-1)
    for n in range(source.size):
        target[n] = source[n]


@inline
def _amplitude(sequence: Any, sources: Indices) -> float:
    """The largest. It is rounded, so that the filter can serve the next slot."""
    most = 0.0
    for source in sources.reshape(-1):
        sent = np.complex128(sequence[np.uint64(source)])
        power = sent.real**2 + sent.imag**2
        most = power if power > most else most
    fraction, exponent = math.frexp(math.sqrt(most))
    return math.ldexp(round(fraction * 4096) / 4096, exponent)


@kernel
def _match(
    heard: Grid,
    pilots: Grid,
    elements: Indices,
    sources: Indices,
    mask: Mask,
    mirrored: Indices,
    waves: Panels,
    earlier_matched: Complexes,
    earlier_energies: Complexes,
    matched: Complexes,
    energies: Complexes,
) -> tuple[float, float]:
    """As if every pilot were of one amplitude. Gives that, and the whole record's energy."""
    (rows, units, offsets), rx, pairs = elements.shape, len(heard), mirrored.shape[1]
    kept = len(matched) - rows
    _keep(earlier_matched, kept, matched)
    _keep(earlier_energies, kept, energies)
    flat, sequence = heard.reshape(rx, -1), pilots.reshape(-1)
    amplitude = _amplitude(sequence, sources)
    y = np.zeros((rx, units, offsets + 1), np.complex128)
    values = y.reshape(rx, -1)
    folded = np.empty((rows, rx * units, 2 * pairs), np.complex128)
    for row in range(rows):
        for unit in range(units):
            for offset in range(offsets):
                sent = np.complex128(sequence[np.uint64(sources[row, unit, offset])])
                power = sent.real**2 + sent.imag**2
                scale = amplitude / power
                gain = complex(sent.real * scale, -sent.imag * scale) if power else 1 + 0j
                element = np.uint64(elements[row, unit, offset])
                for a in range(rx):
                    y[a, unit, offset] = flat[a, element] * gain if mask[row, offset] else 0j
        for a in range(rx):
            for b in range(a + 1):
                total = 0j
                for n in range(values.shape[1]):
                    total += values[a, n] * values[b, n].conjugate()
                energies[kept + row, a, b], energies[kept + row, b, a] = total, total.conjugate()
        for column in range(rx * units):
            own, sums = y[column // units, column % units], folded[row, column]
            differences = sums[pairs:]
            for n in range(pairs):
                high, low = own[np.uint64(mirrored[0, n])], own[np.uint64(mirrored[1, n])]
                sums[n] = high + low
                differences[n] = complex(low.imag - high.imag, high.real - low.real)  # times j
    multiply(folded.reshape(-1, 2 * pairs), waves, matched[kept:].reshape(-1, matched.shape[2]))
    energy = 0.0
    for row in range(len(energies)):
        for a in range(rx):
            energy += energies[row, a, a].real
    return amplitude, energy


def windows_of(groups: list[Group], records: list[Record]) -> list[Window]:
    return [
        Window(group, rows, symbols, record.part(part))
        for group, record in zip(groups, records, strict=True)
        for part, rows, symbols in _pieces(group, len(record.amplitudes))
    ]


@lru_cache(maxsize=256)
def _pieces(group: Group, recorded_rows: int) -> list[tuple[slice, range, range]]:
    """Which part of a record, and so which rows, serve which of the slot's symbols."""
    own = len(group.symbols)
    rows, starts = (
        range(own - recorded_rows, own),
        range(recorded_rows - own, recorded_rows, _PIECE),
    )
    edges = [0, *group.symbols[_PIECE::_PIECE], group.slot_symbols]
    parts = [slice(max(start - HISTORY, 0), start + _PIECE + _AHEAD) for start in starts]
    return [(part, rows[part], range(*edges[n : n + 2])) for n, part in enumerate(parts)]
