"""The report of one run."""

from pathlib import Path

from linksim.report import diagram
from linksim.report.figures import headline_rows, other_rows
from linksim.report.page import render_page
from linksim.result import Result
from linksim.scenario.files import tables_to_toml
from linksim.storage import FORMAT, write_whole


def write_run_report(result: Result, folder: Path) -> None:
    page = render_page(
        "run.html",
        result=result,
        setting=setting_line(result),
        headline_rows=headline_rows(result.figures),
        other_rows=other_rows(result.figures),
        diagrams=diagram.diagrams(result.flowgraph),
        box=(diagram.BOX_WIDTH, diagram.BOX_HEIGHT),
        scenario_toml=tables_to_toml(result.scenario),
        version=result.version,
        seed=result.scenario["seed"],
        format=FORMAT,
    )
    write_whole(folder / "report.html", page)


def setting_line(result: Result) -> str:
    scenario = result.scenario
    run, antennas = scenario["run"], "×".join(map(str, scenario["antennas"].values()))
    parts = [
        Path(scenario["link"]).name,
        f"{antennas} antennas",
        f"{scenario['ofdm']['subcarriers']} subcarriers",
        f"{scenario['source']['power_dbm']:g} dBm",
        f"solver {Path(scenario['solver']['method']).name}",
        "analytic"
        if run["mode"] == "analytic"
        else f"{run['symbols']} symbols, {run['mode']} mode",
    ]
    if run["realizations"] > 1:
        parts.append(f"{run['realizations']} realizations")
    return " · ".join(parts)
