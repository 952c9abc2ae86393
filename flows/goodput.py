"""Goodput and Shannon's rate against the source's power, with each code, on the same channels."""

import numpy as np
from _options import parser

from linksim import Chart, Link, Series, load_scenario, save_chart

CODINGS: dict[str, dict[str, object]] = {
    "LDPC, adaptive": {"coding.scheme": "ldpc"},
    "convolutional, adaptive": {"coding.scheme": "convolutional"},
    "LDPC, 16-QAM only": {"coding.scheme": "ldpc", "coding.modulation": "16qam"},
}

options = parser(__doc__).parse_args()
powers_dbm = np.arange(0, 41, 20 if options.quick else 5)
size = (
    {"ofdm.subcarriers": 64, "run.symbols": 100}
    if options.quick
    else {"run.symbols": 300, "run.realizations": 5}
)
paper = load_scenario(None, size)

chart = Chart("What arrives of Shannon's rate", "Source power (dBm)", "Rate (Mbit/s)")
for label, coding in CODINGS.items():
    print(f"{label}\n   dBm  Shannon  goodput (Mbit/s)  share  blocks lost")
    rates = []
    for power_dbm in powers_dbm.tolist():
        result = Link(paper.with_settings({**coding, "source.power_dbm": power_dbm})).run()
        shannon, goodput = (
            result[f"throughput.{name}_bps"] / 1e6 for name in ("shannon", "goodput")
        )
        lost, blocks = result.counts.get("throughput.block_error_rate", (0, 0))
        share = goodput / shannon
        print(f"{power_dbm:6} {shannon:8.3f} {goodput:8.3f} {share:15.1%}  {lost} of {blocks}")
        rates.append((shannon, goodput))
    shannon_rates, goodputs = np.transpose(rates)
    chart.series.append(Series(label, powers_dbm, goodputs))

chart.series.append(Series("Shannon's rate", powers_dbm, shannon_rates, "dashes", colour=7))
save_chart(chart, options.out / "goodput")
print(f"Wrote {options.out / 'goodput.png'}")
