"""Add a block of your own to the relay from a scenario file, sweep it, and plot the loss."""

from pathlib import Path

from _options import parser

from linksim import Chart, load_scenario, save_chart
from linksim.sweep import run_sweep

options = parser(__doc__).parse_args()
small = {"ofdm.subcarriers": 64, "run.realizations": 3} if options.quick else {}
scenario = load_scenario(Path(__file__).parent / "clipper" / "clipped_relay.toml", small)
sweep = run_sweep(scenario)

ideal = sweep.curve("spectral_efficiency.analytic", label="Ideal relay", style="dashes")
clipped = sweep.curve("spectral_efficiency.measured", label="With the clipper")
for row in sweep.rows:
    loss = 1 - row["spectral_efficiency.measured"] / row["spectral_efficiency.analytic"]
    print(f"headroom {row['blocks.clipper.headroom_db']:2g} dB: {loss:5.1%} lost")

axes = "Headroom above the rms amplitude (dB)", "Spectral efficiency (bit/s/Hz)"
save_chart(Chart("What clipping costs", *axes, [ideal, clipped]), options.out / "loss")
print(f"Plot: {options.out / 'loss.png'}")
