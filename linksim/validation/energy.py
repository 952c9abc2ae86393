"""The measured energy ledger against the model's budget."""

import math

import numpy as np

from linksim.graph import Measurement
from linksim.validation.verdict import Check

_ENTRIES = ("from_source_w", "recycled_w", "harvested_w", "relay_transmit_w")


def check_energy(measurement: Measurement, false_alarm_rate: float) -> Check | None:
    """The relay's power is a mean over random symbols, and the rest follows from it."""
    values, arrays = measurement.values, measurement.arrays
    if "sinr.symbols" not in arrays or any(
        f"{table}.{key}" not in values for table in ("energy", "energy_budget") for key in _ENTRIES
    ):
        return None
    symbols = int(arrays["sinr.symbols"])
    by_subcarrier = arrays["streams.p_relay_w"].sum(axis=1)
    shares = by_subcarrier / (by_subcarrier.sum() or 1.0)
    level = math.log(2 * len(_ENTRIES) / false_alarm_rate) / symbols
    # Bernstein's bound for a mean of powers, doubled in variance for the prefix's repeats.
    scatter = 2 * math.sqrt(level * float(np.square(shares).sum())) + 2 * level * shares.max()
    beat = 2 * math.sqrt(level * shares.max())  # between the energy signal and the loop's
    edges = 3 / symbols  # the channel's first response, and a last part of the tones' period
    tolerance = scatter + beat + edges + 1e-5
    errors = {}
    for key in _ENTRIES:
        measured_w, budget_w = values[f"energy.{key}"], values[f"energy_budget.{key}"]
        errors[key] = measured_w / budget_w - 1 if budget_w > 1e-40 else float(measured_w > 1e-30)
    where = [
        f"{k} is {e:+.2%} off the budget" for k, e in errors.items() if not abs(e) <= tolerance
    ]
    worst = max(map(abs, errors.values()))
    summary = f"the ledger is within {worst:.2%} of the budget; {tolerance:.2%} allowed"
    return Check("Energy", not where, summary, where)
