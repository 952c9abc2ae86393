"""Small realizations give the same, to the last bit, in bundles and alone."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from blocks.channels import ThermalNoise
from blocks.sinks import BerMeter
from linksim import Block, Grid, Link, load_scenario
from linksim.graph.bundle import Bundle
from linksim.graph.seeding import first_draws, stream_of
from linksim.power import allocate
from linksim.simulation import bundling
from linksim.simulation.bundling import Bundler
from linksim.sweep import run_sweep

SMALL = {
    "ofdm.subcarriers": 64,
    "antennas": {"source": 2, "relay": 2, "destination": 2},
    "run.mode": "frequency",
    "run.symbols": 14,
    "run.realizations": 40,
}
DIRECT = {"link": "direct"}
CASES = {
    "paper": {},
    "direct": DIRECT,
    "flat": DIRECT
    | {"antennas": {"source": 1, "destination": 1}, "source_destination.profile": "rayleigh"},
    "wide": DIRECT | {"antennas": {"source": 5, "destination": 5}, "coding.modulation": "256qam"},
    "tall": DIRECT | {"antennas": {"source": 1, "destination": 3}, "coding.modulation": "bpsk"},
    "odd size": DIRECT | {"ofdm.subcarriers": 21, "source_destination.snr_db": 0},
    "guards": {"ofdm.guard_subcarriers": 5, "ofdm.dc_subcarriers": 1, "noise.correlation": 0},
    "delay line": DIRECT | {"source_destination.profile": "tdl-a", "solver.method": "equal"},
    "outage": DIRECT | {"outage": {"rate_bps": 2e7, "epsilon": 0.2}},
    "late": DIRECT | {"run.first_realization": 2**32 - 20, "seed": 2**40},
    "no loop": {"link": "no_recycling", "solver.method": "path_following"},
    "rectifier": {"relay.harvester": "logistic", "source_relay.distance_m": 2},
    "switching": {"link": "time_switching"},
    "analytic": {"run.mode": "analytic"},
    "analytic outage": DIRECT | {"run.mode": "analytic", "outage.rate_bps": 2e7},
    "powered": {"link": "powered_relay"},
    "waveform": DIRECT | {"run.mode": "waveform"},
}


def link_of(settings):
    return Link(load_scenario(settings=SMALL | settings))


@pytest.fixture
def ordinary(monkeypatch):
    """How many realizations each bundle spared from running alone."""
    counts, run = [], Bundler.run

    def counted(*arguments):
        figures = run(*arguments)
        counts.append(int(figures.is_ordinary.sum()) if figures else 0)
        return figures

    monkeypatch.setattr(Bundler, "run", counted)
    monkeypatch.setattr(bundling, "_SLOWEST_S", np.inf)
    return counts


def assert_alike(result, alone):
    assert list(result.values.items()) == list(alone.values.items())
    assert (result.counts, result.notes) == (alone.counts, alone.notes)
    assert result.validation == alone.validation
    assert result.block_seconds.keys() == alone.block_seconds.keys()
    assert list(result._draws) == list(alone._draws)
    for key, column in alone._draws.items():
        assert_array_equal(result._draws[key], column, key)


@pytest.mark.parametrize("case", CASES)
def test_a_run_is_the_same_without_bundles(case, ordinary, monkeypatch):
    result = link_of(CASES[case]).run()
    assert sum(ordinary) >= 20
    monkeypatch.setattr(bundling, "can_bundle", lambda _: False)
    assert_alike(result, link_of(CASES[case]).run())


@pytest.mark.parametrize(
    "settings",
    [
        {"relay.sensitivity_dbm": -21},  # it sleeps in some draws
        DIRECT | {"source_destination.taps": 30},  # a note in every draw
        {"noise.density_dbm_hz": -260},  # rounding is a cause
        DIRECT | {"source_destination.taps": 30, "run.mode": "analytic"},
        {"link": "relay_selection", "run.mode": "analytic"},
        {"link": "decode_forward"},
        {"link": "relay_selection"},
    ],
    ids=str,
)
def test_what_is_out_of_the_ordinary_is_run_alone(settings, monkeypatch):
    result = link_of(settings).run()
    monkeypatch.setattr(bundling, "can_bundle", lambda _: False)
    assert_alike(result, link_of(settings).run())


@pytest.mark.parametrize("mode", ["frequency", "analytic"])
def test_a_sweep_is_the_same_without_bundles(mode, tmp_path, ordinary, monkeypatch):
    def swept(name):
        settings = (
            SMALL
            | DIRECT
            | {"run.realizations": 100, "run.mode": mode, "sweep.source.power_dbm": [0, 10]}
        )
        options = {"workers": 1, "progress": False, "report": False}
        run_sweep(load_scenario(settings=settings), tmp_path / name, **options)
        return (tmp_path / name / "summary.csv").read_text("utf-8")

    summary = swept("bundled")
    assert sum(ordinary) >= 16
    monkeypatch.setattr(bundling, "can_bundle", lambda _: False)
    assert swept("alone") == summary


def louder(monkeypatch):
    bundled = ThermalNoise._bundled
    monkeypatch.setattr(
        ThermalNoise,
        "_bundled",
        lambda self, draws, x: x.stacked + 1.3 * (bundled(self, draws, x) - x.stacked),
    )


def miscounted(monkeypatch):
    bundled = BerMeter._bundled

    def wrong(self, draws, **inputs):
        bundled(self, draws, **inputs)
        draws.report.rates["ber.measured"].errors[:] += 1000

    monkeypatch.setattr(BerMeter, "_bundled", wrong)


def overspent(monkeypatch):
    gather = Bundle._gather

    def wrong(self, reports):
        gather(self, reports)
        self.draws.report.values.get("energy.consumed_w", np.zeros(1))[:] *= 9

    monkeypatch.setattr(Bundle, "_gather", wrong)


@pytest.mark.parametrize("plant", [louder, miscounted, overspent])
def test_a_bundle_is_held_to_every_check(plant, ordinary, monkeypatch):
    right = link_of({}).run()
    ordinary.clear()
    plant(monkeypatch)
    assert_alike(link_of({}).run(), right)
    assert ordinary and not any(ordinary)


def test_slow_realizations_leave_the_bundles(ordinary, monkeypatch):
    monkeypatch.setattr(bundling, "_SLOWEST_S", 0)
    link_of(DIRECT | {"run.realizations": 60}).run()
    assert len(ordinary) == 2


def test_a_progress_function_can_stop_the_run_after_any_realization():
    link, calls = link_of(DIRECT), []

    def progress():
        calls.append(1)
        if len(calls) == 21:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        link.run(progress=progress)
    assert link.partial_result.values == link_of(DIRECT | {"run.realizations": 21}).run().values


def test_a_users_solver_is_asked_once_for_each(ordinary):
    link, asked = link_of({}), []
    link.graph["solver"].method = lambda problem: asked.append(1) or allocate(problem)
    link.run()
    assert len(asked) == 40 and not ordinary


def test_a_users_block_sees_every_realization(ordinary):
    seen = []

    @dataclass
    class Seen(Block):
        def work(self, x: Grid) -> None:
            seen.append(self.context.realization)

    link = link_of(DIRECT)
    link.graph.probe("equalizer", Seen(), "seen")
    link.run()
    assert seen == list(range(40)) and not ordinary


@pytest.mark.parametrize("seed", [0, 1, 2**70, 2**130])
def test_first_draws_are_numpys(seed):
    numbers = [0, 3, 255, 256, 70_000, 2**32 - 1]
    raw = [stream_of(seed, n, "noise").bit_generator.random_raw(5) for n in numbers]
    assert_array_equal(first_draws(seed, numbers, "noise", 5), raw)
