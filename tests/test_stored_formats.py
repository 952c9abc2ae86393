"""Files that a release wrote must open whole in every later version. Never regenerate them."""

import json
import shutil
import tomllib

import numpy as np
import pytest
from support import ROOT

from linksim import Link, Result, load_scenario
from linksim.report.run import write_run_report

STORED = ROOT / "tests/fixtures/format1"


def test_a_stored_run_opens_whole_and_is_drawn_again(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    stored, result = json.loads((folder / "result.json").read_text()), Result.load(folder)
    assert result.values == stored["values"]
    assert list(result.counts["ber.measured"]) == stored["counts"]["ber.measured"]
    assert result.validation.passed
    table = np.genfromtxt(folder / "streams.csv", delimiter=",", names=True)
    for column in table.dtype.names[2:]:
        assert result.streams[column].ravel().tolist() == table[column].tolist()
    write_run_report(result, folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(stored["charts"]) > 0


@pytest.mark.parametrize("name", ["scenario.toml", "run/resolved_scenario.toml"])
def test_a_stored_scenario_gives_the_stored_result(name):
    stored, result = Result.load(STORED / "run"), Link(load_scenario(STORED / name)).run()
    for key in ("spectral_efficiency.analytic", "spectral_efficiency.measured", "tap.power_w"):
        assert result[key] == pytest.approx(stored[key], rel=1e-4)


def test_every_released_key_keeps_its_default():
    released = tomllib.loads((STORED / "defaults.toml").read_text())
    assert load_scenario(STORED / "defaults.toml").to_tables() == load_scenario().to_tables()
    assert released["ofdm"]["subcarriers"] == 1024
