"""Measure each stream's SINR from the symbols alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.chart import Chart, Series
from linksim.base.errors import InputError
from linksim.base.units import to_db
from linksim.compiled import kernel
from linksim.compiled.pairs import as_floats
from linksim.graph import Block, Grid, Measurement
from linksim.graph.bundle import Draws
from linksim.graph.many import Many
from linksim.theory.closed_forms import believed_sinr, spectral_efficiencies, spectral_efficiency

MIN_SYMBOLS = 3
_SHOWN_SYMBOLS, _KEPT_VALUES = 256, 2**20


@dataclass
class SinrMeter(Block):
    """Measure each stream's signal-to-interference-plus-noise ratio (SINR).

    It fits received = g·sent + noise by least squares. Over N symbols of energy E, with residual R,
    |ĝ|²·(N − 2)/R − 1/E estimates the SINR without bias. On a faint stream it may come out slightly
    negative. Takes two of (stream, symbol, subcarrier), and reports (subcarrier, stream).

    skip_symbols: left out at the start, while a loop or a tracker settles.
    trusts_gain: the receiver takes g to be one, although it has only an estimate. The spectral
        efficiency is then its generalised mutual information.

    >>> received = np.reshape([4, 2] * 50, (1, 100, 1))  # ĝ = 3, and N = E = R = 100
    >>> report = SinrMeter()(received, sent=np.ones((1, 100, 1)))
    >>> print(report.arrays["streams.sinr_measured"].round(3))
    [[8.81]]
    """

    skip_symbols: int = 0
    trusts_gain: bool = False

    def start(self) -> None:
        self._symbols = 0
        self._kept: list[Grid] = []

    def work(self, received: Grid, sent: Grid) -> None:
        if received.shape != sent.shape:
            raise InputError(f"it received shape {received.shape}, but {sent.shape} was sent")
        if skipped := max(0, self.skip_symbols - self.context.frame.first_symbol):
            received, sent = received[:, skipped:], sent[:, skipped:]
        streams, symbols, subcarriers = sent.shape
        if not self._symbols:
            self._sums = np.zeros((streams, 4, subcarriers))
        if streams != len(self._sums):
            raise InputError(f"{len(self._sums)} streams became {streams} during the run")
        _accumulate(as_floats(received), as_floats(sent), self._sums)
        room = min(_SHOWN_SYMBOLS, _KEPT_VALUES // (streams * subcarriers) + 1) - self._symbols
        if room > 0 and self.context.reporting:
            self._kept.append(received[:, :room].copy())
        self._symbols += symbols

    def finish(self) -> Measurement:
        if self._symbols < MIN_SYMBOLS:
            note = f"Measuring an SINR takes at least {MIN_SYMBOLS} symbols."
            return Measurement(notes=[note] * bool(self.context.symbols))
        sent = self._sums[:, 0].T
        self._sinr, residual = _fit(self._sums, self._symbols)
        self._heard = residual > 0
        efficiency = float(_measured_efficiencies(self._sinr[None])[0])
        if self.trusts_gain:
            gain = (self._sums[:, 2] + 1j * self._sums[:, 3]).T / np.where(self._heard, sent, 1)
            noise = np.where(self._heard, residual, 1) / (self._symbols - 1)
            efficiency = spectral_efficiency(believed_sinr(gain, noise) * self._heard)
        arrays = {"streams.sinr_measured": self._sinr, "sinr.sent_energy": sent}
        arrays["sinr.symbols"] = np.array(self._symbols)
        return Measurement({"spectral_efficiency.measured": efficiency}, arrays=arrays)

    def _bundled(self, draws: Draws, received: Many, sent: Many) -> Any:
        """To the kernels, each realization is just some more streams."""
        streams, symbols, subcarriers = sent.stacked.shape
        if self.skip_symbols or self.trusts_gain or symbols < MIN_SYMBOLS:
            return NotImplemented
        sums = np.zeros((streams, 4, subcarriers))
        _accumulate(as_floats(received.stacked), as_floats(sent.stacked), sums)
        sinr, energy = (
            x.reshape(subcarriers, draws.count, -1).swapaxes(0, 1)
            for x in (_fit(sums, symbols)[0], sums[:, 0].T)
        )
        efficiency = _measured_efficiencies(sinr)
        arrays = {"streams.sinr_measured": sinr, "sinr.sent_energy": energy}
        arrays["sinr.symbols"] = np.full(draws.count, symbols)
        draws.report = Measurement({"spectral_efficiency.measured": efficiency}, arrays=arrays)
        return None

    def charts(self) -> list[Chart]:
        if self._symbols < MIN_SYMBOLS or not self._kept or not self._heard.any():
            return []
        kept = np.concatenate(self._kept, axis=1)
        subcarriers, streams = np.nonzero(self._heard)
        ranked = np.argsort(-self._sinr[self._heard])
        few = min(8, len(ranked))
        charts = []
        for title, start in (("best", 0), ("median", (len(ranked) - few) // 2)):
            chosen = ranked[start : start + few]
            points = kept[streams[chosen], :, subcarriers[chosen]].ravel()
            level_db = to_db(float(self._sinr[self._heard][chosen].mean()))
            series = [Series("", points.real, points.imag, "points")]
            caption = f"Equalised symbols of {few} streams, whose mean SINR is {level_db:.1f} dB."
            title = f"Constellation: the {title} streams"
            charts.append(Chart(title, "In phase", "Quadrature", series, caption, square=True))
        return charts


def _measured_efficiencies(sinrs: Any) -> Any:
    # A few weak symbols can take the estimate below −1, where it has no logarithm.
    # Where nothing arrives, the logarithm's bias would take even the sum below zero.
    return np.maximum(spectral_efficiencies(np.maximum(sinrs, -0.9)), 0.0)


@kernel
def _fit(sums: Any, symbols: int) -> Any:
    """Each stream's SINR and residual energy: both zero where nothing was sent or heard."""
    streams, _, subcarriers = sums.shape
    sinr, residual = np.empty((subcarriers, streams)), np.empty((subcarriers, streams))
    for n in range(streams):
        for k in range(subcarriers):
            sent, received, cross_re, cross_im = (
                sums[n, 0, k],
                sums[n, 1, k],
                sums[n, 2, k],
                sums[n, 3, k],
            )
            explained = (cross_re * cross_re + cross_im * cross_im) / sent
            rest = max(received - explained, 1e-16 * received)
            is_heard = sent > 0 and received > 0
            sinr[k, n] = (explained * (symbols - 2) / rest - 1) / sent if is_heard else 0.0
            residual[k, n] = rest if is_heard else 0.0
    return sinr, residual


@kernel
def _accumulate(received: Any, sent: Any, sums: Any) -> None:
    """Products of float32 values are exact in float64, so the residual survives at any SINR."""
    streams, symbols, width = sent.shape
    for stream in range(streams):
        for symbol in range(symbols):
            x, y, total = sent[stream, symbol], received[stream, symbol], sums[stream]
            for k in range(width // 2):
                x_re, x_im = np.float64(x[2 * k]), np.float64(x[2 * k + 1])
                y_re, y_im = np.float64(y[2 * k]), np.float64(y[2 * k + 1])
                total[0, k] += x_re * x_re + x_im * x_im
                total[1, k] += y_re * y_re + y_im * y_im
                total[2, k] += y_re * x_re + y_im * x_im
                total[3, k] += y_im * x_re - y_re * x_im
