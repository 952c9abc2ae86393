import dataclasses

import numpy as np
import pytest
from allocation_references import assert_feasible, brute_force, example

from linksim.power import LinearHarvester, LogisticHarvester, Problem, TableHarvester, allocate

HARVESTERS = {
    "capped": None,
    "table": TableHarvester.p2110b(),
    "logistic": LogisticHarvester(0.024, 150, 0.014),
    "threshold": LinearHarvester(0.5, sensitivity_w=1e-4),
}


def two_streams(rng, harvester, **more):
    budget_w = 10 ** rng.uniform(0.3, 1.5)
    return Problem(
        gain_sr=10 ** rng.uniform(-3.7, -3, 2),
        gain_rd=10 ** rng.uniform(-9, -8, 2),
        noise_relay_w=10 ** rng.uniform(-7, -3),
        noise_destination_w=10 ** rng.uniform(-15, -11),
        budget_w=budget_w,
        harvester=harvester,
        energy_cap_w=None if harvester else budget_w * rng.uniform(0.05, 0.5),
        amplifier_efficiency=rng.uniform(0.3, 1),
        circuit_power_w=rng.choice([0, 2e-5]),
        **{"loop_gain": 0.1} | more,
    )


@pytest.mark.parametrize("name", HARVESTERS)
@pytest.mark.parametrize("seed", range(8))
def test_matches_brute_force(name, seed):
    problem = two_streams(np.random.default_rng(seed), HARVESTERS[name])
    best, searched = allocate(problem), brute_force(problem)
    assert_feasible(problem, best)
    assert 0 < searched <= best.upper_bound_nats
    assert searched * (1 - 1e-6) <= best.rate_nats <= searched * (1 + 1e-3)


@pytest.mark.parametrize("name", HARVESTERS)
@pytest.mark.parametrize(
    ("more", "loss"), [({"forwarding": "decode"}, 1e-6), ({"loop_gain": [0.02, 0.3]}, 1e-4)]
)
def test_decoding_and_uneven_loops_match_brute_force(name, more, loss):
    for seed in range(3):
        problem = two_streams(np.random.default_rng(seed), HARVESTERS[name], **more)
        best, searched = allocate(problem), brute_force(problem)
        assert_feasible(problem, best)
        assert 0 < searched <= min(best.upper_bound_nats, best.rate_nats * (1 + loss))


@pytest.fixture
def large():
    rng = np.random.default_rng(5)
    gain_sr, gain_rd = rng.exponential(1, (2, 512, 4)) * [4, 1, 0.1, 0.01]
    return Problem(1e-5 * gain_sr, 1e-8 * gain_rd, 8e-18, 8e-18, 2.0, 0.5, 0.1)


@pytest.mark.parametrize(
    "idle", [{"energy_cap_w": 2.0}, {"harvester": TableHarvester((-90, 60), (0.5, 0.5))}]
)
def test_a_limit_that_never_binds_gives_the_one_budget_optimum(large, idle):
    base = dataclasses.replace(large, amplifier_efficiency=0.4, circuit_power_w=1e-5)
    both = allocate(dataclasses.replace(base, **idle))
    assert both.rate_nats == pytest.approx(allocate(base).rate_nats, rel=1e-6)
    assert both.certified


def test_a_cap_fills_the_strongest_subcarriers_first(large):
    problem = dataclasses.replace(large, energy_cap_w=0.02)
    best = allocate(problem)
    assert_feasible(problem, best)
    assert best.certified and best.rate_nats < allocate(large).rate_nats
    by_strength = best.p_eh.sum(axis=1)[np.argsort(-large.gain_sr.max(axis=1))]
    assert np.all(np.diff(by_strength) <= 1e-15) and by_strength[50] == pytest.approx(0.02)


@pytest.mark.parametrize("name", HARVESTERS)
@pytest.mark.parametrize("cap_w", [None, 1e-2, 1e-3])
def test_large_problems_are_certified_and_beat_equal_power(large, name, cap_w):
    problem = dataclasses.replace(large, harvester=HARVESTERS[name], energy_cap_w=cap_w)
    best, even = allocate(problem), allocate(problem, "equal")
    assert_feasible(problem, best)
    assert_feasible(problem, even)
    assert best.certified and even.rate_nats <= best.rate_nats


def test_a_relay_wakes_exactly_at_its_threshold():
    waking_w = 1e-4 * (1 - 0.5 * 0.1) / 2e-4  # the loop supplies the rest of the input
    harvester = HARVESTERS["threshold"]
    asleep = allocate(example(harvester=harvester, budget_w=waking_w * 0.9999))
    awake = allocate(example(harvester=harvester, budget_w=waking_w * 1.0001))
    assert asleep.rate_nats == asleep.upper_bound_nats == 0 and not asleep.p_relay.any()
    assert awake.rate_nats > 10


def test_circuit_power_is_a_slice_off_the_budget():
    costly = allocate(example(circuit_power_w=4e-6))
    assert costly.rate_nats == pytest.approx(allocate(example(budget_w=0.06)).rate_nats)
    assert allocate(example(circuit_power_w=1.1e-5)).rate_nats == 0
