"""A damaged store is noticed, and what is whole in it is kept."""

import shutil
import struct

import numpy as np
import pytest
from support import ROOT
from sweeping import summary, tiny

from linksim import InputError, load_scenario
from linksim.sweep import dispatch, load_sweep, run_sweep
from linksim.sweep.salvage import salvage
from linksim.sweep.simulate import Simulator
from linksim.sweep.store import Store, open_store

SCENARIO = {"run.realizations": 60}
PAGE = 4096


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_sweep(tiny(SCENARIO), tmp_path_factory.mktemp("whole"), workers=1, report=False)


def flipped(data, whole):
    value = whole.samples("spectral_efficiency", {"source.power_dbm": 20})[17]
    return data.replace(struct.pack("<d", value), struct.pack("<d", np.nextafter(value, 0)))


@pytest.mark.parametrize(
    ("damage", "least_kept"),
    [
        (lambda data, _: data[:-100], 90),
        (lambda data, _: data[:-PAGE], 90),
        (lambda data, _: data[: -2 * PAGE] + bytes(PAGE) + data[-PAGE:], 90),
        (flipped, 119),
        (lambda data, _: data[:5000], 0),
        (lambda data, _: bytes(100) + data[100:], 0),
        (lambda data, _: b"", 0),
    ],
)
def test_damage_is_noticed_and_mended(damage, least_kept, whole, tmp_path, monkeypatch):
    folder = shutil.copytree(whole.folder, tmp_path / "out")
    store = folder / "realizations.sqlite"
    store.write_bytes(damaged := damage(store.read_bytes(), whole))
    with pytest.raises(InputError, match=r"realizations.sqlite is damaged.*Run the sweep again"):
        load_sweep(folder)
    with pytest.raises(InputError, match="a different sweep"):
        run_sweep(tiny(SCENARIO | {"seed": 2}), folder, workers=1, report=False)
    again, simulate = [], Simulator.simulate
    monkeypatch.setattr(
        Simulator, "simulate", lambda *given: again.extend(given[1]) or simulate(*given)
    )
    result = run_sweep(tiny(SCENARIO), folder, workers=1, report=False)
    assert summary(folder) == summary(whole.folder)
    assert 0 < len(again) <= 120 - least_kept
    assert f"Its {120 - len(again)} whole realizations were kept" in result.notes[0]
    assert (folder / "realizations.sqlite.damaged").read_bytes() == damaged


def test_no_damage_passes_for_other_numbers(whole, tmp_path):
    def records(folder):
        with open_store(folder) as store:
            return {record for point in (0, 1) for record in store.whole_records(point)}

    rng, right = np.random.default_rng(1), records(whole.folder)
    folder = shutil.copytree(whole.folder, tmp_path / "out")
    data = np.fromfile(store := folder / "realizations.sqlite", np.uint8)
    for _ in range(25):
        damaged = data.copy()
        # Half of the time in a page's header, where the structure is.
        place = PAGE * rng.integers(len(data) // PAGE) + rng.integers(rng.choice([120, PAGE - 8]))
        damaged[place : place + 8] = rng.integers(256, size=8)
        damaged.tofile(store)
        try:
            assert (
                load_sweep(folder).rows[1]["spectral_efficiency"]
                == (whole.rows[1]["spectral_efficiency"])
            )
        except InputError:
            salvage(folder, 2, 60)
            assert records(folder) <= right


def test_a_store_of_format_1_that_is_cut_short_is_mended(tmp_path):
    stored = ROOT / "tests/fixtures/release_0.1.0/plain_sweep"
    folder = shutil.copytree(stored, tmp_path / "out")
    (store := folder / "realizations.sqlite").write_bytes(store.read_bytes()[:-100])
    with pytest.raises(InputError, match="is damaged"):
        load_sweep(folder)
    scenario = load_scenario(folder / "resolved_scenario.toml")
    mended, old = run_sweep(scenario, folder, workers=1, report=False), load_sweep(stored)
    for ours, theirs in zip(mended.rows, old.rows, strict=True):
        assert ours["spectral_efficiency"] == pytest.approx(theirs["spectral_efficiency"], 1e-4)


def test_batches_share_a_commit_and_an_interruption_saves_them(tmp_path, monkeypatch):
    commits, add, record = [], Store.add, Simulator._record

    def interrupted(simulator, draw, progress):
        if draw.number == 10:
            raise KeyboardInterrupt
        return record(simulator, draw, progress)

    monkeypatch.setattr(dispatch, "_COMMIT_EVERY_S", 1e6)
    monkeypatch.setattr(dispatch, "_GROWTH", 1)
    monkeypatch.setattr(Simulator, "_record", interrupted)
    monkeypatch.setattr(Store, "add", lambda *given: commits.append(len(given[1])) or add(*given))
    with pytest.raises(KeyboardInterrupt):
        run_sweep(tiny(), tmp_path, workers=1)
    assert commits == [0, 1, 19]
    assert [row["realizations"] for row in load_sweep(tmp_path).rows] == [10, 10]
