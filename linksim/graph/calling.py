"""Run one block on plain arrays, with no graph."""

from typing import Any

import numpy as np

from linksim.base.errors import BlockError, InputError, suggestion
from linksim.graph.basic import Delay, Probe
from linksim.graph.block import Block, is_library, signature_of
from linksim.graph.context import Context, Frame
from linksim.graph.ofdm import Ofdm
from linksim.graph.ports import ANYTHING, GRID, SAMPLES, Port
from linksim.graph.wiring import End, Step
from linksim.graph.worker import Worker

_SETTINGS = {"ofdm": None, "seed": 1, "symbols": None}
# Of the library's records, the field that is (subcarrier, stream): Modes, Allocation and Format.
_STREAM_FIELDS = ("gain", "p_id", "bits")


def called(block: Block, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
    """See `Block.__call__`. A port that is named like a setting takes that argument."""
    signature, name = signature_of(block), type(block).__name__
    ports = signature.inputs
    settings = {k: named.pop(k, x) if k not in ports else x for k, x in _SETTINGS.items()}
    values = _bound(name, ports, signature.optional, given, named)
    if type(block) is Probe and _is_signal(values["x"]):
        ports = {"x": Port("Signal", per_frame=True, generic=(SAMPLES, GRID))}
    values = {port: _as_port(f"{name}: {port}", x, ports[port]) for port, x in values.items()}
    arrays = {port: _with_axes(x, ports[port]) for port, x in values.items()}
    ofdm = _numerology(name, settings["ofdm"], arrays)
    streams = {x.shape[axes.index("stream")] for x, axes in arrays.values() if "stream" in axes}
    if len(streams) > 1 and is_library(block):  # NumPy would broadcast one stream silently
        raise InputError(f"{name}: its inputs differ in their streams: {_shapes(arrays)}")
    symbols = _symbols(name, settings["symbols"], ofdm, arrays)
    # Where the axes do not tell the frame, the block counts its symbols. It may refuse or pad.
    if settings["symbols"] is None and hasattr(block, "_lone_frame"):
        try:
            symbols = block._lone_frame(values, ofdm)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    every = [*ports.values(), *signature.outputs.values()]
    if settings["symbols"] is None and not any(p.per_frame or p is ANYTHING for p in every):
        symbols = 0  # no run limits what it plans
    if not isinstance(seed := settings["seed"], int | np.integer) or seed < 0:
        raise InputError(f"{name}: seed must be a whole number from 0, not {seed!r}")

    outputs = {port: _resolved(kind, arrays) for port, kind in signature.outputs.items()}
    step = Step(name, block, {port: End("", port) for port in values}, outputs, per_frame=True)
    worker = Worker(step, Context(name, ofdm, symbols, int(seed), frame=Frame(0, symbols)))
    inputs = {End("", port): x for port, x in values.items()}
    try:
        worker.start(step, inputs)
        if type(block) is Delay:
            given_out = [block.initial]
        else:
            worker.work(step, inputs)
            given_out = [inputs[end] for end in step.ends]
        found = [x.copy() if isinstance(x, np.ndarray) else x for x in given_out]
        report = worker.report()
    except BlockError as error:
        # In a graph the wiring keeps shapes consistent, so the library's blocks check few.
        cause = error.__cause__
        if not is_library(block) or not (shapes := _shapes(arrays)):
            raise
        if isinstance(cause, InputError):
            raise BlockError(f"{name}: {cause}. Here {shapes}") from cause
        if isinstance(cause, ValueError | IndexError):
            raise BlockError(f"{name}: its inputs do not fit together: {shapes}") from cause
        raise
    if not found:
        return report
    return signature.returned(*found) if signature.returns_tuple else found[0]


def _resolved(output: Port, arrays: dict[str, tuple[Any, tuple[str, ...]]]) -> Port:
    """A generic output has the type of the signal that was given, or else takes anything."""
    if output.generic is None:
        return output
    given = [axes for _, axes in arrays.values()] if output.generic else []
    return next((port for port in (SAMPLES, GRID) if port.axes in given), Port("Any", kind=object))


def _bound(
    name: str,
    ports: dict[str, Port],
    optional: frozenset[str],
    given: tuple[Any, ...],
    named: dict[str, Any],
) -> dict[str, Any]:
    takes = "; ".join(f"{port}: {kind}" for port, kind in ports.items()) or "no input"
    if len(given) > len(ports):
        raise InputError(f"{name} was given {len(given)} arrays, but takes {takes}")
    values = dict(zip(ports, given, strict=False))
    for port, x in named.items():
        if port not in ports:
            raise InputError(
                f"{name} has no input {port!r}; {suggestion(port, [*ports, *_SETTINGS])}"
            )
        if port in values:
            raise InputError(f"{name} was given {port!r} twice")
        values[port] = x
    for port in (port for port in ports if port not in optional and values.get(port) is None):
        if ports[port].is_wire:
            raise InputError(f"{name} looks at other blocks through {port!r}, so it needs a graph")
        raise InputError(f"{name} lacks the input {port!r}. It takes {takes}")
    return {port: x for port, x in values.items() if x is not None}


def _as_port(place: str, value: Any, port: Port) -> Any:
    kinds = port.generic or (port,)
    if not kinds[0].axes:
        if port.kind is float and isinstance(value, int | np.integer | np.floating):
            return float(value)
        if port.generic is None and not isinstance(value, port.kind):
            wanted = f"a number, in {port}" if port.kind is float else f"of type {port}"
            hint = "; the example in the block's docstring makes one" * (
                port.kind is not float and is_library(port.kind)
            )
            raise InputError(f"{place} must be {wanted}, not {type(value).__name__}{hint}")
        return value
    wanted = " or ".join(map(str, kinds))
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{place} must be {wanted}, but its rows differ in length") from None
    if (kind := next((k for k in kinds if len(k.axes) == array.ndim), None)) is None:
        hint = "; for one antenna, x[None] adds that axis" * (
            array.ndim == len(kinds[0].axes) - 1 and kinds[0].axes[0] == "antenna"
        )
        raise InputError(f"{place} must be {wanted}, not shape {array.shape}{hint}")
    letter = np.dtype(kind.kind).kind
    if array.dtype.kind not in ("biufc" if letter == "c" else "biuf") or not array.size:
        what = f"{array.dtype} values" if array.size else "an empty array"
        raise InputError(f"{place} must be {wanted} of {np.dtype(kind.kind)}, not {what}")
    with np.errstate(invalid="ignore", over="ignore"):
        typed = np.array(array, kind.kind, order="C")
    if letter in "ui" and ((typed != array).any() or (kind.name == "Bits" and typed.max() > 1)):
        raise InputError(
            f"{place} must hold {'0 or 1' if kind.name == 'Bits' else 'whole numbers'}"
        )
    typed.flags.writeable = False
    return typed


def _is_signal(value: Any) -> bool:
    """What a Probe, which takes anything, is to measure."""
    if not isinstance(value, list | tuple | np.ndarray):
        return False
    try:
        return np.ndim(value) in (2, 3)
    except ValueError:  # uneven rows, which `_as_port` explains
        return True


def _with_axes(value: Any, port: Port) -> tuple[Any, tuple[str, ...]]:
    """An array and its axes. A record of streams is stood for by one of its arrays."""
    for kind in port.generic or (port,):
        if kind.axes and len(kind.axes) == value.ndim:
            return value, kind.axes
    if is_library(type(value)):
        for field in (getattr(value, name, ()) for name in _STREAM_FIELDS):
            if np.ndim(field) == 2:
                return np.asarray(field), ("subcarrier", "stream")
    return value, ()


def _shapes(arrays: dict[str, tuple[Any, tuple[str, ...]]]) -> str:
    return "; ".join(
        f"{port} has ({', '.join(axes)}) = {x.shape}" for port, (x, axes) in arrays.items() if axes
    )


def _numerology(name: str, ofdm: Any, arrays: dict[str, tuple[Any, tuple[str, ...]]]) -> Ofdm:
    if not isinstance(ofdm, Ofdm | None):
        raise InputError(f"{name}: ofdm must be an Ofdm, such as Ofdm(subcarriers=64)")
    for port, (x, axes) in arrays.items():
        if "subcarrier" not in axes:
            continue
        count = x.shape[axes.index("subcarrier")]
        ofdm = ofdm or Ofdm(subcarriers=count, cyclic_prefix=min(Ofdm().cyclic_prefix, count))
        if count != ofdm.subcarriers:
            raise InputError(
                f"{name}: {port} has shape {x.shape}, but its axes are ({', '.join(axes)}) with "
                f"{ofdm.subcarriers} subcarriers"
            )
    return ofdm or Ofdm()


def _symbols(
    name: str, symbols: Any, ofdm: Ofdm, arrays: dict[str, tuple[Any, tuple[str, ...]]]
) -> int:
    if symbols is not None and (not isinstance(symbols, int | np.integer) or symbols < 1):
        raise InputError(f"{name}: symbols must be a whole number from 1, not {symbols!r}")
    loading = arrays["loading"][0] if "loading" in arrays else np.zeros(0)
    for x, axes in arrays.values():
        if axes == GRID.axes:
            return int(x.shape[1])
        if axes == SAMPLES.axes:
            symbols = symbols or max(1, round(x.shape[1] / ofdm.mean_symbol_samples))
        if axes == ("bit",) and np.any(loading):
            symbols = symbols or max(1, x.size // int(np.sum(loading, dtype=np.int64)))
    return int(symbols or 1)
