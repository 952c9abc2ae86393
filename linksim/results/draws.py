"""Each realization's figures, in the columns in which a sweep stores them."""

import math
from array import array
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from linksim.base.units import Floats
from linksim.graph import Count

ERRORS, TRIALS = ":errors", ":trials"  # a rate is kept as two columns with these endings
POOLED = "ber.analytic_pooled"


class Draws:
    """Eight bytes for each figure of each draw. One that a draw does not report is NaN."""

    def __init__(self) -> None:
        self._columns: dict[str, array[float]] = {}
        self._count = 0

    def add(self, values: Mapping[str, float], rates: Mapping[str, Count]) -> None:
        row = columns_of(values, rates)
        self._widen(row)
        for key, column in self._columns.items():
            column.append(row.get(key, math.nan))
        self._count += 1

    def extend(self, table: Mapping[str, Floats], count: int) -> None:
        self._widen(table)
        for key, column in self._columns.items():
            column.extend(table[key].tolist() if key in table else [math.nan] * count)
        self._count += count

    def _widen(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self._columns:
                self._columns[key] = array("d", [math.nan]) * self._count

    def table(self) -> dict[str, Floats]:
        return {key: np.array(column) for key, column in self._columns.items()}


def columns_of(values: Mapping[str, Any], rates: Mapping[str, Count]) -> dict[str, Any]:
    row = dict(values)
    for key, (errors, trials) in rates.items():
        row[key + ERRORS], row[key + TRIALS] = errors, trials
    return row


def pooled_theory(table: Mapping[str, Floats]) -> dict[str, Floats]:
    """A column whose mean is the analytic BER over all bits, as the measured one is.

    Draws carry unequal numbers of bits where a solver turns streams off.
    """
    bits = table.get("ber.measured" + TRIALS)
    if bits is None or "ber.analytic" not in table:
        return {}
    if not (is_counted := (bits > 0) & ~np.isnan(table["ber.analytic"])).any():
        return {}
    weights = np.where(is_counted, bits / bits[is_counted].mean(), math.nan)
    return {POOLED: table["ber.analytic"] * weights}


def figures_in(columns: Iterable[str]) -> list[str]:
    return [name.removesuffix(ERRORS) for name in columns if not name.endswith(TRIALS)]


def with_rates(table: Mapping[str, Floats]) -> dict[str, Floats]:
    """With each rate and its counts as `summary.csv` names them."""
    columns: dict[str, Floats] = {}
    for key in figures_in(table):
        if key + ERRORS in table:
            errors, trials = table[key + ERRORS], table[key + TRIALS]
            with np.errstate(invalid="ignore", divide="ignore"):
                columns |= {key: errors / trials, f"{key}_errors": errors, f"{key}_trials": trials}
        else:
            columns[key] = table[key]
    return columns
