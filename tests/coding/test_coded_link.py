import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import binom

from blocks.arithmetic import Gain
from blocks.coding import PayloadSource
from linksim import Bits, Block, Grid, InputError, Link, load_scenario

every_scheme = pytest.mark.parametrize("scheme", ["ldpc", "convolutional"])
SMALL = {"ofdm.subcarriers": 64, "run.symbols": 300, "run.mode": "frequency"}


@dataclass
class AddedNoise(Block):
    variance: float

    def work(self, x: Grid) -> Grid:
        noise = self.context.rng.normal(size=(*x.shape, 2)) @ [1, 1j]
        return x + np.sqrt(self.variance / 2) * noise


def coded(settings=None, base=SMALL):
    return Link(load_scenario(None, {"coding.scheme": "ldpc", **base, **(settings or {})}))


def figures(link):
    found = link.realize(reporting=False).measurement
    return found.values | found.rates | {"notes": " ".join(found.notes)}


def assert_loses_at_most(count, share):
    assert count.errors <= binom.ppf(0.999, count.trials, share)


@pytest.mark.parametrize("power_dbm", [20, 25, 30])
def test_ldpc_delivers_four_fifths_of_shannons_rate_at_the_papers_settings(power_dbm):
    result = coded({"source.power_dbm": power_dbm}, base={}).run()
    assert 0.8 <= result["throughput.goodput_bps"] / result["throughput.shannon_bps"] < 1
    assert result["throughput.block_error_rate"] <= 0.02
    assert result.validation.passed


@every_scheme
@pytest.mark.parametrize("target", [0.1, 0.01])
def test_adaptation_meets_its_target_and_does_not_waste_much(scheme, target):
    settings = {"coding.scheme": scheme, "coding.target_block_error_rate": target}
    found = figures(coded(settings | {"coding.payload_bits": 1024, "run.symbols": 5000}))
    count = found["throughput.block_error_rate"]
    assert_loses_at_most(count, target)
    assert count.errors > count.trials * target / 5


def test_goodput_is_the_payload_that_passed_over_the_time_that_it_took():
    """64 QPSK subcarriers hold 128 bits, so a block of 48 + 16 at rate 1/2 fills a symbol."""
    fixed = {"coding.modulation": "qpsk", "coding.rate": "1/2", "coding.payload_bits": 48}
    link = coded(fixed | {"solver.method": "equal", "antennas.source": 1})
    link.graph.insert_after("equalizer", "added", AddedNoise(0.7))
    passed = link.graph.probe("crc_check.passed")
    found = link.realize().measurement
    good = found.arrays[f"{passed}.data"].sum()
    assert 0 < good < 300
    seconds = 2 * 300 * (64 + 16) / 1e6
    assert found.values["throughput.goodput_bps"] == pytest.approx(good * 48 / seconds)


@every_scheme
def test_the_losses_add_up_from_shannons_rate_to_the_goodput(scheme):
    result = coded({"coding.scheme": scheme, "coding.margin_db": -0.3}).run()
    losses = {key: value for key, value in result.values.items() if key.startswith("loss.")}
    assert len(losses) == 6
    assert min(losses.values()) >= 0
    assert losses["loss.block_errors_bps"] > 0
    left = result["throughput.shannon_bps"] - sum(losses.values())
    assert left == pytest.approx(result["throughput.goodput_bps"])
    (chart,) = (chart for chart in result.charts if "goodput" in chart.title)
    assert chart.series[0].y[-1] * 1e6 == pytest.approx(left)


def test_analytic_mode_offers_the_same_rate_but_claims_no_goodput():
    analytic = figures(coded({"run.mode": "analytic"}))
    assert analytic["throughput.offered_bps"] == figures(coded())["throughput.offered_bps"]
    assert "throughput.goodput_bps" not in analytic


@every_scheme
def test_results_do_not_depend_on_frames_or_threads(scheme):
    def decoded(frame_symbols, threads):
        settings = {"coding.scheme": scheme, "coding.margin_db": -1, "run.symbols": 100}
        link = coded(settings | {"run.frame_symbols": frame_symbols})
        probe = link.graph.probe("decoder")
        found = link.realize(threads=threads).measurement
        assert found.rates["throughput.block_error_rate"].errors
        return found.arrays[f"{probe}.data"].tobytes(), found.rates

    assert decoded(1, 1) == decoded(7, 2) == decoded(100, 1)


@pytest.mark.parametrize("data", [bytes(12_000), bytes(range(251)) * 40], ids=["zeros", "counting"])
def test_any_data_arrives_and_looks_random_on_the_air(data):
    link = coded({"coding.payload_bits": 1001, "coding.margin_db": 2, "run.frame_symbols": 3})
    link.graph.replace("bits", PayloadSource(data))
    arrived, sent = link.graph.probe("crc_check.payload"), link.graph.probe("interleaver")
    found = link.realize().measurement.arrays
    assert np.packbits(found[f"{arrived}.data"]).tobytes().startswith(data)
    assert found[f"{sent}.data"][:80_000].mean() == pytest.approx(0.5, abs=4 * 0.5 / 80_000**0.5)


def test_each_code_block_is_spread_evenly_over_streams_and_subcarriers():
    @dataclass
    class FirstTenth(Block):
        def work(self, bits: Bits) -> Bits:
            return np.arange(bits.size) < bits.size // 10

    link = coded({"run.symbols": 3, "run.frame_symbols": 1, "ofdm.subcarriers": 1024})
    link.graph.replace("scrambler", FirstTenth())
    probe = link.graph.probe("interleaver")
    marked = link.realize().measurement.arrays[f"{probe}.data"].reshape(3, -1)[0]
    for part in np.array_split(marked, 16):
        assert part.mean() == pytest.approx(0.1, abs=4 * 0.3 / np.sqrt(part.size))


def test_a_wrong_block_that_passes_its_crc_is_not_goodput():
    @dataclass
    class Zeros(Block):
        def work(self, bits: Bits) -> Bits:
            return np.zeros_like(bits)

    link = coded()
    link.graph.insert_after("decoder", "zeros", Zeros())
    found = figures(link)
    assert found["throughput.goodput_bps"] == 0
    assert found["coding.undetected_error_rate"] == found["throughput.block_error_rate"]


@every_scheme
@pytest.mark.parametrize("cause", [{"source.power_dbm": -60}, {"relay.efficiency": 0}])
def test_a_link_too_weak_to_carry_anything_says_so(scheme, cause):
    result = coded({"coding.scheme": scheme, **cause}).run()
    assert result["throughput.goodput_bps"] == 0
    assert result.summary()["throughput"]["block_error_rate"] is None
    assert "too weak" in " ".join(result.notes)


def test_a_run_too_short_for_a_block_says_how_long_it_must_be():
    short = {"coding.payload_bits": 8424, "run.symbols": 3}
    found = figures(coded(short))
    assert "throughput.goodput_bps" not in found
    needed = int(found["notes"].split("run.symbols of ")[1].split()[0])
    assert (
        figures(coded(short | {"run.symbols": needed}))["throughput.block_error_rate"].trials == 1
    )


def test_sounding_finds_noise_that_the_theory_does_not_know():
    def noisy(sounding):
        link = coded({"coding.sounding": sounding, "run.symbols": 2000})
        link.graph.insert_after("equalizer", "added", AddedNoise(0.02))
        return link

    assert figures(noisy(False))["throughput.goodput_bps"] == 0
    run = noisy(True).realize().run
    active = run["theory"] > 1
    ratios = run["sounding"][active] * (1 / run["theory"][active] + 0.02)
    assert np.allclose(ratios, 1, atol=0.15)
    assert_loses_at_most(run.measurement.rates["throughput.block_error_rate"], 0.01)
    values = run.measurement.values
    real_bps = values["throughput.shannon_bps"] - values["loss.impairments_bps"]
    assert values["throughput.goodput_bps"] > 0.8 * real_bps


def test_sounding_allows_for_errors_that_come_and_go():
    """The theory allows for the mean of the phase noise, but single blocks meet more."""
    settings = {"radios.linewidth_hz": 1, "run.symbols": 600}
    trusting = figures(coded(settings | {"coding.sounding": False}, base={}))
    sounded = figures(coded(settings, base={}))
    assert_loses_at_most(sounded["throughput.block_error_rate"], 0.02)
    assert sounded["throughput.goodput_bps"] > trusting["throughput.goodput_bps"]


@pytest.mark.parametrize(("receiver", "power_dbm"), [("mmse", 0), ("mmse", 20), ("plain", 10)])
def test_sounding_finds_streams_that_least_squares_overrates(receiver, power_dbm):
    """Their signal shrinks, which adds little to the power of their errors."""
    rough = {"estimation.method": "ls", "estimation.receiver": receiver}
    longer = {"ofdm.subcarriers": 256, "run.realizations": 3, "source.power_dbm": power_dbm}
    result = coded(rough | longer).run()
    assert_loses_at_most(result.counts["throughput.block_error_rate"], 0.01)
    assert result["throughput.goodput_bps"] > 0.45 * result["throughput.shannon_bps"]


def test_sounding_cannot_foresee_the_noise_of_the_run():
    draws = []

    @dataclass
    class Watched(AddedNoise):
        def start(self):
            draws.append(self.context.rng.random())

    link = coded()
    link.graph.insert_after("equalizer", "added", Watched(0.02))
    link.realize()
    *trials, run = draws
    assert len(set(trials)) > 1
    assert run not in trials


def test_sounding_changes_nothing_where_the_theory_holds():
    assert figures(coded()) == figures(coded({"coding.sounding": False}))


def test_an_outage_costs_its_own_blocks_and_not_the_rate():
    @dataclass
    class LateStart(Block):
        def work(self, x: Grid) -> Grid:
            return x * (self.context.frame.first_symbol + np.arange(x.shape[1]) >= 100)[:, None]

    link = coded({"run.symbols": 1000})
    ideal = figures(link)["throughput.goodput_bps"]
    link.graph.insert_after("relay", "late", LateStart())
    assert 0.8 < figures(link)["throughput.goodput_bps"] / ideal < 0.91


def test_a_silent_relay_is_too_weak():
    link = coded()
    link.graph.insert_after("relay", "silence", Gain(-200))
    assert "too weak" in figures(link)["notes"]


def test_memory_is_flat_at_ten_times_the_frames():
    def peak(symbols):
        link = coded({"run.symbols": symbols, "run.frame_symbols": 50})
        tracemalloc.start()
        figures(link)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(300)
    assert peak(3000) < 1.1 * peak(300)


@pytest.mark.parametrize("written", [0.75, "0.75", "3/4", " 3 / 4 "])
def test_a_rate_may_be_a_fraction(written):
    assert load_scenario(None, {"coding.rate": written}).coding.fixed_rate == 0.75


@pytest.mark.parametrize(("written", "bits"), [("64-QAM", 6), ("QAM16", 4), ("4 qam", 2)])
def test_a_modulation_may_be_spelt_in_the_usual_ways(written, bits):
    assert load_scenario(None, {"coding.modulation": written}).coding.fixed_bits == bits


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"coding.scheme": "turbo"}, "coding.scheme"),
        ({"coding.rate": 1}, "coding.rate.*0.95"),
        ({"coding.rate": "1/0"}, "coding.rate"),
        ({"coding.rate": "0,75"}, "coding.rate"),
        ({"coding.rate": 0.6, "coding.scheme": "convolutional"}, "coding.rate.*2/3"),
        ({"coding.target_block_error_rate": 10}, "coding.target_block_error_rate"),
        ({"coding.payload_bits": 0}, "coding.payload_bits"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        coded(settings)


def test_a_rate_without_a_code_is_pointed_out():
    (note,) = load_scenario(None, {"coding.rate": 0.5}).idle_notes()
    assert "coding.rate" in note


@pytest.mark.parametrize(
    "link", ["no_recycling", "decode_forward", "time_switching", "power_splitting"]
)
def test_every_protocol_carries_the_code(link):
    found = figures(coded({"link": link, "run.symbols": 1000}))
    assert 0.8 < found["throughput.goodput_bps"] / found["throughput.shannon_bps"] < 1
