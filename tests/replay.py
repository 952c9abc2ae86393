"""Sources that give a test's own arrays."""

from dataclasses import dataclass

import numpy as np

from linksim.graph import Block, Grid, Samples, Taps


def gaussian(*shape, seed=0):
    """Complex Gaussian values of unit power."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2)) / np.sqrt(2)
    return parts.astype(np.float32).view(np.complex64)[..., 0]


@dataclass
class Fixed(Block):
    taps: np.ndarray

    def work(self) -> Taps:
        return self.taps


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
