"""Recording and playing from a scenario file."""

import pytest

from blocks.channels import ThermalNoise
from linksim import Link, load_scenario

SMALL = {"ofdm.subcarriers": 64, "run.symbols": 50}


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
