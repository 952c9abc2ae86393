"""One contract for every block, checked on the values that pass through it in real links."""

import hashlib
import pickle
from collections import defaultdict
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import complex_normal, small_link

from linksim.catalog.reference import block_facts
from linksim.catalog.registry import installed_blocks
from linksim.graph.worker import Worker


def watched(source, *kinds, **parameters):
    table = {kind: {"type": kind, "watch": source, **parameters} for kind in kinds}
    return {f"blocks.{kind.lower()}": entry for kind, entry in table.items()}


# Between them, these must use every block.
CASES = {
    "default": watched("relay", "Probe", "PaprProbe", "SpectrumProbe")
    | watched("equalizer", "EvmProbe", inputs={"sent": "mapper"}),
    "frequency": {"run.mode": "frequency", "relay_destination.doppler_hz": 50},
    "doppler": {"relay_destination.doppler_hz": 50},
    "files": {
        "source_relay.file": "taps.npy",
        "blocks.rd_channel": {"type": "Player", "file": "in.cf32", "antennas": 4},
    }
    | watched("relay", "Recorder", file="out.cf32"),
    "by hand": {
        "blocks.rd_taps": {"type": "FixedTaps", "taps": [(1e-4 * np.eye(4)).tolist()]},
        "blocks.theory": {"type": "FixedSinr", "streams": 4},
        "blocks.again": {"type": "MatrixMultiply", "after": "precoder"},
        "blocks.again.inputs.matrices": "sr_response",
    },
    "coded": {"coding.scheme": "ldpc", "coding.payload_bits": 500, "coding.sounding": False},
    "slots": {"pilots.symbol_period": 4, "pilots.slot_symbols": 8, "estimation.method": "ls"},
    "energy": {"relay.loop_taps": 3, "battery.capacity_j": 1e-3},
    "estimation": {"estimation.method": "lmmse"},
    "radios": {
        "radios.amplifier_backoff_db": 9,
        "radios.carrier_offset_hz": 200,
        "radios.timing_offset_samples": 3,
        "radios.linewidth_hz": 1,
        "radios.iq_gain_db": 0.2,
        "radios.adc_bits": 12,
    },
    **{link: {"link": link} for link in ("decode_forward", "time_switching", "power_splitting")},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    np.save("taps.npy", 1e-3 * complex_normal(rng, 3, 4, 4))
    complex_normal(rng, 4 * 24 * 80).astype(np.complex64).tofile("in.cf32")


def link_of(case, **more):
    return small_link(CASES[case] | {"run.symbols": 24, "run.frame_symbols": 8} | more)


def digest(values):
    """Of records, the fields count, and not what they work out and keep."""
    arrays = list(values)
    for value in filter(is_dataclass, values):
        arrays += [getattr(value, field.name) for field in fields(value)]
    return hashlib.sha1(pickle.dumps([a for a in arrays if isinstance(a, np.ndarray)])).digest()


@pytest.fixture
def outputs(monkeypatch):
    """Run a case, and give each port's values. A block that changes its inputs fails at once."""
    start, work = Worker.start, Worker.work
    seen = defaultdict(list)

    def guarded(method):
        def call(worker, step, values):
            inputs = [values[end] for end in step.sources.values() if end in values]
            before = digest(inputs)
            method(worker, step, values)
            assert digest(inputs) == before, f"{step.name} changed its input"
            for end in step.ends if method is work else ():
                seen[end].append(values[end])

        return call

    def run(case, **more):
        seen.clear()
        measurement = link_of(case, **more).realize().measurement
        return dict(seen), measurement

    monkeypatch.setattr(Worker, "start", guarded(start))
    monkeypatch.setattr(Worker, "work", guarded(work))
    return run


def test_the_cases_cover_every_block():
    used = {type(step.block) for case in CASES for step in link_of(case).graph.check()}
    assert [name for name, kind in installed_blocks().items() if kind not in used] == []


@pytest.mark.parametrize("name", installed_blocks())
def test_a_block_explains_itself_and_its_parameters(name):
    facts = block_facts(installed_blocks()[name])
    assert facts.summary
    assert [parameter for parameter, *_, meaning in facts.parameters if not meaning] == []


@pytest.mark.parametrize("case", CASES)
def test_the_same_seed_gives_the_same_output_and_inputs_stay_untouched(case, outputs):
    (first, measured), (second, again), (other, _) = (outputs(case, seed=n) for n in (1, 1, 2))
    assert [end for end in first if digest(first[end]) != digest(second[end])] == []
    assert (measured.values, measured.rates) == (again.values, again.rates)
    assert any(digest(first[end]) != digest(other[end]) for end in first)


@pytest.mark.parametrize("case", CASES)
def test_a_stream_is_the_same_however_it_is_cut_into_frames(case, outputs):
    steps = link_of(case).graph.check()
    # A Delay lasts one frame by definition, so what follows one is exempt.
    looped = {step.name for step in steps if step.releases_delay}
    for step in steps:
        looped |= {step.name for end in step.sources.values() if end.name in looped}
    whole, pieces = (outputs(case, **{"run.frame_symbols": n})[0] for n in (12, 5))
    for end, values in whole.items():
        if isinstance(values[0], np.ndarray) and len(pieces[end]) > 1 and end.name not in looped:
            axis = int(values[0].dtype == np.complex64)
            expected, joined = (np.concatenate(side, axis) for side in (values, pieces[end]))
            # Rounding may differ where a block interpolates or rotates by position in its frame.
            tolerance = 1e-4 * np.abs(expected).max(initial=0)
            assert_allclose(joined, expected, atol=tolerance, err_msg=str(end))
