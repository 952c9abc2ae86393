"""One block at work: its inputs gathered, its outputs checked, its errors explained."""

import copy
import inspect
import traceback
from collections.abc import Callable
from time import perf_counter
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy import ascontiguousarray, ndarray

from linksim.base.errors import BlockError, InputError
from linksim.graph.block import Block
from linksim.graph.context import Context
from linksim.graph.measurement import Measurement
from linksim.graph.ports import GRID, SAMPLES, Port
from linksim.graph.wiring import End, Step

Values = dict[End, Any]


class Watcher(Protocol):
    """Shown a block and its inputs before a frame. What it returns is then shown the outputs."""

    next_symbol: int  # it has no use for frames that begin earlier

    def __call__(self, block: Any, inputs: dict[str, Any]) -> Callable[[Values], None] | None: ...


# Freeing one large array makes the C allocator keep smaller ones for reuse from then on,
# instead of returning each block's output to the system and faulting its pages in again.
np.empty(30 * 2**20, np.uint8)

_CONTAINERS = (list, dict, set)
NO_REPORT = Measurement()  # stands for all blocks that have nothing to say, so it stays empty


class Worker:
    """A fresh copy of a block, for one realization.

    Its loops are plain: for a small realization, this class costs as much as the blocks do.
    """

    __slots__ = "_is_ours", "block", "context", "seconds", "watcher"

    def __init__(self, step: Step, context: Context) -> None:
        original, self._is_ours, self.context, self.seconds = step.block, step.is_ours, context, 0.0
        self.watcher: Watcher | None = None
        self.block: Any
        if self._is_ours:  # those never change their parameters
            self.block = object.__new__(type(original))
            self.block.__dict__ = dict(original.__dict__, context=context)
            return
        self.block = copy.copy(original)
        held = {key: x.copy() for key, x in vars(original).items() if isinstance(x, _CONTAINERS)}
        vars(self.block).update(held, context=context)

    def start(self, step: Step, values: Values) -> None:
        if start := getattr(self.block, "start", None):
            inputs = {}
            for name, source in step.start_inputs:
                inputs[name] = values[source]
            self.call(start, inputs)

    def work(self, step: Step, values: Values) -> None:
        """Add the block's outputs to `values`."""
        releases_delay, arguments, returns_tuple, outlets = step.routine
        if releases_delay:
            values[step.ends[0]] = frozen(self.block.release())
            return
        watcher, watch = self.watcher, None
        if watcher and self.context.frame[0] >= watcher.next_symbol:
            watch = watcher(self.block, _inputs(step, values))
        began = perf_counter()
        try:  # as in `call`, without the cost of one more
            if arguments:
                returned = self.block.work(*arguments(values))
            else:
                returned = self.block.work(**_inputs(step, values))
        except Exception as error:
            self._raise_explained(error)
        self.seconds += perf_counter() - began
        if not returns_tuple:
            returned = (returned,)
        elif not isinstance(returned, tuple) or len(returned) != len(step.outputs):
            raise self.refusal(f"should return its {len(step.outputs)} outputs as a NamedTuple")
        for n, end, port, dtype, ndim, axis, per_frame in outlets:
            value = returned[n]
            if (
                type(value) is ndarray
                and value.dtype is dtype
                and value.ndim == ndim
                and (axis is None or value.shape[axis] == self.context.ofdm.subcarriers)
            ):
                # A frame's array is made anew. Any other may be one that the block keeps.
                value = ascontiguousarray(value if per_frame else value.view())
                value.setflags(False)  # type: ignore[call-arg]
            elif ndim or type(value) is not port.kind:
                value = self._checked(value, port, _inputs(step, values))
            values[end] = value
        if watch:
            watch({end: values[end] for end in step.ends})

    def report(self) -> Measurement:
        if self._is_ours and type(self.block).finish is Block.finish:
            return NO_REPORT
        report = self.call(self.block.finish, {})
        if report is None:
            return NO_REPORT
        if not isinstance(report, Measurement):
            name = self.context.name
            raise BlockError(f"block {name!r}: `finish` should return a Measurement or None")
        return report

    def call(self, method: Callable[..., Any], inputs: dict[str, Any], timed: bool = True) -> Any:
        began = perf_counter()
        try:
            return method(**inputs)
        except Exception as error:
            self._raise_explained(error)
        finally:
            if timed:
                self.seconds += perf_counter() - began

    def _checked(self, value: Any, port: Port, inputs: dict[str, Any]) -> Any:
        if not port.axes:
            if port.kind is float and isinstance(value, int | np.number):
                return float(value)
            if not isinstance(value, port.kind):
                raise self.refusal(f"returned {type(value).__name__}, not {port}")
            return value
        if not isinstance(value, np.ndarray):
            raise self.refusal(f"returned {type(value).__name__}, not an array of {port}")
        if value.ndim != len(port.axes):
            raise self.refusal(f"returned shape {value.shape}, which is not {port}")
        if value.dtype != port.kind:
            holds_complex = np.dtype(port.kind).kind == "c"
            if value.dtype.kind not in ("biufc" if holds_complex else "biuf"):
                raise self.refusal(f"returned {value.dtype} values, which {port.name} cannot hold")
            with np.errstate(over="ignore"):
                value = value.astype(port.kind)
        subcarriers = self.context.ofdm.subcarriers
        if "subcarrier" in port.axes and value.shape[port.axes.index("subcarrier")] != subcarriers:
            raise self.refusal(f"returned shape {value.shape} for {port}, of {subcarriers}")
        if not self._is_ours:
            self._check_closely(value, port, inputs)
        return frozen(value)

    def _check_closely(self, value: Any, port: Port, inputs: dict[str, Any]) -> None:
        """Checks that cost time, and that the built-in blocks pass in their tests."""
        if not np.isfinite(value).all():
            raise self.refusal("returned NaN or infinity")
        if port in (SAMPLES, GRID) and not self.block.reshapes:
            alike = (x for x in inputs.values() if getattr(x, "dtype", None) == value.dtype)
            shapes = [x.shape for x in alike if x.ndim == value.ndim]
            if shapes and value.shape not in shapes:
                raise self.refusal(
                    f"returned shape {value.shape} for an input of shape {shapes[0]}; "
                    "if that is meant, put `reshapes = True` in the class"
                )

    def refusal(self, cause: str, method: str = "work") -> BlockError:
        code = inspect.unwrap(getattr(self.block, method)).__code__
        place = f"{code.co_filename}, line {code.co_firstlineno}"
        return BlockError(f"block {self.context.name!r} ({place}) {cause}")

    def _raise_explained(self, error: Exception) -> NoReturn:
        if isinstance(error, MemoryError | BlockError):  # about a block that this one asked
            raise error
        raise BlockError(self._explain(error)) from error

    def _explain(self, error: Exception) -> str:
        if self._is_ours and isinstance(error, InputError):
            return f"block {self.context.name!r}: {error}"
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        hint = "; inputs are shared, so work on a copy" if "read-only" in str(error) else ""
        return f"block {self.context.name!r}{place} raised {type(error).__name__}: {error}{hint}"


def _inputs(step: Step, values: Values) -> dict[str, Any]:
    inputs = {}
    for name, source in step.work_inputs:
        inputs[name] = values[source]
    return inputs


def frozen(value: Any) -> Any:
    """Several blocks may read one array, so none may write to it."""
    if isinstance(value, np.ndarray):
        value = np.ascontiguousarray(value).view()
        value.setflags(write=False)
    return value
