"""Recording and playing from a scenario file."""

import pytest

from blocks.channels import ThermalNoise
from linksim import Link, load_scenario

SMALL = {"ofdm.subcarriers": 64, "run.symbols": 50}


def test_a_replayed_realization_says_that_it_was_not_recorded(tmp_path):
    capture = {"type": "Recorder", "watch": "relay", "file": str(tmp_path / "relay.cf32")}
    settings = SMALL | {"blocks.capture": capture, "run.realizations": 2}
    (note,) = Link(load_scenario(None, settings | {"run.first_realization": 5})).run().notes
    assert "5 was not recorded" in note and not list(tmp_path.iterdir())
    (note,) = Link(load_scenario(None, settings)).run().notes
    assert note.startswith("Recorded")


def test_the_link_receives_the_same_bits_from_its_own_recording(tmp_path):
    (tmp_path / "record.toml").write_text("""
        [blocks.capture]
        type = "Recorder"
        watch = "destination_noise"
        file = "out/rx.cf32"
    """)
    (tmp_path / "play.toml").write_text("""
        [blocks.destination_noise]
        type = "Player"
        file = "out/rx.cf32"
        antennas = 4
    """)
    live = Link(load_scenario(tmp_path / "record.toml", SMALL)).run()
    # With the simulated signal drowned, only the recording can give the same errors.
    replay = Link(load_scenario(tmp_path / "play.toml", SMALL))
    replay.graph.replace("relay_noise", ThermalNoise(1.0))
    replayed = replay.run()
    assert live.validation.passed and not live.validation.causes
    assert replayed.counts["ber.measured"] == live.counts["ber.measured"]
    key = "spectral_efficiency.measured"
    assert replayed[key] == pytest.approx(live[key])
