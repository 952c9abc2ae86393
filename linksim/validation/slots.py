"""Check a receiver that changes from symbol to symbol, on a sample of the symbols.

For each, the blocks predict the gain and the disturbance from the true channels and the weights
that the receiver used just then. Those rest on pilots, so the data's noise is independent of them.
"""

import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.base.units import Floats, to_db
from linksim.graph import Run
from linksim.graph.context import Frame
from linksim.graph.fitting import Fit
from linksim.graph.moments import Clocks
from linksim.graph.prediction import Span, Unpredictable
from linksim.graph.wiring import Step
from linksim.validation.expectation import Expectation
from linksim.validation.verdict import Check

_VALUES, _FEWEST, _MOST = 2**13, 4, 32  # subcarriers in all, and the symbols that they come from
_DEVIATIONS = 5.0  # of an approximate part's power
_ROUNDING = 1e-11  # of the strongest stream's power
_LEAST_ERROR = 1.002
_NEVER = 2**62


class SlotSampler:
    """A watcher of one meter, whose `data_elements` say where the slot has data."""

    def __init__(self, run: Run, step: Step, thorough: bool) -> None:
        self._run, self._step = weakref.proxy(run), step
        slot, skipped = run.frame_symbols, getattr(step.block, "skip_symbols", 0)
        wanted = min(max(_VALUES // run.ofdm.subcarriers, _FEWEST), _MOST) if thorough else 1
        places = (skipped + (n + 0.5) * (run.symbols - skipped) / wanted for n in range(wanted))
        self._slots = [int(place // slot) for place in places]
        self._fits: dict[str, Fit] = {}
        self._sums: Any = 0.0  # for each stream: values, least and most scaled errors, nominal ones
        self._efficiencies: list[float] = []
        self._errors: Any = 0.0  # by subcarrier and stream: samples, and their predicted power
        self.obstacle: str | None = None
        self.next_symbol = 0
        self.last: tuple[Span, Expectation] | None = None

    def __call__(self, block: Any, inputs: dict[str, Any]) -> None:
        first, symbols = block.context.frame
        number = first // symbols
        self.next_symbol = min((n for n in self._slots if n > number), default=_NEVER) * symbols
        if self.obstacle or not (count := self._slots.count(number)):
            return
        data = block.data_elements
        sizes = data.sum(axis=1).tolist()
        fullest = [symbol for symbol, size in enumerate(sizes) if 2 * size >= max(sizes)]
        turns = ((len(self._efficiencies) * 0.618 + n / count) % 1 for n in range(count))
        for symbol in sorted({fullest[int(turn * len(fullest))] for turn in turns}):
            try:
                is_whole = self._sample(inputs, data, first, symbol)
            except Unpredictable as obstacle:
                self.obstacle = str(obstacle)
                return
            if is_whole:
                return

    def _sample(self, inputs: dict[str, Any], data: Any, first: int, symbol: int) -> bool:
        """Returns whether nothing changes within the slot, so that all of it was used."""
        ends = [self._step.sources[port] for port in ("received", "sent")]
        theory = replace(self._run.theory(), fits=self._fits)
        span = theory.steady(Frame(first + symbol, 1), *ends)
        received, sent = map(span.at, ends)
        expected = Expectation.of([(1, replace(received, clocks=Clocks()), sent)])
        is_turned = received.clocks.turn != 1
        moves = any(bounds.moves for bounds in received.approximations.values())
        is_whole = inputs["sinr"].shape[1] == 1 and not (is_turned or moves)
        rows = slice(None) if is_whole else slice(symbol, symbol + 1)
        y, x = (inputs[port][:, rows].transpose(1, 2, 0) for port in ("received", "sent"))
        counted = data[rows, :, None] & (expected.sinr > 0)
        gain, turn = expected.gain, 1.0
        if is_turned:  # the theory knows no oscillator's phase
            product = (y * (gain * x).conj() * counted / (expected.noise + 1e-30)).sum()
            turn = np.exp(1j * np.angle(product))
            expected = replace(expected, gain=(gain := gain * turn))
        mean, held = gain * x, expected
        if self._step.block.forwarded:  # type: ignore[attr-defined]
            # Hard decisions are not white, so their leakage is taken as it was.
            mean = turn * (received.wanting(sent.sources[0]).gain @ x[..., None])[..., 0]
            held = expected.without(sent.sources[0])
        # The bounds are alike in every symbol, so the errors are summed over those first.
        errors = np.where(counted, np.square(abs(y - mean)), 0).sum(axis=0)
        low, high = held.bounds(len(self._slots) * len(y), _DEVIATIONS)
        low = low / (1 + _ROUNDING * held.sinr.max())
        counts = counted.sum(axis=0)
        active = counts > 0
        scaled = errors / np.where(active, expected.signal, 1)
        with np.errstate(invalid="ignore"):
            sums = np.where(active, scaled * np.array([low, high, held.sinr]), 0)
        self._sums = self._sums + np.concatenate([counts[None], sums]).sum(axis=1)
        claimed = inputs["sinr"][:, min(symbol, inputs["sinr"].shape[1] - 1)].T
        share = data.any(axis=0).sum() / data[symbol].sum()
        self._efficiencies.append(_efficiency(expected, claimed * data[symbol, :, None]) * share)
        self._errors = self._errors + np.array([active, active * _error_power(expected)])
        self.last = span, expected
        return bool(is_whole)

    @property
    def sinr(self) -> Floats:
        """One over the mean power of the error."""
        samples, power = self._errors
        return np.divide(samples, power, out=np.zeros(power.shape), where=power > 0)

    @property
    def efficiency(self) -> float:
        """In bit/s/Hz, over the subcarriers that have data."""
        return max(float(np.mean(self._efficiencies)), 0.0)

    def check(self, false_alarm_rate: float) -> Check | None:
        """Errors over their predicted power are exponential, so their sum is a gamma variable."""
        from scipy import special

        if self.obstacle or not np.any(self._sums):
            return None
        counts, least, most, nominal = self._sums
        tail, where = false_alarm_rate / (2 * np.count_nonzero(counts)), []
        for n in np.flatnonzero(counts):
            over = special.gammaincc(counts[n], least[n] / _LEAST_ERROR)
            if not min(over, special.gammainc(counts[n], most[n] * _LEAST_ERROR)) > tail:
                offset_db = to_db(float(counts[n] / nominal[n]))
                where.append(f"stream {n} is {offset_db:+.2f} dB off over {counts[n]:,.0f} values")
        offset_db = to_db(float(counts.sum() / nominal.sum()))
        summary = f"{counts.sum():,.0f} sampled values; measured {offset_db:+.3f} dB from predicted"
        return Check("SINR", not where, summary, where)


def _efficiency(expected: Expectation, claimed: Floats) -> float:
    """The generalised mutual information of a demapper that takes this SINR, and a gain of one."""
    power = expected.signal + expected.noise
    nats = np.log1p(claimed) + claimed * (power / (1 + claimed) - _error_power(expected))
    return float(nats.sum() / len(nats) / np.log(2))


def _error_power(expected: Expectation) -> Floats:
    return np.square(abs(expected.gain - 1)) + expected.noise
