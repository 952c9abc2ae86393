"""At what power and distance does a real rectifier wake up?

The paper's harvester gives half of any input. The Powercast P2110B gives nothing under −14 dBm,
and the paper's own set-up delivers less than that.
"""

import numpy as np
from _options import parser

from linksim import Chart, Link, Scenario, Series, load_scenario, save_chart
from linksim.power import TableHarvester

WAKING_DBM = TableHarvester.p2110b().input_dbm[0]
RELAYS: dict[str, dict[str, object]] = {
    "Linear, 50 % (the paper)": {"relay.harvester": "linear"},
    "P2110B": {},
    "P2110B, 35 % amplifier, 100 µW circuits": {
        "relay.amplifier_efficiency": 0.35,
        "relay.circuit_power_w": 1e-4,
    },
}


def throughput(base: Scenario, key: str, points: np.ndarray, title: str, x_label: str) -> Chart:
    chart = Chart(title, x_label, "Shannon throughput (Mbit/s)")
    for label, relay in RELAYS.items():
        results = (Link(base.with_settings(relay | {key: float(x)})).run() for x in points)
        rates_mbps = [result["throughput.shannon_bps"] / 1e6 for result in results]
        chart.series.append(Series(label, points, rates_mbps))
    return chart


def waking_power(base: Scenario, draws: int) -> Chart:
    """What reaches the harvester is proportional to the power, so one run gives the answer."""
    distances_m = [1, 2, 3, 5, 7, 10, 15, 20, 30]
    rows = []
    for distance_m in distances_m:
        link = Link(
            base.with_settings({"source_relay.distance_m": distance_m, "source.power_dbm": 0})
        )
        runs = (link.realize(index, reporting=False) for index in range(draws))
        reached_dbm = np.array([run.measurement.values["energy.reachable_dbm"] for run in runs])
        rows.append(np.percentile(WAKING_DBM - reached_dbm, [10, 50, 90]))
    low, median, high = np.transpose(rows)
    at_10_m = distances_m.index(10)
    print(
        f"At 10 m the P2110B wakes at {median[at_10_m]:.1f} dBm "
        f"({low[at_10_m]:.1f} to {high[at_10_m]:.1f} dBm for 80 % of channels)."
    )
    for power_dbm in (20, 30):
        reach_m = np.exp(np.interp(power_dbm, median, np.log(distances_m)))
        print(f"At {power_dbm} dBm it wakes within {reach_m:.1f} m on half of the channels.")
    series = [
        Series("Median, and 10 to 90 % of channels", distances_m, median, low=low, high=high),
        Series("The paper's set-up", [10], [20], "markers"),
    ]
    title = "The source power that wakes a P2110B"
    return Chart(title, "Source to relay (m)", "Source power (dBm)", series, log_x=True)


def charts(quick: bool) -> list[Chart]:
    """The power that wakes the rectifier; then throughput against power, and against distance."""
    settings = {"relay.harvester": "p2110b", "run.mode": "analytic"}
    size = {"ofdm.subcarriers": 64 if quick else 256, "run.realizations": 1 if quick else 20}
    base = load_scenario(settings=settings | size)
    powers_dbm, distances_m = (
        np.linspace(14, 40, 3 if quick else 27),
        np.arange(2, 17, 7 if quick else 1),
    )
    at_10_m, at_20_dbm = "Harvesters at 10 m", "Harvesters at 20 dBm"
    return [
        waking_power(base, 5 if quick else 200),
        throughput(base, "source.power_dbm", powers_dbm, at_10_m, "Source power (dBm)"),
        throughput(base, "source_relay.distance_m", distances_m, at_20_dbm, "Source to relay (m)"),
    ]


def main() -> None:
    options = parser(__doc__).parse_args()
    names = "waking_power", "against_power", "against_distance"
    for name, chart in zip(names, charts(options.quick), strict=True):
        save_chart(chart, options.out / name)


if __name__ == "__main__":
    main()
