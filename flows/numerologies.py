"""The relay link under each 5G NR numerology, as the destination moves.

The precoders are set once, for the channel at the start of a slot. A wider subcarrier spacing
makes the slot shorter, so the channel ages less within it. Each file has its own delay profile.
"""

from pathlib import Path

from _options import parser

from linksim import Chart, Link, Series, load_scenario, save_chart

CARRIER_HZ = 3.5e9
SLOT_SYMBOLS = 14


def main() -> None:
    options = parser(__doc__).parse_args()
    speeds_km_h = [0, 30] if options.quick else [0, 3, 10, 20, 30, 60, 90, 120]
    chart = Chart(
        "Channel ageing within one NR slot at 3.5 GHz",
        "Speed of the destination (km/h)",
        "Bit error rate of uncoded QPSK",
    )
    for spacing_khz in (15, 30, 60, 120):
        scenario = load_scenario(
            Path(__file__).parent / "scenarios" / f"nr_{spacing_khz}khz.toml",
            {
                "source.power_dbm": 40,
                "coding.modulation": "qpsk",
                "run.symbols": SLOT_SYMBOLS,
                "run.realizations": 1 if options.quick else 20,
            },
        )
        rates = []
        for speed_km_h in speeds_km_h:
            doppler_hz = speed_km_h / 3.6 * CARRIER_HZ / 3e8
            moving = scenario.with_settings({"relay_destination.doppler_hz": doppler_hz})
            rates.append(Link(moving).run()["ber.measured"])
        print(f"{spacing_khz:3} kHz:", *(f"{rate:.2e}" for rate in rates))
        chart.series.append(Series(f"{spacing_khz} kHz spacing", speeds_km_h, rates))
    save_chart(chart, options.out / "ageing")


if __name__ == "__main__":
    main()
