"""A sweep's page, its plots, and its table for people."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from linksim.base.chart import Chart, Series
from linksim.base.storage import FORMAT, make_folder, write_whole
from linksim.report.page import render_page
from linksim.report.plots import font_notes, render
from linksim.results.figures import unit_of, with_unit
from linksim.results.intervals import Estimate
from linksim.results.ownership import REPORT_FILE, check_replaceable, holds, is_foreign
from linksim.scenario.files import tables_to_toml
from linksim.sweep import labels
from linksim.sweep.folder import PLOTS_AUTHOR, PLOTS_FOLDER, discard_report
from linksim.sweep.plan import combinations
from linksim.sweep.record import ALIASES, meant_by
from linksim.sweep.result import SweepResult

_MOST_CURVES = 8  # the colours there are
_MOST_PANELS = 4
_MOST_DISTRIBUTIONS = 6
_MOST_OWN_FIGURES = 6
_MOST_ROWS = 500
_OUTAGE_PERCENT = 5
# Each figure worth a plot, and what the theory predicts for it.
_PLOTTED = {
    "spectral_efficiency": "spectral_efficiency.analytic",
    "outage.probability": None,
    "throughput.goodput_bps": None,
    "throughput.block_error_rate": None,
    "ber.measured": "ber.analytic",
}
_BETTER = {
    "spectral_efficiency": ["spectral_efficiency.predicted"],
    "ber.measured": ["ber.closed_form", "ber.analytic_pooled"],
}


@dataclass(repr=False)
class _DrawnChart(Chart):
    svg: bytes = b""


def write_report(result: SweepResult) -> None:
    check_replaceable(result.folder, [REPORT_FILE])
    make_folder(plots := result.folder / PLOTS_FOLDER)
    discard_report(result.folder)
    charts, spared = [], []
    for stem, chart in _charts(result):
        png, pdf, svg = render(chart, ("png", "pdf", "svg"), author=PLOTS_AUTHOR)
        for path, content in ((plots / f"{stem}.png", png), (plots / f"{stem}.pdf", pdf)):
            if _is_users(path):
                spared.append(path.name)
            else:
                write_whole(path, content)
        charts.append(_DrawnChart(**vars(chart), svg=svg))
    notes = font_notes(charts)
    if spared:
        notes.append(
            f"In {plots}, these files are not the sweep's, and were left as they are: "
            f"{', '.join(spared)}."
        )
    result.notes += [note for note in notes if note not in result.notes]
    headings, rows = headline_table(result, _MOST_ROWS)
    page = render_page(
        "sweep.html",
        result=result,
        setting=setting_line(result),
        plots=charts,
        headings=headings,
        rows=rows,
        scenario_toml=tables_to_toml(result.scenario),
        version=result.version,
        seed=result.scenario["seed"],
        format=FORMAT,
    )
    write_whole(result.folder / REPORT_FILE, page)


def _is_users(plot: Path) -> bool:
    """Of what remains once ours are discarded, only release 0.1.0's plots name no author."""
    return is_foreign(plot) or holds(plot, rb"Author(\x00| \()linksim")


def setting_line(result: SweepResult) -> str:
    counts = [row["realizations"] for row in result.rows]
    draws = f"{min(counts):,}" + (f" to {max(counts):,}" if max(counts) > min(counts) else "")
    mode = [] if "run.mode" in result.axes else [f"{result.scenario['run']['mode']} mode"]
    points = f"{len(counts):,} point{'s' * (len(counts) > 1)}"
    return " · ".join([points, f"{draws} realization{'s' * (max(counts) != 1)} each", *mode])


def headline_table(result: SweepResult, most_rows: int) -> tuple[list[str], list[list[str]]]:
    columns = _shown(result)
    headings = [
        labels.of_figure(figure, result.wording, percent) if percent else _heading(result, figure)
        for figure, percent in columns
    ]
    rows = [
        [
            *map(labels.spelt, point.values()),
            f"{row['realizations']:,}",
            *(_cell(result, key, result.estimate(key, point, p), p) for key, p in columns),
        ]
        for point, row in zip(result.points[:most_rows], result.rows, strict=False)
    ]
    return [*result.axes, "Draws", *headings], rows


def _heading(result: SweepResult, figure: str) -> str:
    words = labels.of_figure(figure, result.wording).replace(", measured", "")
    return labels.with_unit(words, figure) if unit_of(figure) == "bit/s/Hz" else words


def _cell(result: SweepResult, figure: str, estimate: Estimate, percent: float | None) -> str:
    value, low, high = estimate
    if math.isnan(value):
        return "–"
    if figure in result.error_rates and not value:
        return f"0 (< {high:.2g})"
    if percent or figure in result.error_rates:
        digits = ".2f" if percent and unit_of(figure) != "bit/s" else ".2e"
        ends = " to ".join("?" if math.isnan(end) else format(end, digits) for end in (low, high))
        return format(value, digits) + ("" if ends == "? to ?" else f" ({ends})")
    if not 0 < (width := estimate.half_width) < math.inf:
        return f"{value:.5g}" if unit_of(figure) == "bit/s/Hz" else with_unit(figure, value)
    if value and unit_of(figure) in ("W", "bit/s", "Hz", "J", "s"):
        spread = 100 * width / abs(value)
        return f"{with_unit(figure, value)} ± {spread:{'.2g' if spread < 10 else ',.0f'}} %"
    decimals = max(0, 1 - math.floor(math.log10(width)))
    return (
        f"{value:.{decimals}f} ± {width:.{decimals}f}"
        if decimals < 7
        else f"{value:.5g} ± {width:.2g}"
    )


def _plotted(result: SweepResult) -> dict[str, str | None]:
    plotted = _PLOTTED | result.wording.plots
    for scope in result.wording.scopes:
        measured, analytic = (f"{scope}.spectral_efficiency.{x}" for x in ("measured", "analytic"))
        plotted |= {measured: analytic} if measured in result.figures else {analytic: None}
    for figure, theory in plotted.items():
        plotted[figure] = next((x for x in _BETTER.get(figure, ()) if x in result.figures), theory)
    return plotted


def _shown(result: SweepResult) -> list[tuple[str, float | None]]:
    """Figures and percentiles: the usual ones, and those of blocks that are added or swept."""
    swept = [key.split(".")[1] for key in result.axes if key.startswith("blocks.")]
    blocks, plotted = (
        tuple(f"{name}." for name in (*result.wording.own_blocks, *swept)),
        _plotted(result),
    )
    own = [key for key in result.figures if key.startswith(blocks) and key not in plotted]
    usual = [figure for figure in plotted if meant_by(figure, result.figures)]
    shown: list[tuple[str, float | None]] = [(key, None) for key in usual + own[:_MOST_OWN_FIGURES]]
    if _knows_outage(result):
        after_rates = max(
            (n for n, key in enumerate(usual) if key in result.error_rates), default=0
        )
        shown.insert(after_rates + 1, ("spectral_efficiency", _OUTAGE_PERCENT))
    epsilon = result.scenario.get("outage", {}).get("epsilon")
    if (
        epsilon
        and "outage.epsilon" not in result.axes
        and "throughput.shannon_bps" in result.figures
    ):
        shown.insert(1, ("throughput.shannon_bps", 100 * epsilon))
    if _airtime_varies(result):
        shown.insert(0, ("throughput.shannon_bps", None))
    return shown


def _airtime_varies(result: SweepResult) -> bool:
    """Spectral efficiency does not pay for time, so it cannot rank points that spend it unalike."""
    usable_hz = [
        row.get("throughput.shannon_bps", math.nan) / row["spectral_efficiency.analytic"]
        for row in result.rows
        if row.get("spectral_efficiency.analytic", 0) > 0
    ]
    return bool(usable_hz) and max(usable_hz) > 1.001 * min(usable_hz)


def _knows_outage(result: SweepResult) -> bool:
    """Whether the draws are enough to bound it from both sides."""
    column = f"spectral_efficiency_p{_OUTAGE_PERCENT}_low"
    return any(not math.isnan(row.get(column, math.nan)) for row in result.rows)


def _charts(result: SweepResult) -> Iterator[tuple[str, Chart]]:
    """With their files' names."""
    if result.axes and result.figures:
        against, panels = _panels(result)
        plots = _shown(result)
        for (figure, percent), (number, where) in itertools.product(plots, enumerate(panels, 1)):
            chart = figure_chart(result, figure, against, where, percent)
            stem = re.sub(r"[^A-Za-z0-9]+", "_", figure)[:100] + ("_outage" if percent else "")
            if where:
                chart.title += f": {labels.of_curve(where, result.wording)}"
                if (slices := math.prod(len(result.axes[key]) for key in where)) > len(panels):
                    chart.caption += f" Only {len(panels)} of {slices:,} such plots are drawn."
            yield stem + (f"_{number}" if where else ""), chart
    if _knows_outage(result):
        yield "spectral_efficiency_distribution", _distribution(result)


def _panels(result: SweepResult) -> tuple[str, list[dict[str, Any]]]:
    """Fix the longest of the other keys, until the curves of one plot can be told apart."""
    against = labels.main_key(result.axes)
    free = {key: values for key, values in result.axes.items() if key != against}
    fixed = {}
    while math.prod(map(len, free.values())) > _MOST_CURVES:
        key = max(free, key=lambda key: (labels.is_numeric(free[key]), len(free[key])))
        fixed[key] = free.pop(key)
    return against, _spread(list(combinations(fixed)), _MOST_PANELS)


def _spread(items: list[Any], most: int) -> list[Any]:
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round()
    return [items[int(place)] for place in places]


def figure_chart(
    result: SweepResult,
    figure: str,
    against: str | None,
    where: dict[str, Any],
    percent: float | None = None,
) -> Chart:
    """With the figure's theory, if it has one."""
    against = result._abscissa(against, where)
    chart = result.chart(figure, against, where, percentile=percent)
    chart.log_y |= unit_of(figure) == "W" and all(np.all(np.array(s.y) > 0) for s in chart.series)
    if unit_of(figure) == "bit/s":
        chart.y_label = chart.y_label.replace("bit/s", "Mbit/s")
        for series in chart.series:
            series.y, series.low, series.high = np.array([series.y, series.low, series.high]) / 1e6
    chart.caption = "With 95 % intervals."
    theory = _plotted(result).get(figure)
    if percent:
        chart.caption = f"{100 - percent:g} % of channel draws do better. {chart.caption}"
    elif (
        theory in result.figures
        and meant_by(figure, result.figures) not in (theory, *ALIASES["spectral_efficiency"][1:])
        and labels.is_numeric(result.axes[against])
    ):
        lines = result.chart(theory, against, where).series
        markers = [replace(series, style="markers") for series in chart.series]
        if len(markers) == 1:
            markers[0].label = "Simulation"
        witness = "closed form" if theory == "ber.closed_form" else "theory"
        label = witness.capitalize() if len(markers) == 1 else ""
        chart.series = [*markers, *(replace(s, label=label, low=None, high=None) for s in lines)]
        chart.y_label = chart.y_label.replace(", measured", "")
        chart.title = chart.title.replace(", measured", "")
        chart.caption = f"Markers: simulation, with 95 % intervals. Lines: the {witness}."
    if figure in result.error_rates and any(0 in np.asarray(s.y) for s in chart.series):
        chart.caption += " A filled triangle is an upper limit: no draw erred."
    return chart


def _distribution(result: SweepResult) -> Chart:
    series = []
    for point in _spread(result.points, _MOST_DISTRIBUTIONS):
        ordered = np.sort(result.samples("spectral_efficiency", point))
        ranks = np.array(_spread(list(range(len(ordered))), 200), int)
        varied = {key: value for key, value in point.items() if len(result.axes[key]) > 1}
        series.append(
            Series(
                labels.of_curve(varied, result.wording), ordered[ranks], (ranks + 1) / len(ordered)
            )
        )
    caption = "The share of channel draws that fall below each value."
    if len(series) < len(result.points):
        caption += f" Shown for {len(series)} of the {len(result.points)} points."
    x_label = labels.with_unit("Spectral efficiency", "spectral_efficiency")
    return Chart("Outage probability", x_label, "Outage probability", series, caption)
