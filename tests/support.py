"""What many tests share."""

import copy
import subprocess
import sys
from pathlib import Path

import numpy as np

from linksim import Link, Ofdm, load_scenario
from linksim.graph import Context

ROOT = Path(__file__).parent.parent
SMALL = {"ofdm.subcarriers": 64, "run.symbols": 200}


def small_link(settings=None):
    return Link(load_scenario(settings=SMALL | (settings or {})))


def complex_normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def started(block, ofdm=None, symbols=1, **inputs):
    """A block on its own, ready for `work`."""
    block = copy.copy(block)
    block.context = Context("block", ofdm or Ofdm(), symbols)
    block.context.frame = block.context.frame._replace(symbols=symbols)
    if hasattr(block, "start"):
        block.start(**inputs)
    return block


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
