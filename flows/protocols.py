"""The paper's protocol against four rivals, at equal source energy per frame.

Lines are the analytic Shannon throughput. Markers come from the SINRs measured on simulated
waveforms, over the same channels. Time shares and splitting ratios are optimised for each draw.
"""

from typing import Literal

import numpy as np
from _options import parser

from linksim import Chart, Link, Scenario, Series, load_scenario, save_chart

PROTOCOLS = {
    "recycling": "Recycling (the paper)",
    "no_recycling": "No recycling",
    "decode_forward": "Decode and forward",
    "time_switching": "Time switching",
    "power_splitting": "Power splitting",
}


def throughput_mbps(scenario: Scenario) -> tuple[float, float, float]:
    """Means over the realizations: analytic, measured, and the share that is certified."""
    link, rows = Link(scenario), []
    for index in range(scenario.run.realizations):
        values = link.realize(index, reporting=False).measurement.values
        analytic = values["throughput.shannon_bps"] / 1e6
        per_efficiency = analytic / (values["spectral_efficiency.analytic"] or 1)
        measured = per_efficiency * values.get("spectral_efficiency.measured", np.nan)
        rows.append((analytic, measured, values["solver.certified"]))
    return tuple(np.mean(rows, axis=0))


def compare(base: Scenario, key: str, points: list[float], title: str, x_label: str) -> Chart:
    chart = Chart(title, x_label, "Throughput (Mbit/s)")
    print(f"\n{key:22}", *(f"{point:6g}" for point in points), " certified  simulation off by")
    for colour, (link, label) in enumerate(PROTOCOLS.items()):
        rows = []
        for place, point in enumerate(points):
            mode = "analytic" if place % 2 else "waveform"
            settings = {"link": link, key: point, "run.mode": mode}
            rows.append(throughput_mbps(base.with_settings(settings)))
        analytic, measured, certified = np.transpose(rows)
        # Decoding gains almost nothing here, and a solid line would hide the paper's.
        style: Literal["dashes", "line"] = "dashes" if link == "decode_forward" else "line"
        chart.series.append(Series(label, points, analytic, style, colour=colour))
        chart.series.append(Series("", points[::2], measured[::2], "markers", colour=colour))
        error = np.nanmax(np.abs(measured / analytic - 1))
        cells = (f"{value:6.2f}" for value in analytic)
        print(f"{label:22}", *cells, f"{certified.mean():10.0%} {error:18.2%}")
    return chart


def main() -> None:
    options = parser(__doc__).parse_args()
    size = (16, 100, 1) if options.quick else (256, 480, 10)
    keys = "ofdm.subcarriers", "run.symbols", "run.realizations"
    base = load_scenario(settings=dict(zip(keys, size, strict=True)))
    powers_dbm: list[float] = [0, 20, 40] if options.quick else list(range(0, 41, 5))
    losses_db: list[float] = [0, 10, 30] if options.quick else [0, 1.5, 3, 6, 10, 15, 20, 25, 30]
    title = "Five protocols at equal source energy"
    chart = compare(base, "source.power_dbm", powers_dbm, title, "Source power P (dBm)")
    save_chart(chart, options.out / "against_power")
    chart = compare(base, "relay.loop_loss_db", losses_db, f"{title}, 20 dBm", "Loop loss (dB)")
    save_chart(chart, options.out / "against_loop_loss")


if __name__ == "__main__":
    main()
