"""A result's figures as people read them: labels, units and a sensible number of digits."""

import math
from typing import NamedTuple

from linksim.graph.about import Wording

LABELS = {
    "spectral_efficiency.analytic": "Spectral efficiency, analytic",
    "spectral_efficiency.predicted": "Spectral efficiency, predicted",
    "spectral_efficiency.measured": "Spectral efficiency, measured",
    "spectral_efficiency.ideal": "Spectral efficiency, ideal link",
    "spectral_efficiency.upper_bound": "Spectral efficiency, solver's bound",
    "solver.gap": "Solver's distance from its bound",
    "solver.iterations": "Solver iterations",
    "throughput.shannon_bps": "Throughput, Shannon",
    "outage.probability": "Outage probability",
    "outage.epsilon_rate_bps": "ε-outage rate",
    "adaptation.rate": "Code rate",
    "throughput.offered_bps": "Payload sent",
    "throughput.goodput_bps": "Goodput",
    "throughput.block_error_rate": "Block error rate",
    "harq.first_error_rate": "Block error rate of first transmissions",
    "harq.transmissions": "Transmissions of a block",
    "harq.throughput_share": "Blocks delivered for each transmission",
    "ber.closed_form": "Uncoded BER, closed form",
    "ber.analytic": "Uncoded BER, analytic",
    "ber.analytic_pooled": "Uncoded BER, analytic over all bits",
    "ber.measured": "Uncoded BER, measured",
}
_GROUP_TITLES = {
    "adaptation": "Link adaptation",
    "coding": "After decoding",
    "harq": "HARQ",
    "loss": "Rate lost to",
    "outage": "Outage, with 95 % intervals",
    "solver": "Solver",
}
_FLAGS = ("adaptation.too_weak", "solver.certified")
# What is shown first of each further receiver.
_OF_EVERY_RECEIVER = (
    "spectral_efficiency.analytic",
    "spectral_efficiency.predicted",
    "spectral_efficiency.measured",
    "throughput.shannon_bps",
    "outage.probability",
    "throughput.goodput_bps",
    "throughput.block_error_rate",
    "ber.measured",
)
_SCALED_UNITS = {"_w": "W", "_bps": "bit/s", "_hz": "Hz", "_j": "J", "_s": "s"}
_PLAIN_UNITS = {"_db": "dB", "_dbm": "dBm", "_dbi": "dBi", "_m": "m", "_km_h": "km/h"}
_PREFIXES = dict(zip(range(-5, 4), [*"fpnµm", "", *"kMG"], strict=True))


class Row(NamedTuple):
    key: str
    label: str
    text: str


def unit_of(key: str) -> str:
    if "spectral_efficiency" in key.split(".") or key.endswith("_bps_hz"):
        return "bit/s/Hz"
    units = _SCALED_UNITS | _PLAIN_UNITS
    return next((unit for ending, unit in units.items() if key.endswith(ending)), "")


def prefixed(key: str, size: float) -> tuple[float, str]:
    """The unit that suits a figure of this size, as (1e-6, "µW")."""
    unit = unit_of(key)
    if unit in _SCALED_UNITS.values() and size and math.isfinite(size):
        power = math.floor(math.log10(abs(size)) / 3)
        if power in _PREFIXES:
            return 1000**power, _PREFIXES[power] + unit
    return 1, unit


def with_unit(key: str, value: float) -> str:
    if key == "solver.gap":
        return f"{100 * value:.3g} %" if value >= 1e-6 else "under 0.0001 %"
    scale, unit = prefixed(key, value)
    value /= scale
    digits = 5 if unit == "bit/s/Hz" else 4
    return (
        f"{value:,.0f} {unit}".strip()
        if abs(value) >= 1e4
        else f"{value:.{digits}g} {unit}".strip()
    )


def labels_of(wording: Wording) -> dict[str, str]:
    further = {
        f"{scope}.{key}": f"{LABELS[key]} ({scope})"
        for scope in wording.scopes
        for key in _OF_EVERY_RECEIVER
    }
    return LABELS | further | wording.headlines


def headline_rows(figures: dict[str, float], wording: Wording) -> list[Row]:
    """The labelled figures, and then all those of the blocks that a scenario or a link adds."""
    labels, prefixes = labels_of(wording), tuple(f"{name}." for name in wording.own_blocks)
    labels |= {key: key for key in figures if key.startswith(prefixes) and key not in labels}
    texts = {key: with_unit(key, figures[key]) for key in labels if key in figures}
    analytic, predicted, measured = (
        f"spectral_efficiency.{witness}" for witness in ("analytic", "predicted", "measured")
    )
    expected = figures.get(predicted, figures.get(analytic))
    if expected and measured in figures:
        texts[measured] += f" ({100 * (figures[measured] / expected - 1):+.2f} %)"
    return [Row(key, labels[key], text) for key, text in texts.items()]


def grouped_rows(figures: dict[str, float], wording: Wording) -> dict[str, list[Row]]:
    """By the first part of each key, with the rest as words: "payload_bits" is "Payload bits"."""
    groups: dict[str, list[Row]] = {}
    for key, value in figures.items():
        group, _, name = key.partition(".")
        words = name.removesuffix("_hz") if name.endswith("_bps_hz") else name
        has_suffix = unit_of(words.rpartition(".")[2])
        words = (
            (words.rpartition("_")[0] if has_suffix else words).replace("_", " ").replace(".", ", ")
        )
        is_flag = key.endswith((*_FLAGS, *wording.flags)) and value in (0, 1)
        text = ("yes" if value else "no") if is_flag else with_unit(key, value)
        row = Row(key, "CRC" if words == "crc" else words.capitalize(), text)
        groups.setdefault((_GROUP_TITLES | wording.groups).get(group, group), []).append(row)
    return groups
