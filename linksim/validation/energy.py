"""The measured energy ledger against the model's budget."""

import math

import numpy as np

from linksim.graph import Measurement
from linksim.validation.verdict import Check

_RADIO = ("received_w", "relay_transmit_w", "consumed_w")
_HARVEST = ("from_source_w", "recycled_w", "harvested_w")


def check_energy(measurement: Measurement, false_alarm_rate: float) -> Check | None:
    """The relay's power is a mean over random symbols, and the rest follows from it."""
    values, arrays = measurement.values, measurement.arrays
    entries = _HARVEST + _RADIO
    if "sinr.symbols" not in arrays or any(
        f"{table}.{key}" not in values for table in ("energy", "energy_budget") for key in entries
    ):
        return None
    tolerance = _tolerance(measurement, false_alarm_rate / len(entries))
    harvest_tolerance = tolerance + _bend(measurement, tolerance)
    errors, where = [], []
    for key in entries:
        measured_w, budget_w = values[f"energy.{key}"], values[f"energy_budget.{key}"]
        errors.append(measured_w / budget_w - 1 if budget_w > 1e-40 else float(measured_w > 1e-30))
        if not abs(errors[-1]) <= (harvest_tolerance if key in _HARVEST else tolerance):
            where.append(f"{key} is {errors[-1]:+.2%} off the budget")
    worst = max(map(abs, errors))
    summary = f"the ledger is within {worst:.2%} of the budget; {harvest_tolerance:.2%} allowed"
    return Check("Energy", not where, summary, where)


def _tolerance(measurement: Measurement, false_alarm_rate: float) -> float:
    arrays = measurement.arrays
    symbols, by_subcarrier = int(arrays["sinr.symbols"]), arrays["energy_budget.random_w"]
    shares = by_subcarrier / (by_subcarrier.sum() or 1.0)
    level = math.log(2 / false_alarm_rate) / symbols
    # Bernstein's bound for a mean of powers, doubled in variance for the prefix's repeats.
    scatter = 2 * math.sqrt(level * float(np.square(shares).sum())) + 2 * level * shares.max()
    beat = 2 * math.sqrt(level * shares.max())  # between the source's signal and the loop's
    edges = 3 / symbols  # the channel's first response, and a last part of the tones' period
    return scatter + beat + edges + float(arrays["energy_budget.slack"]) + 1e-5


def _bend(measurement: Measurement, tolerance: float) -> float:
    """What a nonlinear harvester adds: it magnifies an error, and rectifies a fluctuation."""
    arrays, values = measurement.arrays, measurement.values
    budget_w = values["energy_budget.harvested_w"]
    if "energy_budget.curve_w" not in arrays or not budget_w:
        return 0.0
    inputs_w, outputs_w = arrays["energy_budget.curve_w"]
    extremes_w = values["energy_budget.received_w"] * np.array([1 - tolerance, 1 + tolerance])
    reached_w = np.interp(extremes_w, inputs_w[outputs_w > 0], outputs_w[outputs_w > 0])
    spread_w = float(arrays.get("energy.harvest_spread_w", 0.0))
    return (float(np.abs(reached_w - budget_w).max()) + spread_w) / budget_w
