import tomllib

import numpy as np
import pytest
from sweeping import tiny

from linksim import InputError, Scenario
from linksim.sweep import run_sweep


def axes(text):
    return Scenario.from_tables(tomllib.loads(text)).sweep


@pytest.mark.parametrize(
    "text",
    [
        '[sweep]\n"source.power_dbm" = [10, 20, 30]',
        "[sweep]\nsource.power_dbm = [10, 20, 30]",
        "[sweep.source]\npower_dbm = [10, 20, 30]",
        '[Sweep]\n"Source.Power-dBm" = [10, 20, 30]',
        "[sweep]\nsource.power_dbm = { start = 10, stop = 30, step = 10 }",
        '[sweep]\nsource.power_dbm = { Start = "10", stop = 35, step = 10 }',
    ],
)
def test_every_spelling_gives_the_same_axis(text):
    assert axes(text) == {"source.power_dbm": [10, 20, 30]}


def test_a_setting_replaces_an_axis_however_the_file_wrote_it():
    tables = tomllib.loads("[sweep]\nsource.power_dbm = [1, 2]\nseed = [1]")
    changed = Scenario.from_tables(tables, {"sweep.source.power_dbm": [3]})
    assert list(changed.sweep.items()) == [("source.power_dbm", [3]), ("seed", [1])]


def test_a_range_is_exact_in_decimal_and_may_fall():
    text = "[sweep]\nrelay.efficiency = { start = 0.4, stop = 0.1, step = -0.1 }"
    assert axes(text) == {"relay.efficiency": [0.4, 0.3, 0.2, 0.1]}


def test_python_may_give_arrays_ranges_and_single_values():
    given = {"sweep.seed": range(2), "sweep.source.power_dbm": np.arange(2.0), "sweep.link": "a"}
    assert tiny(given).sweep == {"source.power_dbm": [0.0, 1.0], "seed": [0, 1], "link": ["a"]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sweep.seed": []}, "sweep.seed: needs at least one value"),
        ({"sweep.seed": {"start": 1, "stop": 5}}, "write a range as"),
        ({"sweep.seed": {"start": 1, "stop": 5, "step": 0}}, "do not lead from 1 to 5"),
        ({"sweep.seed": {"start": 1, "stop": 1e300, "step": 1}}, "limit of 10,000"),
        ({"sweep.seed": range(5001)}, "10,002 points; the limit is 10,000"),
        ({"sweep.sweep.seed": [[1]]}, "cannot vary its own table"),
        ({"sweep.seed": [1, "1"]}, "sweep.seed: 1 is given twice"),
        ({"sweep.source.powr_dbm": [1]}, "did you mean 'power_dbm'"),
        ({"sweep.relay.efficiency": [0.5, 2]}, r"(?s)relay.efficiency: .*efficiency = 2\)"),
        ({"sweep.blocks.airtime.share": [0.5]}, "Schedule has no such parameter"),
        ({"run.realizations": 10**8}, "200,000,000 realizations in all; the limit"),
        ({"run.realizations": 1, "stop.errors": 9}, "could never apply"),
        (
            {"sweep.ofdm.subcarriers": [16, 131072]}
            | {f"antennas.{node}": 256 for node in ("source", "relay", "destination")},
            "GB of memory",
        ),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_sweep(tiny(settings), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "whole number from 1"),
        ({"workers": 10**7}, "memory"),
        ({"workers": 2, "scheduler": "unused.json"}, "not both"),
    ],
)
def test_bad_workers_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_sweep(tiny(), **options)
