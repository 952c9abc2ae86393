"""Small sweeps, and a user's blocks that misbehave on cue."""

import subprocess
import sys
import time

from linksim import load_scenario

TINY = {
    "ofdm.subcarriers": 16,
    "run.mode": "analytic",
    "run.symbols": 20,
    "run.realizations": 12,
    "sweep.source.power_dbm": [10, 20],
}

# The cues are files, so that the scenario is the same with and without them.
_OWN_BLOCKS = """
import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from linksim import Block, Count, Measurement, Sinr
from sweep_neighbour import OFFSET

CUES = Path({cues!r})


@dataclass
class Tap(Block):
    scale: float = 1.0

    def work(self, sinr: Sinr) -> None:
        self._mean = float(sinr.mean())

    def finish(self) -> Measurement:
        realization = self.context.realization
        with (CUES / "calls").open("a") as calls:
            print(os.getpid(), realization, file=calls)
        if realization == 7 and self.scale == 2:
            if (CUES / "raise").exists():
                raise ZeroDivisionError("on cue")
            if (CUES / "die").exists() or (CUES / "die_once").exists():
                (CUES / "die_once").unlink(missing_ok=True)
                os.kill(os.getpid(), signal.SIGKILL)
            while (CUES / "hang").exists():
                (CUES / "hanging").touch()
                time.sleep(0.05)
        errors = Count(int(self.context.rng.integers(5)), 100)
        return Measurement(dict(level=self.scale * self._mean + OFFSET), dict(slips=errors))
"""
_OWN_SCENARIO = """
ofdm.subcarriers = 16
run = { mode = "analytic", realizations = 30 }
blocks.tap = { type = "own.py:Tap", watch = "theory" }
sweep.blocks.tap.scale = [1, 2]
"""


def tiny(settings=None):
    return load_scenario(settings=TINY | (settings or {}))


def own_project(folder):
    """Returns the scenario's file. Cues go in `folder` itself."""
    project = folder / "project"
    project.mkdir()
    (project / "own.py").write_text(_OWN_BLOCKS.format(cues=str(folder)))
    (project / "sweep_neighbour.py").write_text("OFFSET = 0.5\n")
    (project / "own.toml").write_text(_OWN_SCENARIO)
    return project / "own.toml"


def calls(folder):
    """The process and the realization of each call of the user's block."""
    return [tuple(map(int, line.split())) for line in (folder / "calls").read_text().splitlines()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def summary(folder):
    return (folder / "summary.csv").read_text()


def start(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition, patience_s=300):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
