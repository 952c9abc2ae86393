"""From a codeword to the resource elements: scrambling, QAM and layers (TS 38.211, 6.3.1)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from blocks.coding.scrambling import gold_sequence
from blocks.coding.words import BitArray
from blocks.nr.modulation import OrderedQam
from blocks.slots.grants import SlotLayout
from linksim.graph import Bits, Block, Llrs


@dataclass(frozen=True, eq=False)
class PuschLayout(SlotLayout):
    """Points go to the layers in turn, then by rising subcarrier, then by symbol.

    The standard's even bits give I and its odd bits Q. The mapper takes I's first and then Q's,
    and its Gray labels are the complements of the standard's.
    """

    complements = True

    @cached_property
    def places(self) -> NDArray[np.intp]:
        widths, bits, (symbols, subcarriers) = self.widths, int(self.loading.max()), self._order
        firsts = np.cumsum(widths, dtype=np.intp).reshape(widths.shape) - widths
        points = symbols[:, None] * self.symbol_bits + firsts.T[subcarriers]
        return np.add.outer(points, np.arange(bits).reshape(2, -1).T).ravel()

    @cached_property
    def modem(self) -> OrderedQam:
        shape, (symbols, subcarriers) = (len(self.widths), *self.grid.data.shape), self._order
        indices = np.arange(shape[0]), symbols[:, None], subcarriers[:, None]
        elements = np.ravel_multi_index(indices, shape).ravel()
        return OrderedQam(elements, int(self.loading.max()), shape)

    @property
    def _order(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The symbol and the subcarrier of each data element in turn."""
        rising = np.fft.fftshift(np.arange(len(self.loading)))
        symbols, ranks = np.nonzero(self.grid.data[:, rising])
        return symbols, rising[ranks]


@dataclass
class SlotScrambler(Block):
    """Add the Gold sequence, from its start in every slot.

    seed: the sequence's c_init.
    """

    seed: int = 1

    def work(self, bits: Bits) -> Bits:
        return bits ^ _sequence(self.seed, bits.size)[0]


@dataclass
class SlotDescrambler(Block):
    """Turn the signs of the LLRs whose bits a SlotScrambler flipped.

    seed: the scrambler's.
    """

    seed: int = 1

    def work(self, llrs: Llrs) -> Llrs:
        return llrs * _sequence(self.seed, llrs.size)[1]


@lru_cache(maxsize=4)
def _sequence(seed: int, length: int) -> tuple[BitArray, NDArray[np.float32]]:
    bits = gold_sequence(seed, length)
    return bits, 1 - 2 * bits.astype(np.float32)
