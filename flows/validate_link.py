"""Check the analytic SINR against the waveform, where it should hold and where it should not."""

from _options import parser

from linksim import Chart, Link, Series, load_scenario, save_chart

CASES = {
    "the paper's set-up": {},
    "one antenna each": {"antennas.source": 1, "antennas.relay": 1, "antennas.destination": 1},
    "2, 4 and 3 antennas": {"antennas.source": 2, "antennas.destination": 3},
    "16 subcarriers": {"ofdm.subcarriers": 16},
    "4096 subcarriers": {"ofdm.subcarriers": 4096},
    "−20 dBm": {"source.power_dbm": -20},
    "+50 dBm": {"source.power_dbm": 50},
    "a prefix of 4 samples": {"ofdm.cyclic_prefix": 4},
}

options = parser(__doc__).parse_args()
symbols = 20 if options.quick else 1000
results = []
for name, settings in CASES.items():
    result = Link(load_scenario(settings={"run.symbols": symbols} | settings)).run()
    print(f"{name}: {result.validation.headline}")
    results.append(result)

bars = [
    Series(kind, list(CASES), [r[f"spectral_efficiency.{kind}"] for r in results], "bars")
    for kind in ("analytic", "measured")
]
chart = Chart("Theory and simulation", "", "Spectral efficiency (bit/s/Hz)", bars)
save_chart(chart, options.out / "validation")
print(f"Plot: {options.out / 'validation.png'}")
raise SystemExit(any(result.validation.unexplained for result in results))
