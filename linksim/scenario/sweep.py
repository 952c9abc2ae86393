"""The keys that a sweep varies."""

from typing import Any

SweepTable = dict[str, list[Any]]
