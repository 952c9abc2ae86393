"""From the paper's ideal link to a realistic one, an assumption at a time.

Each step keeps those before it, on the same channels, and measures the goodput of an adaptive LDPC
code. At the paper's 20 dBm a real rectifier stays asleep, so the steps are also taken at 36 dBm.
"""

from typing import Any

import rectifier
from _options import parser

from linksim import Chart, Link, Result, Series, load_scenario, save_chart

POWERS_DBM = (20, 36)
STEPS: dict[str, dict[str, Any]] = {
    "The paper's link": {},
    "Noise figure of 7 dB": {"noise.density_dbm_hz": -167},
    "Estimated channels": {"estimation.method": "lmmse"},
    "Doppler of 0.1 Hz": {"relay_destination.doppler_hz": 0.1},
    "Carrier and timing offsets": {
        "radios.carrier_offset_hz": 9150,  # 10 parts in a million at 915 MHz
        "radios.timing_offset_samples": 50,
    },
    "Phase noise": {"radios.linewidth_hz": 0.5},
    "IQ imbalance": {"radios.iq_gain_db": 0.1, "radios.iq_phase_deg": 1},
    "10-bit converters": {"radios.adc_bits": 10},
    "Amplifiers 9 dB backed off": {"radios.amplifier_backoff_db": 9},
    "P2110B rectifier": {"relay.harvester": "p2110b"},
    "Amplifier and circuit drain": {
        "relay.amplifier_efficiency": 0.35,
        "relay.circuit_power_w": 1e-4,
    },
}


def climb(power_dbm: float, quick: bool) -> list[Result]:
    scenario = load_scenario(
        settings={
            "source.power_dbm": power_dbm,
            "coding.scheme": "ldpc",
            "ofdm.subcarriers": 64 if quick else 1024,
            "run.symbols": 30 if quick else 200,
            "run.realizations": 1 if quick else 4,
        }
    )
    print(f"\n{f'At {power_dbm} dBm':34}Goodput (Mbit/s)  Block errors  Shannon (Mbit/s)")
    results: list[Result] = []
    for name, settings in STEPS.items():
        scenario = scenario.with_settings(settings)
        results.append(result := Link(scenario).run())
        lost = result.figures.get("throughput.block_error_rate")
        print(
            f"{name:34}{result['throughput.goodput_bps'] / 1e6:16.3f}"
            f"{'none sent' if lost is None else f'{lost:.2%}':>14}"
            f"{result['throughput.shannon_bps'] / 1e6:18.3f}"
        )
    if not result["energy.awake"]:
        print(result.notes[0])
    return results


def main() -> None:
    options = parser(__doc__).parse_args()
    chart = Chart("Goodput as the assumptions fall", "", "Goodput (Mbit/s)")
    for power_dbm in POWERS_DBM:
        results = climb(power_dbm, options.quick)
        goodputs_mbps = [result["throughput.goodput_bps"] / 1e6 for result in results]
        chart.series.append(Series(f"{power_dbm} dBm", list(STEPS), goodputs_mbps, "bars"))
    save_chart(chart, options.out / "goodput")
    if not options.quick:
        results[-1].save(options.out / "last_step")
    print()
    waking = load_scenario(settings={"relay.harvester": "p2110b", "run.mode": "analytic"})
    save_chart(rectifier.waking_power(waking, 3 if options.quick else 100), options.out / "waking")
    print(f"Plots: {options.out / 'goodput.png'} and {options.out / 'waking.png'}")


if __name__ == "__main__":
    main()
