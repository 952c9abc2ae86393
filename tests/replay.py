"""Sources that give a test's own arrays."""

from dataclasses import dataclass

import numpy as np
from support import complex_normal

from linksim.graph import Block, Grid, Samples


def gaussian(*shape):
    """The same unit-power complex64 values for the same shape."""
    return complex_normal(np.random.default_rng(0), *shape).astype(np.complex64)


@dataclass
class Replay(Block):
    signal: np.ndarray

    @staticmethod
    def of(signal):
        return _ReplayGrid(signal) if signal.ndim == 3 else Replay(signal)

    def work(self) -> Samples:
        first, count = (n * self.context.ofdm.symbol_samples for n in self.context.frame)
        return self.signal[:, first : first + count]


class _ReplayGrid(Replay):
    def work(self) -> Grid:
        first, count = self.context.frame
        return self.signal[:, first : first + count]
