"""A result's figures as people read them: labels, units and a sensible number of digits."""

import math

LABELS = {
    "spectral_efficiency.analytic": "Spectral efficiency, analytic",
    "spectral_efficiency.measured": "Spectral efficiency, measured",
    "spectral_efficiency.ideal": "Spectral efficiency, ideal link",
    "spectral_efficiency.upper_bound": "Spectral efficiency, upper bound",
    "solver.gap": "Distance from the bound",
    "solver.iterations": "Solver iterations",
    "throughput.shannon_bps": "Throughput, Shannon",
    "adaptation.rate": "Code rate",
    "throughput.offered_bps": "Payload sent",
    "throughput.goodput_bps": "Goodput",
    "throughput.block_error_rate": "Block error rate",
    "ber.analytic": "Uncoded BER, analytic",
    "ber.measured": "Uncoded BER, measured",
    "energy.from_source_w": "Harvested from the source",
    "energy.recycled_w": "Recycled",
    "energy.harvested_w": "Harvested in all",
    "energy.relay_transmit_w": "Sent by the relay",
    "battery.outage_rate": "Frames in battery outage",
    "protocol.time_share": "Time share for energy",
    "protocol.splitting_ratio": "Splitting ratio",
}
_SCALED_UNITS = {"_w": "W", "_bps": "bit/s", "_hz": "Hz", "_j": "J", "_s": "s"}
_PLAIN_UNITS = {"_db": "dB", "_dbm": "dBm", "_m": "m"}
_PREFIXES = dict(zip(range(-5, 4), [*"fpnµm", "", *"kMG"], strict=True))


def unit_of(key: str) -> str:
    if key.startswith("spectral_efficiency"):
        return "bit/s/Hz"
    units = _SCALED_UNITS | _PLAIN_UNITS
    return next((unit for ending, unit in units.items() if key.endswith(ending)), "")


def with_unit(key: str, value: float) -> str:
    unit = unit_of(key)
    if key == "solver.gap":
        return f"{100 * max(value, 0):.2g} %" if value > 1e-9 else "under 1e-9"
    if unit in _SCALED_UNITS.values() and value and math.isfinite(value):
        power = math.floor(math.log10(abs(value)) / 3)
        if power in _PREFIXES:
            value, unit = value / 1000**power, _PREFIXES[power] + unit
    digits = 5 if unit == "bit/s/Hz" else 4
    return (
        f"{value:,.0f} {unit}".strip()
        if abs(value) >= 1e4
        else f"{value:.{digits}g} {unit}".strip()
    )


def headline_rows(figures: dict[str, float]) -> list[tuple[str, str]]:
    rows = [(label, with_unit(k, figures[k])) for k, label in LABELS.items() if k in figures]
    analytic = figures.get("spectral_efficiency.analytic")
    if analytic and "spectral_efficiency.measured" in figures:
        change = figures["spectral_efficiency.measured"] / analytic - 1
        rows[1] = (rows[1][0], f"{rows[1][1]} ({100 * change:+.2f} %)")
    return rows


def other_rows(figures: dict[str, float]) -> list[tuple[str, str]]:
    return [(key, with_unit(key, value)) for key, value in figures.items() if key not in LABELS]
