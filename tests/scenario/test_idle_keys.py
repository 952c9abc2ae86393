"""A key is said to have no effect exactly when it changes no figure."""

import pytest
from support import small_link

LINKS = ["recycling", "no_recycling", "decode_forward", "time_switching", "power_splitting"]
CHANGES = {
    "relay.loop_loss_db": 3,
    "relay.loop_taps": 2,
    "relay_destination.doppler_hz": 50,
    "battery.capacity_j": 1e-9,
    "coding.modulation": "qpsk",
    "solver.max_iterations": 1,
    "protocol.time_share": 0.3,
    "protocol.peak_power_db": -10,
    "protocol.splitting_ratio": 0.5,
    "protocol.cancellation_db": 0,
}


@pytest.mark.parametrize("mode", ["frequency", "analytic"])
@pytest.mark.parametrize("link", LINKS)
def test_the_notes_name_the_keys_that_change_nothing(link, mode):
    base = {"link": link, "run.mode": mode, "run.symbols": 20, "solver.method": "equal"}
    figures = small_link(base).run().figures
    for key, value in CHANGES.items():
        result = small_link(base | {key: value}).run()
        noted = any(note.startswith(f"{key} has no effect") for note in result.notes)
        assert noted == (result.figures == figures), key
