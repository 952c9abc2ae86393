"""The `linksim` command. Its modules import the simulator late, so that `--help` is quick."""

from linksim.cli.app import main

__all__ = ["main"]
