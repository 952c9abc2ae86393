"""HARQ, the outer loop, and plans that are renewed."""

import numpy as np
import pytest
from support import small_link

from blocks.arithmetic import Gain
from linksim import Block, Grid, Link, Llrs, Matrices, load_scenario
from linksim.graph.layout import Layout
from linksim.graph.pipeline import Pipeline

SISO = {"link": "direct", "antennas": {"source": 1, "destination": 1}, "run.mode": "frequency"}
AWGN = SISO | {"source_destination.profile": "awgn", "run.symbols": 14 * 40}
MOVING = {"link": "direct", "antennas": {"source": 2, "destination": 2}, "run.mode": "frequency"}
MOVING |= {"source_destination": {"snr_db": 20, "taps": 4, "doppler_hz": 5}}


def fixed(scheme, rate, snr_db, transmissions):
    coding = {"scheme": scheme, "modulation": "qpsk", "rate": rate}
    settings = {"coding": coding, "harq.transmissions": transmissions, "mimo.detector": "mmse"}
    return small_link(AWGN | settings | {"source_destination.snr_db": snr_db}).run()


def test_chase_combining_adds_the_snrs():
    """Two transmissions at 0 dB lose as many blocks as one at 3 dB."""
    twice = fixed("convolutional", 0.5, 3 - 10 * np.log10(2), 2)
    once = fixed("convolutional", 0.5, 3, 1)
    assert twice["harq.first_error_rate"] == 1
    (lost, blocks), p = (
        twice.counts["throughput.block_error_rate"],
        once["throughput.block_error_rate"],
    )
    assert 0.02 < p < 0.5
    assert abs(lost / blocks - p) < 4 * np.sqrt(p * (1 - p) * 1.5 / blocks)


def test_incremental_redundancy_gains_more_than_chase_combining_could():
    """At rate 0.9, QPSK needs 5.8 dB by Shannon, so twice 2 dB is too little. Rate 0.45 needs 0."""
    result = fixed("ldpc", 0.9, 2, 4)
    assert result["harq.first_error_rate"] == 1
    assert result["throughput.block_error_rate"] == 0
    assert result["harq.transmissions"] == pytest.approx(2, abs=0.05)
    assert result["harq.throughput_share"] == pytest.approx(0.5, abs=0.02)
    assert result["throughput.goodput_bps"] == pytest.approx(0.9 * 1e6 * 64 / 80, rel=0.05)


def test_a_block_gets_no_more_than_its_transmissions():
    result = fixed("ldpc", 0.9, -10, 3)
    assert result["throughput.block_error_rate"] == 1
    assert result["harq.transmissions"] == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("outer_loop", [True, False])
def test_the_outer_loop_holds_the_target_on_a_channel_that_outruns_its_reports(outer_loop):
    settings = {
        "coding": {"scheme": "ldpc", "target_block_error_rate": 0.1},
        "run.symbols": 14 * 250,
    }
    settings |= {"source_destination": {"profile": "rayleigh", "snr_db": 15, "doppler_hz": 100}}
    settings |= {"feedback": {"outer_loop": outer_loop, "delay_slots": 2, "period_slots": 0}}
    settings |= {"estimation.method": "lmmse", "pilots.symbol_period": 7}
    lost = small_link(SISO | settings).run()["harq.first_error_rate"]
    assert (0.05 < lost < 0.2) if outer_loop else lost > 0.3


def test_a_renewed_precoder_keeps_its_gain_and_a_later_one_less():
    def efficiency(**feedback):
        settings = {"antennas": {"source": 4, "destination": 1}, "run.symbols": 14 * 120}
        result = small_link(MOVING | settings | {"feedback": feedback}).run()
        assert result.validation.passed
        return result["spectral_efficiency.measured"]

    fresh, late = efficiency(period_slots=2), efficiency(period_slots=2, delay_slots=20)
    assert fresh - 0.2 > late > efficiency(period_slots=0) + 0.2


def test_what_is_fed_back_is_as_old_as_its_delay():
    class Spy(Block):
        def start(self, known: Matrices) -> None:
            seen.append(known)

        renew = start

        def work(self, x: Grid) -> None: ...

    seen, feedback = [], {"period_slots": 5, "delay_slots": 3}
    link = small_link(MOVING | {"run.symbols": 14 * 6, "feedback": feedback})
    link.graph.add("spy", Spy(), "precoder", known="sd_fed_back")
    channel = link.realize().run.blocks["sd_channel"]
    # The last symbol of slot 2, at its middle.
    true = np.fft.fft(channel.taps.at([(41 * 80 + 16 + 31.5) / 1e6])[0], 64, axis=0)
    assert abs(seen[1] - true).max() < 1e-3 * abs(true).max() < abs(seen[0] - true).max()


NR = {"link": "nr_uplink", "nr.resource_blocks": 4, "source_destination.snr_db": 5}


@pytest.mark.parametrize(
    "settings",
    [
        NR | {"harq.transmissions": 1, "run.mode": "frequency"},
        NR,
        MOVING | {"ofdm.subcarriers": 64, "pilots.symbol_period": 7, "estimation.method": "ls"},
        MOVING
        | {"ofdm.subcarriers": 64, "coding.scheme": "ldpc", "harq.transmissions": 3}
        | {"feedback": {"delay_slots": 3, "period_slots": 7}},
    ],
    ids=["no feedback", "harq", "uncoded", "adapted"],
)
def test_slots_that_pass_together_give_what_they_give_one_by_one(settings, monkeypatch):
    sizes, next_group = [], Pipeline._next_group

    def counted(pipeline, firsts):
        sizes.append(len(group := next_group(pipeline, firsts)))
        return group

    def realized():
        link = Link(load_scenario(settings=settings | {"run.symbols": 14 * 100}))
        found = link.realize(3, reporting=False)
        return found.measurement.values, found.measurement.rates, found.verdict

    monkeypatch.setattr(Pipeline, "_next_group", counted)
    together = realized()
    assert max(sizes) >= 3
    monkeypatch.setattr(Layout, "most_frames_together", 1)
    assert realized() == together


def test_the_residual_error_rate_does_not_depend_on_a_runs_length():
    """A short run would see only the early successes of its last blocks."""

    def run(slots, draws):
        settings = NR | {"run": {"mode": "frequency", "symbols": 14 * slots, "realizations": draws}}
        hop = {"source_destination.snr_db": 0, "source_destination.doppler_hz": 1000}
        return Link(load_scenario(settings=settings | hop | {"harq.transmissions": 2})).run()

    (few, short), (many, long) = (
        run(*size).counts["throughput.block_error_rate"] for size in ((5, 60), (200, 2))
    )
    assert short == 60
    p = many / long
    assert 0.1 < p < 0.9 and abs(few / short - p) < 4 * np.sqrt(
        p * (1 - p) * (1 / short + 1 / long)
    )
    assert "HARQ takes up to 5 slots" in run(4, 3).notes[0]


@pytest.mark.parametrize(
    ("after", "is_unseen"), [("mapper", 1), ("soft_demapper", 1), ("precoder", 0)]
)
def test_a_note_names_an_edit_that_no_meter_sees(after, is_unseen):
    class Negated(Block):
        def work(self, llrs: Llrs) -> Llrs:
            return -llrs

    link = Link(load_scenario(settings=NR | {"run.symbols": 14 * 14, "run.mode": "frequency"}))
    link.graph.insert_after(after, "mine", Negated() if "soft" in after else Gain(-3))
    assert sum("'mine' acts on bits" in note for note in link.run().notes) == is_unseen
