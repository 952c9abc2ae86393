"""A block: typed parameters and one method, whose annotations are its ports."""

import inspect
from dataclasses import dataclass
from functools import cache
from types import FunctionType
from typing import Any, ClassVar, get_args, get_type_hints

from linksim.base.chart import Chart
from linksim.base.errors import WiringError
from linksim.graph.context import Context
from linksim.graph.measurement import Measurement
from linksim.graph.moments import Moments
from linksim.graph.ports import Port, port_of


class Block:
    """Subclass this as a dataclass, and write `work`.

    `work(self, inputs...) -> output` runs once per frame if any of its ports flows per frame, and
    otherwise once per realization. It returns a new value, a NamedTuple of them, or None.
    An input that defaults to None may stay unconnected. Inputs are read-only.

    `start(self, inputs...)` is optional. It runs before `work`, once per realization, with inputs
    of that rate. State belongs there: each realization runs on a fresh copy of the block.

    `predict(self, x: Moments) -> Moments` is optional too: the block's theory. Without it, a
    signal block is fitted from what enters and leaves it.

    `renew` takes what `start` takes. In a link that renews its plan, it is called between two
    slots whenever those inputs have been worked out anew.
    """

    context: Context
    # Set this in a block whose output signal differs from its input in antennas or length.
    reshapes: ClassVar[bool] = False
    # Parameters that name files which the block writes. A sweep takes any other file as an input.
    writes: ClassVar[tuple[str, ...]] = ()
    # Of a per-realization block: True to work again at each update, and False never to. By
    # default it does if one of its inputs has.
    updates: ClassVar[bool | None] = None

    def __call__(self, *arrays: Any, **named: Any) -> Any:
        """Run a fresh copy of the block on plain arrays, as one frame, and give its output. A block
        without one gives its `Measurement`.

        The arrays fill the inputs of `work`, and then those of `start`. Three more keywords:
        ofdm: the numerology. By default it has the arrays' subcarriers, and a prefix of 16.
        seed: of the block's random numbers; 1 by default.
        symbols: to make, if no array says how many; 1 by default. A block that plans, such as
            link adaptation, has no limit by default.
        """
        from linksim.graph.calling import called

        return called(self, arrays, named)

    def finish(self) -> Measurement | None:
        """Report, after the last frame."""
        return None

    def charts(self) -> list[Chart]:
        """Plots for the report. Called after `finish`, and only if a report is wanted."""
        return []


@dataclass(frozen=True)
class Signature:
    """A block's ports."""

    work_inputs: dict[str, Port]
    start_inputs: dict[str, Port]
    optional: frozenset[str]
    outputs: dict[str, Port]  # a single output is called "out"
    returned: Any  # the annotation of what `work` gives
    returns_tuple: bool

    @property
    def inputs(self) -> dict[str, Port]:
        return self.work_inputs | self.start_inputs


def signature_of(block: Block | type[Block]) -> Signature:
    block_class: type = block if isinstance(block, type) else type(block)
    return _signature(block_class)


@cache
def _signature(block_class: type) -> Signature:
    if not hasattr(block_class, "work"):
        raise WiringError(f"{block_class.__name__} has no method `work`")
    work_inputs, work_optional, returned = _read_method(block_class, "work")
    start_inputs, start_optional, _ = _read_method(block_class, "start")
    for name, port in start_inputs.items():
        if port.per_frame:
            cause = f"{name} is {port.name}, which flows per frame; move it to `work`"
            raise WiringError(f"{block_class.__name__}.start: {cause}")
    returns_tuple = isinstance(returned, type) and issubclass(returned, tuple)
    if returns_tuple:
        annotations = get_type_hints(returned, include_extras=True)
    else:
        annotations = {} if returned is type(None) else {"out": returned}
    place = f"{block_class.__name__}.work: the output"
    outputs = {name: _port(hint, place) for name, hint in annotations.items()}
    optional = frozenset(work_optional | start_optional)
    return Signature(work_inputs, start_inputs, optional, outputs, returned, returns_tuple)


def is_library(block: Block | type | FunctionType) -> bool:
    kind = block if isinstance(block, type | FunctionType) else type(block)
    return kind.__module__.partition(".")[0] in ("linksim", "blocks")


def states(block: Block | type[Block], method: str) -> bool:
    """Whether this method speaks for the block. One that a subclass inherits does not, if the
    subclass has a `work` or a `start` of its own."""
    kind = block if isinstance(block, type) else type(block)
    for base in kind.__mro__:
        if is_library(base) or method in vars(base):
            return hasattr(kind, method)
        if "work" in vars(base) or "start" in vars(base):
            break
    return False


def predictor_of(block: Block) -> dict[str, str] | None:
    """The input behind each parameter of `predict`, or None if the block has none that counts."""
    kind: type = type(block)
    return _predictor(kind)


@cache
def _predictor(kind: Any) -> dict[str, str] | None:
    try:
        hints = get_type_hints(kind.predict) if states(kind, "predict") else {}
    except (NameError, TypeError):  # some other method of that name
        return None
    moments = [name for name, hint in hints.items() if Moments in (hint, *get_args(hint))]
    if not moments and not (hints and is_library(kind)):
        return None
    names, inputs = list(inspect.signature(kind.predict).parameters)[1:], signature_of(kind).inputs
    # A parameter for moments that is named after no input takes the next signal that is left.
    spare = (name for name, port in inputs.items() if port.is_signal and name not in names)
    ports = {
        name: next(spare, name) if name in moments and name not in inputs else name
        for name in names
    }
    if unknown := [name for name, port in ports.items() if port not in inputs]:
        raise WiringError(f"{kind.__name__}.predict: {unknown[0]} is no input of `work` or `start`")
    return ports


def _read_method(block_class: type, name: str) -> tuple[dict[str, Port], set[str], Any]:
    method = getattr(block_class, name, None)
    if method is None:
        return {}, set(), None
    place = f"{block_class.__name__}.{name}"
    try:
        hints = get_type_hints(method, include_extras=True)
    except NameError as error:
        raise WiringError(f"{place}: in an annotation, {error}") from error
    parameters = list(inspect.signature(method).parameters.values())[1:]
    inputs = {p.name: _port(hints.get(p.name), f"{place}: input {p.name}") for p in parameters}
    return inputs, {p.name for p in parameters if p.default is None}, hints.get("return")


def _port(annotation: Any, place: str) -> Port:
    port = port_of(annotation)
    if port is None:
        raise WiringError(f"{place} needs a port type as its annotation, such as Samples or Grid")
    return port
