"""Where a flowgraph's data begins."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.compiled import kernel, simd
from linksim.compiled.random import draw_keys, scramble, state_at
from linksim.graph import Bits, Block, Loading, Sinr, Taps
from linksim.graph.bundle import Draws
from linksim.graph.many import Many

__all__ = ["FixedSinr", "FixedTaps", "RandomBits"]


@dataclass
class RandomBits(Block):
    """As many random bits as each frame carries: symbols × Σ loading, each 0 or 1 with even odds.

    `loading` is (subcarrier, stream). Gives (bit,).

    >>> bits = RandomBits()(loading=[[4, 2], [4, 0]], symbols=1000)
    >>> print(bits.shape, bits.mean().round(1))
    (10000,) 0.5
    """

    def start(self, loading: Loading) -> None:
        self._bits_per_symbol = int(loading.sum(dtype=np.int64))
        self._key = draw_keys(self.context.rng)

    def work(self) -> Bits:
        first, count = (symbols * self._bits_per_symbol for symbols in self.context.frame)
        word, skipped = divmod(first, 64)
        return _random_bits(self._key, word, (skipped + count + 63) // 64)[skipped:][:count]

    def _bundled(self, draws: Draws, loading: Many) -> Any:
        counts = loading.stacked.reshape(draws.count, -1).sum(axis=1, dtype=np.int64)
        sizes, keys = (self.context.symbols * counts).tolist(), draws.keys(self.context, 1)[:, 0]
        return [_random_bits(k, 0, (n + 63) // 64)[:n] for k, n in zip(keys, sizes, strict=True)]


@dataclass
class FixedTaps(Block):
    """A channel that is the same in every realization: it gives `taps`, as (tap, rx, tx).

    taps: complex gains (tap, rx, tx); a flat list is one antenna's.

    >>> taps = FixedTaps([1, 0.5j])()
    >>> print(taps.shape, taps.ravel())
    (2, 1, 1) [1.+0.j  0.+0.5j]
    """

    taps: Any = (1.0,)

    def work(self) -> Taps:
        taps = np.asarray(self.taps, complex)
        return taps.reshape(-1, 1, 1) if taps.ndim < 2 else taps


@dataclass
class FixedSinr(Block):
    """The same SINR on every used subcarrier, for links wired by hand.

    Gives the signal-to-interference-plus-noise ratio 10^(sinr_db/10) as (subcarrier, stream), and
    zero on unused subcarriers.

    sinr_db: what each stream is expected to have.
    streams: on each subcarrier.

    >>> from linksim import Ofdm
    >>> print(FixedSinr(sinr_db=20)(ofdm=Ofdm(subcarriers=4, cyclic_prefix=0, dc_subcarriers=1)).T)
    [[  0. 100. 100. 100.]]
    """

    sinr_db: float = 20.0
    streams: int = 1

    def work(self) -> Sinr:
        return np.outer(self.context.ofdm.used, np.full(self.streams, 10 ** (self.sinr_db / 10)))


@kernel
def _random_bits(key: Any, first_word: int, words: int) -> Any:
    bits = np.empty(64 * words, np.uint8)
    ones = simd.splat(np.uint8(1), 64)
    for word in range(words):
        mask = simd.to_mask(scramble(state_at(key, first_word + word)), 64)
        simd.store(bits, 64 * word, simd.select(mask, ones, 0))
    return bits
