"""Count wrong bits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.compiled import kernel
from linksim.compiled.simd import convert, load, splat, sum_lanes
from linksim.graph import Bits, Block, Count, Measurement
from linksim.graph.bundle import Draws
from linksim.graph.many import Many

_STRETCH = 512


@dataclass
class BerMeter(Block):
    """Measure the bit error rate (BER): the share of the bits received that are not those sent.

    Both are (bit,).

    skip_symbols: left out at the start, while a loop or a tracker settles.

    >>> BerMeter()(received=[0, 1, 1, 1], sent=[0, 1, 1, 0]).rates["ber.measured"]
    Count(errors=1, trials=4)
    """

    skip_symbols: int = 0

    def start(self) -> None:
        self._errors = self._bits = 0

    def work(self, received: Bits, sent: Bits) -> None:
        if received.size != sent.size:
            raise InputError(f"it received {received.size} bits, but {sent.size} were sent")
        first, symbols = self.context.frame
        skipped = sent.size * min(max(0, self.skip_symbols - first), symbols) // symbols
        both = np.ascontiguousarray(received, np.uint8), np.ascontiguousarray(sent, np.uint8)
        self._errors += _differences(*both, skipped)
        self._bits += sent.size - skipped

    @staticmethod
    def warm_up() -> None:
        BerMeter()([0], [0])

    def finish(self) -> Measurement:
        return Measurement(rates={"ber.measured": Count(self._errors, self._bits)})

    def _bundled(self, draws: Draws, received: Many, sent: Many) -> Any:
        sizes = [bits.size for bits in sent.each]
        if self.skip_symbols or sizes != [bits.size for bits in received.each]:
            return NotImplemented
        errors = [_differences(*both, 0) for both in zip(received.each, sent.each, strict=True)]
        draws.report = Measurement(rates={"ber.measured": Count(*np.array([errors, sizes]))})
        return None


@kernel
def _differences(received: Bits, sent: Bits, first: int) -> int:
    """Counted in bytes, so that a vector holds as many as it can."""
    whole, total = first + (sent.size - first) // _STRETCH * _STRETCH, 0
    for start in range(first, whole, _STRETCH):
        counts = splat(np.uint8(0), 32)
        for at in range(start, start + _STRETCH, 32):
            counts += convert(load(received, at, 32) ^ load(sent, at, 32) > 0, np.uint8)
        total += sum_lanes(convert(counts, np.uint16))
    for n in range(whole, sent.size):
        total += received[np.uint64(n)] != sent[np.uint64(n)]
    return total
