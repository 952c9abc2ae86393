"""Properties of the whole link that hold whatever its blocks do inside."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import small_link


def probed(settings, source, **options):
    link = small_link(settings)
    name = link.graph.probe(source)
    run = link.realize(**options).run
    return run, run.blocks[name].data


def test_time_and_frequency_modes_agree_sample_by_sample_without_noise():
    quiet = {"noise.density_dbm_hz": -260, "solver.method": "equal"}
    _, waveform = probed(quiet, "combiner")
    _, frequency = probed(quiet | {"run.mode": "frequency"}, "combiner")
    assert_allclose(waveform, frequency, atol=1e-4 * abs(frequency).max())


def test_every_mode_gives_the_same_analytic_result():
    modes = ["waveform", "frequency", "analytic"]
    results = [small_link({"run.mode": mode}).run() for mode in modes]
    assert len({result["spectral_efficiency.analytic"] for result in results}) == 1
    assert results[2].validation.passed is None


def test_the_source_spends_its_budget_on_the_air():
    link = small_link({"solver.method": "equal", "run.symbols": 2000})
    probes = [link.graph.probe(port) for port in ("source_modulator", "energy_source")]
    values = link.realize().measurement.values
    # 2000 symbols of 256 points: the mean energy of 16-QAM is known to 0.1 %.
    assert_allclose([values[f"{name}.power_w"] for name in probes], 0.05, rtol=0.005)


def test_ten_decibels_of_path_loss_cost_ten_of_snr():
    def sinr(loss_db):
        settings = {"solver.method": "equal", "relay_destination.path_loss_db": loss_db}
        return small_link(settings).run().streams["sinr_measured"][:, 0]

    # The first hop is 70 dB stronger, so the second one's SNR is the SINR; each is known to 7 %.
    assert 10 * np.log10(np.mean(sinr(70)) / np.mean(sinr(80))) == pytest.approx(10, abs=0.2)


def test_throughput_pays_for_both_phases_and_the_prefix():
    result = small_link({"run.mode": "analytic", "ofdm.bandwidth_hz": 2e6}).run()
    expected = result["spectral_efficiency.analytic"] * 2e6 / 2 * 64 / 80
    assert result["throughput.shannon_bps"] == pytest.approx(expected)


def test_threads_and_frame_sizes_change_no_signal():
    _, expected = probed({"run.frame_symbols": 200}, "equalizer")
    for frame_symbols, threads in [(1, 1), (7, 2), (16, 5)]:
        _, signal = probed({"run.frame_symbols": frame_symbols}, "equalizer", threads=threads)
        assert_array_equal(signal, expected)


def test_peak_memory_is_flat_at_ten_times_the_symbols():
    def peak_bytes(symbols):
        link = small_link({"run.symbols": symbols})
        tracemalloc.start()
        link.realize()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(3)
    assert peak_bytes(30_000) < 1.05 * peak_bytes(3000)


def test_a_relay_that_harvests_nothing_gives_zero():
    result = small_link({"relay.efficiency": 0}).run()
    assert result["spectral_efficiency.analytic"] == result["spectral_efficiency.measured"] == 0
    assert result["energy.relay_transmit_w"] == 0
    assert not result.validation.unexplained


@pytest.mark.parametrize("method", ["equal", "path_following", "optimal"])
def test_no_power_is_spent_on_unused_subcarriers(method):
    settings = {"ofdm.guard_subcarriers": [6, 5], "ofdm.dc_subcarriers": 1, "solver.method": method}
    run, sent = probed(settings, "precoder")
    unused = [0, *range(27, 38)]  # 802.11a uses subcarriers ±1 to ±26
    assert_array_equal(np.flatnonzero(~sent.any(axis=(0, 1))), unused)
    spent_w = np.delete(run["solver"].p_id + run["solver"].p_eh, unused, axis=0).sum()
    assert spent_w == pytest.approx(0.1)


def test_noise_alone_has_no_negative_spectral_efficiency():
    muted = {"battery.capacity_j": 1e-30, "run.symbols": 10}
    assert small_link(muted).run()["spectral_efficiency.measured"] == 0
