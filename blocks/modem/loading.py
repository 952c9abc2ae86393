"""Which constellation each stream uses, and the bit error rate to expect of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.modem.constellation import WIDTHS
from linksim.base.errors import InputError
from linksim.graph import Block, Loading, Measurement, Sinr
from linksim.graph.bundle import Draws, on_stacks
from linksim.graph.many import Many
from linksim.theory import qam_bit_error_rate, rayleigh_bit_error_rate


@dataclass
class FixedLoading(Block):
    """Give every active stream the same constellation: `bits` where the SINR is above 0, else 0.

    Takes and gives (subcarrier, stream).

    bits: in each point: 1 (BPSK), 2 (QPSK), 4, 6, 8 or 10 (1024-QAM).

    >>> print(FixedLoading(bits=4)([[100, 0.1, 0]]))
    [[4 4 0]]
    """

    bits: int = 4

    def __post_init__(self) -> None:
        if self.bits not in WIDTHS:
            raise InputError(f"bits must be 1, 2, 4, 6, 8 or 10, not {self.bits}")

    def work(self, sinr: Sinr) -> Loading:
        return (sinr > 0) * np.uint8(self.bits)

    _bundled = on_stacks


@dataclass
class BerTheory(Block):
    """The exact bit error rate (BER) of hard decisions, over all streams that carry data.

    It is Σ bits·BER(SINR, bits) / Σ bits, for Gray labels in Gaussian noise. `sinr` and `loading`
    are (subcarrier, stream).

    >>> print(round(BerTheory()(sinr=[[4]], loading=[[2]]).values["ber.analytic"], 5))  # Q(√4)
    0.02275
    """

    def work(self, sinr: Sinr, loading: Loading) -> None:
        self._loading = loading
        (self._errors,), (self._bits,) = _per_symbol(sinr[None], loading[None])

    def finish(self) -> Measurement:
        values = {"ber.analytic": float(self._errors / self._bits)} if self._bits else {}
        return Measurement(values, arrays={"streams.bits": self._loading})

    def _bundled(self, draws: Draws, sinr: Many, loading: Many) -> None:
        errors, bits = _per_symbol(sinr.rows, loading.rows)
        values = {"ber.analytic": errors / np.maximum(bits, 1)}
        draws.report = Measurement(values, arrays={"streams.bits": loading.rows})
        draws.set_aside(bits == 0)


def _per_symbol(sinrs: Any, loadings: Any) -> tuple[Any, Any]:
    """The errors and the bits, for each realization along the first axis."""
    errors = np.zeros(sinrs.shape)
    for bits, count in enumerate(np.bincount(loadings.ravel()).tolist()):
        if bits and count:
            chosen = ... if count == sinrs.size else loadings == bits
            errors[chosen] = bits * qam_bit_error_rate(sinrs[chosen], bits)
    rows = len(sinrs), -1
    return errors.reshape(rows).sum(axis=1), loadings.reshape(rows).sum(axis=1, dtype=np.int64)


@dataclass
class BerClosedForm(Block):
    """The textbook's bit error rate for one stream, as a mean over all channels.

    snr: the mean Es/N0 from one antenna to one other, linear.
    bits: in each point.
    branches: that are combined by their maximal ratio.
    fades: whether those are independent Rayleigh channels, or fixed.
    """

    snr: float
    bits: int
    branches: int = 1
    fades: bool = False

    def work(self) -> None:
        self._rate = (
            rayleigh_bit_error_rate(self.snr, self.bits, self.branches)
            if self.fades
            else qam_bit_error_rate(self.snr * self.branches, self.bits)
        )

    def finish(self) -> Measurement:
        return Measurement({"ber.closed_form": float(self._rate)})
