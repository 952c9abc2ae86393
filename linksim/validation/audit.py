"""Hold a block to its plain NumPy `reference`, on its own input, in a few windows of the run."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from linksim.graph.context import Context, Frame
from linksim.graph.worker import Values
from linksim.validation.misses import describe_miss
from linksim.validation.noise import NoiseAudit

Settled = Callable[[], dict[str, Any]]

_WINDOWS, _USUAL_ANTENNAS = 3, 4
_VALUES, _NOISE_VALUES = 3 * 2**12, 2**16  # on all antennas, in all windows
_TOLERANCE = 1e-6  # of the signal's power: 0.009 dB, or a milliradian
_EDGE_SHARE = 1e-3  # of decisions, which float32 may take either way
_LLR_ERROR, _LLR_EDGE_SHARE = 0.01, 0.1  # a near tie in a tree search changes a whole vector's


class Audit:
    """A watcher of one block.

    `reference` takes what `work` takes, and any inputs of `start`, which are `settled`. It is
    called on a shallow copy of the block just before `work`, with the start of the frame, and may
    leave open a value as NaN, or an output as None. A block that adds noise gives its covariance
    on each value as `reference_noise(x)`. One that looks at a frame as a whole sets
    `needs_whole_frames`, and one whose reference repeats its draws `draws_in_reference`.
    """

    def __init__(self, symbols: int, frame_symbols: int, settled: Settled) -> None:
        self._settled = settled
        frames = -(-symbols // frame_symbols)
        self._frames, self._frame_symbols = frames, frame_symbols
        self._left = 0  # values that the open window still takes
        self._opening = {round(n * (frames - 1) / (_WINDOWS - 1)) for n in range(_WINDOWS)}
        self._noise: NoiseAudit | None = None
        self._miss: str | None = None
        self.next_symbol = 0

    def __call__(self, block: Any, inputs: dict[str, Any]) -> Callable[[Values], None] | None:
        context: Context = block.context
        first, symbols = context.frame
        opens = (frame := first // self._frame_symbols) in self._opening
        if self._miss or not (opens or self._left):
            later = min((n for n in self._opening if n > frame), default=self._frames)
            self.next_symbol = later * self._frame_symbols
            return None
        is_noisy = hasattr(block, "reference_noise")
        self._left += opens * (_NOISE_VALUES if is_noisy else _VALUES) // len(self._opening)
        antennas = max((len(x) for x in inputs.values() if np.ndim(x) > 1), default=_USUAL_ANTENNAS)
        each = antennas * context.ofdm.subcarriers
        kept = (
            symbols
            if getattr(block, "needs_whole_frames", False)
            else min(symbols, -(-self._left // each))
        )
        self._left = max(0, self._left - kept * each) * is_noisy
        heads = {name: _head(x, context, kept) for name, x in inputs.items()}
        return partial(
            self._compare, _twin(block, kept), heads, partial(_head, context=context, kept=kept)
        )

    def miss(self, false_alarm_rate: float) -> str | None:
        return self._miss or (self._noise.miss(false_alarm_rate) if self._noise else None)

    def _compare(self, twin: Any, inputs: dict[str, Any], head: Any, outputs: Values) -> None:
        settled = self._settled()
        stated = _again(twin).reference(**inputs, **settled)
        for n, output in enumerate(outputs.values()):
            actual, expected = head(output), stated[n] if isinstance(stated, tuple) else stated
            if expected is None:
                continue
            if np.shape(actual) != np.shape(expected):
                self._miss = f"it gives shape {np.shape(actual)}, not {np.shape(expected)}"
            elif hasattr(twin, "reference_noise"):
                self._noise = self._noise or NoiseAudit(twin.reference_noise(**inputs))
                self._noise.add(actual, expected)
            elif np.ndim(actual) == 1:
                self._miss = _wrong_bits(actual, expected) or self._miss
            elif np.ndim(actual) == 0:
                if not abs(actual - expected) <= _TOLERANCE**0.5 * expected:
                    self._miss = f"it gives {actual:.4g}, not {expected:.4g}"
            elif error := _error(actual, expected):
                limit = _TOLERANCE * _error(0, expected)
                if not error <= limit and not error <= 100 * _rounding(
                    twin, inputs, settled, n, expected
                ):
                    stated_here = ~np.isnan(expected)
                    self._miss = describe_miss(actual * stated_here, np.nan_to_num(expected))


def _wrong_bits(actual: Any, expected: Any) -> str | None:
    """Of decisions, or of LLRs."""
    stated, is_soft = np.count_nonzero(~np.isnan(expected)), actual.dtype.kind == "f"
    room = _LLR_ERROR * (2 + abs(expected)) if is_soft else 0
    wrong = np.count_nonzero(abs(actual - np.asarray(expected, np.float32)) > room)
    if wrong <= 2 + (_LLR_EDGE_SHARE if is_soft else _EDGE_SHARE) * stated:
        return None
    return f"{wrong / stated:.1%} of its {'LLRs' if is_soft else 'decisions'} are wrong"


def _twin(block: Any, symbols: int) -> Any:
    """A copy in the same state, whose frame is shorter, and whose draws are its own."""
    twin, rng = _copied(block), vars(block.context).get("rng")
    context = replace(block.context, frame=Frame(block.context.frame.first_symbol, symbols))
    vars(twin)["context"] = context
    if rng and getattr(block, "draws_in_reference", False):
        context.rng = copy.deepcopy(rng)
    return twin


def _again(twin: Any) -> Any:
    """A reference may change its block, and may have to be asked twice."""
    return _twin(twin, twin.context.frame.symbols)


def _copied(original: Any) -> Any:
    """As `copy.copy`, at a tenth of its cost."""
    other = object.__new__(type(original))
    vars(other).update(vars(original))
    return other


def _head(x: Any, context: Context, kept: int) -> Any:
    """Without the frame's later symbols. A preamble may lengthen a frame, so count from its end."""
    symbols = context.frame.symbols
    if np.ndim(x) < 2:
        return x[: x.size * kept // symbols] if np.ndim(x) else x
    dropped = symbols - kept
    if x.ndim == 2:
        dropped = context.ofdm.samples_in(context.frame.first_symbol + kept, dropped)
    return x[:, : x.shape[1] - dropped]


def _error(actual: Any, expected: Any) -> float:
    difference = np.subtract(actual, expected, dtype=complex)
    if np.isnan(total := np.vdot(difference, difference).real):
        difference = difference[~np.isnan(expected)]
        total = np.vdot(difference, difference).real
    return float(total)


def _rounding(
    twin: Any, inputs: dict[str, Any], settled: dict[str, Any], output: int, expected: Any
) -> float:
    """What the last digit of the inputs does: much, where large terms cancel."""
    rng = np.random.default_rng(0)
    shaken = {
        name: x * (1 + 1e-7 * rng.standard_normal(x.shape)) if np.ndim(x) > 1 else x
        for name, x in inputs.items()
    }
    stated = _again(twin).reference(**shaken, **settled)
    return _error(stated[output] if isinstance(stated, tuple) else stated, expected)
