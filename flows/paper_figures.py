"""Every figure and table of the paper, from the scenario files in flows/paper.

Nasir, Tuan, Duong and Poor, "Full-Duplex MIMO-OFDM Communication with Self-Energy Recycling",
arXiv:1903.09931. If this is interrupted, the same command goes on where it stopped.
"""

import argparse
import importlib.util
import statistics
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from _options import parser

from linksim import Chart, Link, Scenario, Series, load_scenario, save_chart
from linksim.sweep import Estimate, SweepResult, run_sweep

SCENARIOS = Path(__file__).parent / "paper"
CURVES = ("power", "loop_loss", "distance", "rician")
WAVEFORM = {"run.mode": "waveform", "run.realizations": 40, "run.symbols": 64}
POWER, METHOD, EFFICIENCY = "source.power_dbm", "solver.method", "spectral_efficiency"

# What the paper prints: iterations by the power in dBm, and times by the number of subcarriers.
PAPER_ITERATIONS = {20: 26.49, 25: 23.67, 30: 21.34}
PAPER_SMALL_ITERATIONS = {"path_following": {20: 25.8}, "dci": {20: 25.7}}
PAPER_MS = {64: 10, 256: 17, 1024: 46, 4096: 160.2}

Row = Sequence[object]


def scenario(name: str, options: argparse.Namespace, settings: dict[str, Any]) -> Scenario:
    full = load_scenario(SCENARIOS / f"{name}.toml", settings)
    if not options.quick:
        return full
    if name == "dci":
        return full.with_settings({"run.realizations": 1, f"sweep.{POWER}": [20]})
    subcarriers = min(full.ofdm.subcarriers, 32)
    return full.with_settings({"ofdm.subcarriers": subcarriers, "run.realizations": 2})


def swept(name: str, options: argparse.Namespace, waveform: bool = False) -> SweepResult:
    folder = options.out / ("quick" if options.quick else "sweeps") / name
    folder = folder.with_name(f"{name}_waveform") if waveform else folder
    print(f"Sweeping into {folder}", file=sys.stderr)
    settings = WAVEFORM if waveform else {}
    where = {"workers": options.workers, "scheduler": options.scheduler}
    return run_sweep(scenario(name, options, settings), folder, report=False, **where)


def with_markers(analytic: SweepResult, waveform: SweepResult) -> Chart:
    chart = analytic.chart(EFFICIENCY)
    for series in waveform.chart(EFFICIENCY).series:
        chart.series.append(replace(series, label="Waveform", style="markers"))
    # The legend fills by columns: each curve above its markers.
    chart.series.sort(key=lambda series: series.colour or 0)
    return chart


def convergence(base: Scenario) -> Chart:
    chart = Chart("Convergence of Algorithm 1", "Iteration", "Spectral efficiency (bit/s/Hz)")
    bounds = []
    for colour, power_dbm in enumerate(base.sweep[POWER]):
        link = Link(base.with_settings({POWER: power_dbm}))
        measurement = link.realize(base.run.first_realization).measurement
        history = measurement.arrays["solver.history_nats"] / np.log(2) / base.ofdm.subcarriers
        best = measurement.values["spectral_efficiency.upper_bound"]
        chart.series.append(Series(f"{power_dbm} dBm", np.arange(len(history)), history))
        bounds.append(Series("", [0, len(history) - 1], [best, best], "dashes", colour=colour))
    chart.series += [*bounds, Series("Optimum", [], [], "dashes", colour=7)]
    return chart


def comparison(result: SweepResult) -> Chart:
    """DCI as markers, since its curve would hide Algorithm 1's."""
    chart = result.chart(EFFICIENCY, POWER)
    chart.series = [replace(s, style="markers") if s.label == "DCI" else s for s in chart.series]
    return chart


def iteration_rows(result: SweepResult, method: str, paper: dict[int, float]) -> list[Row]:
    subcarriers = result.scenario["ofdm"]["subcarriers"]
    name = f"{'DCI' if method == 'dci' else 'Algorithm 1'}, K = {subcarriers}"
    rows: list[Row] = []
    for power_dbm, theirs in paper.items():
        if (point := {POWER: power_dbm, METHOD: method}) in result.points:
            draws = len(result.samples("iterations", point))
            rows.append(
                [name, power_dbm, draws, spelt(result.estimate("iterations", point)), theirs]
            )
    return rows


def agreement_row(name: str, waveform: SweepResult) -> Row:
    """Measured against analytic on the same draws, at the point where they are furthest apart."""
    gaps = [row[EFFICIENCY] - row[f"{EFFICIENCY}.analytic"] for row in waveform.rows]
    draws = sum(row["realizations"] for row in waveform.rows)
    differing = sum(row["differing_realizations"] for row in waveform.rows)
    return [name, f"{max(gaps, key=abs):+.3f}", f"{draws - differing} of {draws}"]


def timing_rows(base: Scenario) -> list[Row]:
    rows: list[Row] = []
    for subcarriers in base.sweep["ofdm.subcarriers"]:
        times_ms = []
        for method in base.sweep[METHOD]:
            link = Link(base.with_settings({"ofdm.subcarriers": subcarriers, METHOD: method}))
            runs = (link.realize(n, reporting=False).run for n in range(base.run.realizations))
            times_ms.append(f"{1e3 * statistics.median(run.seconds['solver'] for run in runs):.2f}")
        rows.append([subcarriers, *times_ms, PAPER_MS.get(subcarriers, "")])
    return rows


def spelt(estimate: Estimate) -> str:
    return f"{estimate.value:.2f} ± {estimate.half_width:.2f}".removesuffix(" ± nan")


def table(title: str, headings: Row, rows: list[Row]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join([f"## {title}", "", *(f"| {' | '.join(map(str, x))} |" for x in lines), ""])


def make_all(options: argparse.Namespace) -> bool:
    """Returns whether every waveform agreed with the theory."""
    charts = {"convergence": convergence(scenario("convergence", options, {}))}
    analytic = {name: swept(name, options) for name in CURVES}
    waveform = {name: swept(name, options, waveform=True) for name in CURVES}
    charts |= {name: with_markers(analytic[name], waveform[name]) for name in CURVES}
    iterations = iteration_rows(analytic["power"], "path_following", PAPER_ITERATIONS)
    for name, method in (("small", "path_following"), ("dci", "dci")):
        if name == "dci" and (options.no_dci or not importlib.util.find_spec("cvxpy")):
            print("Left out: the comparison with DCI, which needs cvxpy.", file=sys.stderr)
            continue
        result = swept(name, options)
        iterations += iteration_rows(result, method, PAPER_SMALL_ITERATIONS[method])
        if name == "dci":
            charts[name] = comparison(result)
    for name, chart in charts.items():
        save_chart(chart, options.out / name, title=False)
    timing = scenario("timing", options, {})
    tables = [
        table("Iterations", ["Method", "Power (dBm)", "Draws", "Ours", "The paper's"], iterations),
        table(
            "Waveform against theory",
            ["Figure", "Largest gap (bit/s/Hz)", "Realizations that validate"],
            [agreement_row(name, result) for name, result in waveform.items()],
        ),
        table(
            "Median time to solve, bound included (ms)",
            ["Subcarriers", *timing.sweep[METHOD], "Algorithm 1 on the paper's laptop"],
            timing_rows(timing),
        ),
    ]
    (options.out / "tables.md").write_text("\n".join(tables), encoding="utf-8")
    print(*tables, f"Figures and tables: {options.out}", sep="\n")
    mismatches = [line for result in waveform.values() for line in result.mismatches]
    sys.stderr.writelines(f"{line}\n" for line in mismatches)
    return not mismatches


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--no-dci", action="store_true", help="leave out the slow comparison")
    flags.add_argument("--workers", type=int, help="local processes (one for each core)")
    flags.add_argument("--scheduler", help="a Dask scheduler's address")
    try:
        sys.exit(0 if make_all(flags.parse_args()) else 1)
    except KeyboardInterrupt:
        flags.exit(130, "Interrupted. The same command goes on from here.\n")


if __name__ == "__main__":
    main()
