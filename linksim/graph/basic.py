"""The two blocks that the runtime itself knows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.graph.block import Block
from linksim.graph.measurement import Measurement


@dataclass
class Delay(Block):
    """Give the previous frame's value: the only way to close a loop.

    A signal is cut to length when the last frame is shorter than the one before.

    initial: the value for the first frame.
    """

    initial: Any = None

    def start(self) -> None:
        self._held = self.initial
        self._held_symbols = 0

    def work(self, x: Any) -> Any:
        self._held, self._held_symbols = x, self.context.frame.symbols

    def release(self) -> Any:
        symbols = self.context.frame.symbols
        if symbols < self._held_symbols and np.ndim(self._held) > 1:
            return self._held[:, : self._held.shape[1] * symbols // self._held_symbols]
        return self._held


@dataclass
class Probe(Block):
    """Keep the start of whatever passes a port, and measure a signal's mean power.

    max_values: how many numbers to keep.
    """

    max_values: int = 1_000_000

    def start(self) -> None:
        self._pieces: list[Any] = []
        self._kept = self._duration = 0
        self._energy = 0.0

    def work(self, x: Any) -> None:
        if self._kept < self.max_values:
            self._pieces.append(x)
            self._kept += np.size(x)
        if getattr(x, "dtype", None) == np.complex64:
            self._energy += float(np.square(x.view(np.float32), dtype=np.float64).sum())
            self._duration += x.shape[1]

    @property
    def data(self) -> Any:
        """The frames joined along their time axis, or the one value of a realization."""
        if not self.context.frame.symbols:
            return self._pieces[0] if self._pieces else None
        if not self._duration:
            return np.hstack(self._pieces)[: self.max_values]
        joined = np.concatenate(self._pieces, axis=1)
        return joined[:, : max(1, self.max_values // joined[:, 0].size)]

    def finish(self) -> Measurement:
        measurement = Measurement()
        if self._duration:
            measurement.values["power_w"] = self._energy / self._duration
        if self._pieces and isinstance(data := self.data, np.ndarray):
            measurement.arrays["data"] = data
        return measurement
