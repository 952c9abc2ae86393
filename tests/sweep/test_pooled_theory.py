"""The analytic BER over draws that carry unequal numbers of bits."""

import numpy as np
import pytest

from linksim import Link, load_scenario
from linksim.sweep import run_sweep


def test_the_pooled_theory_weighs_each_draw_by_its_bits(tmp_path):
    small = {"link": "direct", "ofdm.subcarriers": 64, "antennas": {"source": 2, "destination": 2}}
    small |= {"run.mode": "frequency", "run.symbols": 14}
    hop = {"source_destination": {"profile": "rayleigh", "snr_db": 10}, "coding.modulation": "qpsk"}
    scenario = load_scenario(settings=small | hop | {"run.realizations": 400})
    result = Link(scenario).run()
    (errors, bits), rate = result.counts["ber.measured"], result["ber.analytic_pooled"]
    deviation = np.sqrt(4 * rate * bits)  # at most four bits share their noise
    assert abs(errors - rate * bits) < 4 * deviation < abs(errors - result["ber.analytic"] * bits)
    swept = run_sweep(scenario, tmp_path, workers=1, progress=False, report=False)
    assert swept.estimate("ber.analytic_pooled").value == pytest.approx(rate)
    assert swept.samples("ber.analytic_pooled").mean() == pytest.approx(rate)
