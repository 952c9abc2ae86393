"""What one port carries in many realizations: as a list, or stacked for one NumPy call."""

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from linksim.graph.worker import frozen


class Many:
    """Given as a list, or else stacked. The other form is made when it is asked for.

    Stacked arrays lie end to end on their first axis. A record has its arrays by subcarrier
    stacked, and a list for each other field. Arrays are read-only, as a block's inputs are.
    """

    def __init__(self, given: Any, count: int) -> None:
        self._count = count
        if isinstance(given, list):
            self.each = [frozen(x) for x in given]
        else:
            self.stacked = frozen(given)

    @cached_property
    def each(self) -> list[Any]:
        whole = self.stacked
        if isinstance(whole, np.ndarray):
            return list(self.rows)
        columns = (getattr(whole, field.name) for field in fields(whole))
        return list(map(type(whole), *(Many(x, self._count).each for x in columns)))

    @cached_property
    def stacked(self) -> Any:
        first = self.each[0]
        if isinstance(first, np.ndarray):
            return frozen(_end_to_end(self.each))
        columns: dict[str, Any] = {
            field.name: [getattr(x, field.name) for x in self.each] for field in fields(first)
        }
        for name, axes in first.field_axes.items():
            if axes[0] == "subcarrier":
                columns[name] = _end_to_end(columns[name])
        return type(first)(**columns)

    @property
    def rows(self) -> Any:
        """An array, with an axis for the realizations in front."""
        return self.stacked.reshape(self._count, -1, *self.stacked.shape[1:])


def _end_to_end(arrays: list[Any]) -> Any:
    """Unlike `concatenate`, this refuses arrays of different lengths."""
    return np.array(arrays).reshape(-1, *arrays[0].shape[1:])
