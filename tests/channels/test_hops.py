"""Hops in the whole link."""

from pathlib import Path

import numpy as np
import pytest
from replay import gaussian
from scipy.io import savemat

from blocks.channels import MeasuredTaps, Multipath, ThermalNoise
from blocks.modem import Demapper, FixedLoading, Mapper
from blocks.ofdm import OfdmDemodulator, OfdmModulator
from blocks.sinks import BerMeter
from blocks.sources import FixedSinr, FixedTaps, RandomBits
from linksim import Flowgraph, InputError, Link, Scenario, load_scenario
from linksim.scenario.channel import Hop

SCENARIOS = Path(__file__).parents[2] / "flows" / "scenarios"
# Subcarrier spacing in kHz, subcarriers in use, and the prefix in µs.
NUMEROLOGIES = {
    "nr_15khz": (15, 106 * 12, 4.69),
    "nr_30khz": (30, 273 * 12, 2.34),
    "nr_60khz": (60, 135 * 12, 1.17),
    "nr_120khz": (120, 66 * 12, 0.59),
    "wifi_11a": (312.5, 52, 0.8),
    "wifi_11ac": (312.5, 242, 0.8),
    "wifi_11ax": (78.125, 242, 1.6),
}


def link(settings, file=None):
    small = {} if file else {"ofdm.subcarriers": 64}
    return Link(load_scenario(file, small | {"run.symbols": 100} | settings))


@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_each_numerology_is_the_standards_and_validates(name):
    ready = link({"run.symbols": 40}, SCENARIOS / f"{name}.toml")
    ofdm, outcome = ready.scenario.ofdm, ready.realize()
    spacing_khz = ofdm.bandwidth_hz / ofdm.subcarriers / 1e3
    prefix_us = round(1e6 * ofdm.cyclic_prefix / ofdm.bandwidth_hz, 2)
    assert (spacing_khz, ofdm.used.sum(), prefix_us) == NUMEROLOGIES[name]
    assert outcome.verdict.passed and not outcome.verdict.causes
    allocation = outcome.run["solver"]
    assert not (allocation.p_id + allocation.p_eh + allocation.p_relay)[~ofdm.used].any()


@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_qpsk_is_on_the_textbook_curve_whatever_the_guards(name):
    ofdm, graph = load_scenario(SCENARIOS / f"{name}.toml").ofdm, Flowgraph()
    graph.add("loading", FixedLoading(2), graph.add("sinr", FixedSinr()))
    graph.add("mapper", Mapper(), graph.add("bits", RandomBits(), "loading"), "loading")
    graph.add("modulator", OfdmModulator(), "mapper")
    graph.add("channel", Multipath(), "modulator", graph.add("taps", FixedTaps()))
    noise = ThermalNoise(ofdm.subcarriers / ofdm.bandwidth_hz / 4)  # Es/N0 = 4
    graph.add("got", Demapper(), graph.chain("channel", n=noise, d=OfdmDemodulator()), "loading")
    graph.add("meter", BerMeter(), "got", "bits")
    run = graph.run(ofdm, symbols=200_000 // int(ofdm.used.sum()))
    errors, bits = run.measurement.rates["ber.measured"]
    expected = 0.0227501 * bits  # Q(2)
    assert abs(errors - expected) < 5 * np.sqrt(expected)


@pytest.mark.parametrize("profile", ["tdl-b", "tdl-e", "etu"])
def test_both_modes_validate_on_fractional_delays(profile):
    for mode in ("waveform", "frequency"):
        hops = {"source_relay.profile": profile, "relay_destination.profile": profile}
        verdict = link(hops | {"run.mode": mode}).realize().verdict
        assert verdict.passed and not verdict.causes


def test_ten_decibels_of_path_loss_cost_ten_of_snr():
    # A weak second hop sets the SINR, and equal power keeps the allocation fixed.
    base = {"solver.method": "equal", "run.symbols": 400, "antennas": {"destination": 1}}
    near, far = (
        link(base | {"relay_destination.path_loss_db": loss_db}).realize().measurement.arrays
        for loss_db in (70, 80)
    )
    ratio = near["streams.sinr_measured"] / far["streams.sinr_measured"]
    assert 10 * np.log10(ratio).mean() == pytest.approx(10, abs=0.02)


@pytest.mark.parametrize("mode", ["waveform", "frequency"])
def test_doppler_is_a_named_loss(mode):
    result = link({"relay_destination.doppler_hz": 20, "run.mode": mode}).run()
    assert result["spectral_efficiency.measured"] < 0.8 * result["spectral_efficiency.analytic"]
    assert "relay_destination.doppler_hz" in result.validation.headline


def test_wifi_measurements_in_arbitrary_units_validate_on_both_hops(tmp_path):
    responses = 17 * gaussian(3, 30, 3, 2)
    np.save(tmp_path / "csi.npy", responses)
    savemat(tmp_path / "csi.mat", {"csi": responses.transpose(0, 3, 2, 1), "rssi": 40})
    (tmp_path / "link.toml").write_text("""
        ofdm = { subcarriers = 30, cyclic_prefix = 29 }
        antennas = { source = 2, relay = 3, destination = 2 }
        source_relay = { file = "csi.npy", axes = "packet, subcarrier, rx, tx", normalize = true }
        [relay_destination]
        file = "csi.mat"
        variable = "csi"
        axes = ["realization", "rx", "tx", "frequency"]
        normalize = true
    """)
    ready = link({"run.realizations": 4}, tmp_path / "link.toml")
    result = ready.run()
    assert result.validation.passed and not result.validation.causes
    assert "holds 3 channels, so they were used again" in " ".join(result.notes)

    scale = np.sqrt(1e-5 / np.mean(abs(responses) ** 2))  # one for the whole file
    assert abs(ready.realize(1).run["sr_response"]) == pytest.approx(
        scale * abs(responses[1]), 1e-5
    )
    with pytest.raises(InputError, match=r"source_relay.normalize: .* \+24.\d dB"):
        link({"source_relay.normalize": "none"}, tmp_path / "link.toml")


def test_a_file_of_taps_is_used_as_it_is(tmp_path):
    taps = 1e-3 * gaussian(5, 4, 4)
    np.save(tmp_path / "taps.npy", taps)
    ready = link({"source_relay.file": str(tmp_path / "taps.npy"), "source_relay.distance_m": 5})
    assert np.array_equal(ready.realize().run["sr_taps"], taps)
    assert ready.scenario.source_relay.idle_keys == ["distance_m"]


def test_the_example_file_gives_each_hop_its_own_channel():
    outcome = link({}, SCENARIOS / "measured.toml").realize()
    assert outcome.verdict.passed
    assert np.ptp(abs(outcome.run["sr_taps"] / outcome.run["rd_taps"])) > 1


@pytest.mark.parametrize(
    ("length", "settings", "cause"),
    [
        (64, {}, "or one value for each subcarrier"),
        (65, {}, "65 taps, more than the 64 subcarriers"),
        (4, {"first_realization": 1}, "first_realization: .* only 1"),
        (4, {"doppler_hz": 1}, "doppler_hz: needs a channel model"),
    ],
)
def test_files_that_do_not_fit_the_link_are_refused(tmp_path, length, settings, cause):
    np.save(tmp_path / "h.npy", 1e-3 * gaussian(length, 4, 4))
    with pytest.raises(InputError, match=cause):
        link({"source_relay": {"file": str(tmp_path / "h.npy"), **settings}}).realize()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"taps": 65}, "taps: 65 taps are more than the 64 subcarriers"),
        ({"profile": "tdl-a", "delay_spread_ns": 1e9}, "profile: .* more than the 64"),
        ({"profile": "custom"}, "delays_ns"),
        ({"profile": "custom", "delays_ns": [0, 5], "powers_db": 0}, "powers_db: has 1 powers"),
        ({"distance_m": 0.001}, "distance_m: .* -60 dB"),
        ({"doppler_hz": float("nan")}, "doppler_hz"),
        ({"receive_correlation": 1.1}, "receive_correlation: .* between"),
        ({"receive_correlation": "high"}, "receive_correlation: .* imetra-b"),
        ({"receive_correlation": [1, 0]}, "receive_correlation: needs rows"),
        ({"receive_correlation": [[1, 0.5], [0, 1]]}, "receive_correlation: .* Hermitian"),
        ({"receive_correlation": [[1, 2], [2, 1]]}, "receive_correlation: .* eigenvalue"),
        ({"transmit_correlation": [[1]]}, "transmit_correlation: .* 1×1, for 4"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=f"relay_destination.{cause}"):
        link({"relay_destination": settings}).realize()


def test_measured_taps_need_a_file():
    with pytest.raises(InputError, match="name the file"):
        MeasuredTaps(Hop())


def test_a_complex_correlation_survives_being_saved():
    matrix = [[1, "0.2+0.1i"], ["0.2-0.1i", 1]]
    scenario = load_scenario(None, {"source_relay.receive_correlation": matrix})
    assert Scenario.from_tables(scenario.to_tables()).source_relay == scenario.source_relay
