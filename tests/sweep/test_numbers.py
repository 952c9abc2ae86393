"""What a sweep computes, and when it stops."""

import math
import random

import numpy as np
import pytest
from sweeping import own_project, tiny

from blocks.mimo import Decompose
from linksim import InputError, Link, load_scenario
from linksim.results.intervals import Mean
from linksim.sweep import run_sweep
from linksim.sweep.record import Draw, Record
from linksim.sweep.stopping import Tracker

POWER, METHOD = "source.power_dbm", "solver.method"
METHODS = ["equal", "path_following", "optimal"]
# An independent NumPy implementation, with white noise: means of 1000 draws for each method, and
# Algorithm 1's iterations, by power and loop loss.
REFERENCE = {
    (20, 10): (4.79, 10.65, 10.91, 25.8),
    (30, 10): (9.35, 17.70, 18.04, 22.6),
    (20, 0): (5.89, 12.42, 12.69, 24.6),
}


@pytest.mark.parametrize(("power_dbm", "loss_db"), REFERENCE)
def test_means_agree_with_an_independent_implementation(power_dbm, loss_db):
    draws = 150
    settings = {POWER: power_dbm, "relay.loop_loss_db": loss_db, "noise.correlation": 0}
    size = {"run.mode": "analytic", "run.realizations": draws, f"sweep.{METHOD}": METHODS}
    result = run_sweep(load_scenario(settings=settings | size), workers=1)
    ours = [result.estimate("spectral_efficiency", {METHOD: method}) for method in METHODS]
    ours.append(result.estimate("iterations", {METHOD: "path_following"}))
    for estimate, theirs in zip(ours, REFERENCE[power_dbm, loss_db], strict=True):
        error = estimate.half_width / 1.96 * math.sqrt(1 + draws / 1000)
        assert estimate.value == pytest.approx(theirs, abs=3.5 * error)


def test_each_value_is_that_of_a_run_in_every_mode():
    modes = ["analytic", "frequency", "waveform"]
    scenario = tiny({"sweep.run.mode": modes, "run.realizations": 3, "run.first_realization": 40})
    result = run_sweep(scenario)
    assert result.passed
    for point, row in zip(result.points, result.rows, strict=True):
        link = Link(scenario.with_settings(point))
        for figure, value in link.run().figures.items():
            is_derived = figure == "ber.analytic_pooled"  # it has no column
            found = result.estimate(figure, point).value if is_derived else row[figure]
            assert found == pytest.approx(value, rel=1e-12)
        kind = "analytic" if point["run.mode"] == "analytic" else "measured"
        last = link.realize(42).measurement.values[f"spectral_efficiency.{kind}"]
        assert result.samples("spectral_efficiency", point)[2] == last


def test_work_that_points_share_is_done_once(monkeypatch):
    monkeypatch.setattr("linksim.simulation.bundling.can_bundle", lambda _: False)
    done, finish = [], Decompose.finish
    monkeypatch.setattr(Decompose, "finish", lambda self: done.append(self) or finish(self))
    run_sweep(tiny({f"sweep.{METHOD}": METHODS}), workers=1)
    assert len({id(block) for block in done}) == 2 * 12  # hops × realizations, for six points


def test_differences_are_sharper_than_the_means():
    result = run_sweep(tiny({f"sweep.{METHOD}": METHODS}))
    best, paper = ({POWER: 20, METHOD: method} for method in ("optimal", "path_following"))
    gain = result.difference("spectral_efficiency", best, paper)
    assert gain.low > 0
    assert gain.half_width < result.estimate("spectral_efficiency", best).half_width / 5


def test_keys_in_one_table_move_together_and_leave_the_others():
    sizes = [{"source": 1, "relay": 1}, {"source": "2", "relay": 3}]
    result = run_sweep(tiny({"sweep.antennas": sizes, "antennas.destination": 2}))
    antennas = {"antennas.source": 2, "antennas.relay": 3, "antennas.destination": 2}
    alone = run_sweep(tiny(antennas)).estimate("spectral_efficiency", {POWER: 10})
    where = {POWER: 10, "antennas": {"source": 2, "relay": 3}}
    assert result.estimate("spectral_efficiency", where) == alone


def test_a_point_stops_at_the_first_realization_that_is_precise_enough():
    target = {"stop.precision": 0.03, "stop.min_realizations": 5, "run.realizations": 10**6}
    result = run_sweep(tiny(target), workers=1)
    for point, row in zip(result.points, result.rows, strict=True):
        values = result.samples("spectral_efficiency", point)
        estimates = (Mean.of(values[:count]).estimate() for count in range(5, len(values) + 1))
        met = [e.half_width <= 0.03 * e.value for e in estimates]
        assert met.index(True) == len(met) - 1 and row["ended_by"] == "precision"
    assert result.rows[0]["realizations"] > result.rows[1]["realizations"]


def test_a_point_stops_on_errors_but_not_before_the_least_count():
    target = {"stop.errors": 3000, "stop.min_realizations": 4, "run.realizations": 40}
    powers = {"run.mode": "frequency", f"sweep.{POWER}": [20, 100], "sweep.stop.errors": [3000, 1]}
    result = run_sweep(tiny(target | powers), workers=1)
    errors = result.table({POWER: 20, "stop.errors": 3000})["ber.measured:errors"]
    assert errors[:-1].sum() < 3000 <= errors.sum()
    assert [row["ended_by"] for row in result.rows[:3]] == ["errors", "errors", "realizations"]
    assert [row["realizations"] for row in result.rows[1:3]] == [4, 40]
    assert result.estimate("ber.measured", {POWER: 100, "stop.errors": 1})[:2] == (0, 0)
    assert "2 of 4 points reached run.realizations" in " ".join(result.notes)


def test_an_error_rate_can_be_taken_to_a_precision(tmp_path):
    target = {"stop.precision": 0.1, "stop.figure": "tap.slips", "run.realizations": 10**4}
    result = run_sweep(load_scenario(own_project(tmp_path), target), workers=1)
    estimate = result.estimate("tap.slips", {"blocks.tap.scale": 1})
    assert 0.095 < estimate.half_width / estimate.value <= 0.1
    assert estimate.low < 0.02 < estimate.high


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_arrival_does_not_move_the_stop(seed):
    values = np.random.default_rng(0).normal(10, 1, 300)
    columns = ("spectral_efficiency.analytic",)
    records = [Record(Draw(n, 0), columns, value.tobytes(), 0) for n, value in enumerate(values)]
    taken = set()
    for order in (records, random.Random(seed).sample(records * 2, 600)):
        tracker = Tracker(tiny({"stop.precision": 0.02, "run.realizations": 300}))
        for record in order:
            tracker.add(record)
        taken.add(tracker.taken)
    assert len(taken) == 1 and 60 < taken.pop() < 140  # about (1.96 × 0.1 / 0.02)²


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stop.errors": 5}, "stop.errors: this scenario counts none"),
        ({"stop.precision": 0.1, "stop.figure": "solver.iteration"}, "'solver.iterations'"),
    ],
)
def test_a_target_that_nothing_measures_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run_sweep(tiny(settings))
