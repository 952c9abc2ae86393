"""From named connections to a checked order of work."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from operator import itemgetter
from types import MethodType
from typing import Any, NamedTuple, cast

import numpy as np

from linksim.base.errors import WiringError, suggestion
from linksim.graph.basic import Delay
from linksim.graph.block import Block, is_library, signature_of
from linksim.graph.ports import GRID, SAMPLES, Port

_TIME_DOMAIN = '. Those flow from a modulator to a demodulator, and only if run.mode is "waveform"'


@dataclass
class Node:
    """A block, or a group of them (`block` is None), and where its inputs come from."""

    block: Block | None
    sources: dict[str, str]
    group_inputs: tuple[str, ...] = ()
    group_outputs: dict[str, str] = field(default_factory=dict)

    @property
    def input_names(self) -> list[str]:
        return list(signature_of(self.block).inputs if self.block else self.group_inputs)

    @property
    def output_names(self) -> list[str]:
        return list(signature_of(self.block).outputs if self.block else self.group_outputs)


class End(NamedTuple):
    """One output of one block."""

    name: str
    port: str

    def __str__(self) -> str:
        return self.name if self.port == "out" else f"{self.name}.{self.port}"


_shared_end = lru_cache(maxsize=4096)(End)  # a dictionary finds the very same key sooner


class Outlet(NamedTuple):
    """One output, and how to know at a glance a value that needs no closer look."""

    place: int  # among what `work` returns
    end: End
    port: Port
    dtype: Any  # of a library block's array, and otherwise None
    ndim: int
    subcarrier_axis: int | None
    per_frame: bool


@dataclass(frozen=True, eq=False)
class Step:
    """A block in its place. It keeps what is the same in every realization."""

    name: str
    block: Block
    sources: dict[str, End]
    outputs: dict[str, Port]
    per_frame: bool
    releases_delay: bool = False
    signal_inputs: tuple[str, ...] = ()  # those of the sources that carry Samples or a Grid
    wires: Mapping[str, End | None] = field(default_factory=dict)  # None if an edit took the port

    def without(self, ports: Collection[str]) -> "Step":
        """With those of these inputs unconnected that may be."""
        if not (dropped := signature_of(self.block).optional & self.sources.keys() & {*ports}):
            return self
        return replace(self, sources={p: e for p, e in self.sources.items() if p not in dropped})

    @cached_property
    def is_ours(self) -> bool:
        return is_library(self.block)

    @cached_property
    def gives_signal(self) -> bool:
        return any(port.is_signal for port in self.outputs.values())

    @cached_property
    def returns_tuple(self) -> bool:
        return signature_of(self.block).returns_tuple

    @cached_property
    def start_inputs(self) -> list[tuple[str, End]]:
        inputs = signature_of(self.block).start_inputs
        return [(port, end) for port, end in self.sources.items() if port in inputs]

    @cached_property
    def start_sources(self) -> list[End]:
        return [end for _, end in self.start_inputs]

    @cached_property
    def work_inputs(self) -> list[tuple[str, End]]:
        inputs = signature_of(self.block).work_inputs
        return [(port, self.sources[port]) for port in inputs if port in self.sources]

    @cached_property
    def routine(self) -> tuple[bool, Any, bool, list[tuple[Any, ...]]]:
        """All that a `Worker` needs in each frame, for the price of one look-up."""
        return self.releases_delay, self._arguments(), self.returns_tuple, self._outlets()

    def _arguments(self) -> Callable[[Mapping[End, Any]], tuple[Any, ...]] | None:
        """Picks the inputs of `work` from all values, if they can be passed by position."""
        ports, ends = [port for port, _ in self.work_inputs], [end for _, end in self.work_inputs]
        work = cast(Any, self.block).work  # as it is called, with any decorator
        if not (ends and isinstance(work, MethodType) and hasattr(work, "__code__")):
            return None
        if list(work.__code__.co_varnames[1 : work.__code__.co_argcount][: len(ends)]) != ports:
            return None
        return itemgetter(*ends) if len(ends) > 1 else partial(_only, ends[0])

    @cached_property
    def ends(self) -> list[End]:
        return [_shared_end(self.name, port) for port in self.outputs]

    def _outlets(self) -> list[tuple[Any, ...]]:
        """Each `Outlet` as a plain tuple, which unpacks faster."""
        outlets = []
        for n, (end, port) in enumerate(zip(self.ends, self.outputs.values(), strict=True)):
            dtype = np.dtype(port.kind) if port.axes and self.is_ours else None
            axis = port.axes.index("subcarrier") if "subcarrier" in port.axes else None
            outlets.append(tuple(Outlet(n, end, port, dtype, len(port.axes), axis, port.per_frame)))
        return outlets

    @cached_property
    def wired(self) -> "Step":
        """With each Wire as a source, which has no block's name."""
        return replace(self, sources=self.sources | {port: End("", port) for port in self.wires})


def _only(end: End, values: Mapping[End, Any]) -> tuple[Any]:
    return (values[end],)


class Wiring:
    """Answers questions about a set of nodes, and refuses those that do not fit together."""

    def __init__(self, nodes: dict[str, Node]) -> None:
        self._nodes = nodes

    def named_end(self, reference: str) -> End:
        """`block.port`, or `block` for its first output."""
        name, _, port = reference.partition(".")
        if name not in self._nodes:
            raise WiringError(f"there is no block {name!r}; {suggestion(name, self._nodes)}")
        outputs = self._nodes[name].output_names
        if not outputs:
            raise WiringError(f"block {name!r} has no output")
        if port and port not in outputs:
            raise WiringError(f"block {name!r} has no output {port!r}; {suggestion(port, outputs)}")
        return _shared_end(name, port or outputs[0])

    def end(self, reference: str) -> End | None:
        """The block behind a reference, through groups; None for a group's unconnected input."""
        group, _, last = reference.rpartition("/")
        if group in self._nodes and last in self._nodes[group].group_inputs:
            outer = self._nodes[group].sources.get(last)
            return None if outer is None else self.end(outer)
        end = self.named_end(reference)
        node = self._nodes[end.name]
        return end if node.block else self.end(node.group_outputs[end.port])

    def sources(self, name: str) -> dict[str, End]:
        ends, wires = {}, self._wire_ports(name)
        for port, reference in self._nodes[name].sources.items():
            try:
                if port not in wires and (end := self.end(reference)):
                    ends[port] = end
            except WiringError as error:
                raise WiringError(f"input {port!r} of block {name!r}: {error}") from None
        return ends

    def wires(self, name: str) -> dict[str, End | None]:
        """These set no order of work: a block that takes one waits for what it asks of it."""
        ends: dict[str, End | None] = {}
        for port in self._wire_ports(name):
            try:
                ends[port] = self.end(self._nodes[name].sources[port])
            except WiringError:
                ends[port] = None
        return ends

    def _wire_ports(self, name: str) -> list[str]:
        node = self._nodes[name]
        inputs = signature_of(node.block).inputs if node.block else {}
        return [port for port in node.sources if port in inputs and inputs[port].is_wire]

    def type_of(self, end: End, visited: frozenset[End] = frozenset()) -> Port:
        """A generic output has the type that reaches its block's generic inputs."""
        signature = signature_of(cast(Block, self._nodes[end.name].block))
        declared = signature.outputs[end.port]
        if declared.generic is not None and end not in visited:
            for port, source in self.sources(end.name).items():
                if signature.inputs[port] == declared:
                    given = self.type_of(source, visited | {end})
                    if given.generic is None:
                        return given
        return declared

    def steps(self) -> list[Step]:
        """Every block after its sources. A Delay comes twice: it releases, and later it takes."""
        blocks = {name: node.block for name, node in self._nodes.items() if node.block}
        placed: dict[str, Step] = {}

        def place(name: str, path: tuple[str, ...]) -> None:
            if name in path:
                loop = " → ".join([name, *reversed(path[path.index(name) :])])
                raise WiringError(f"the loop {loop} needs a Delay block in it")
            if name not in placed:
                if not isinstance(blocks[name], Delay):
                    for source in self.sources(name).values():
                        place(source.name, (*path, name))
                placed[name] = self._step(name, blocks[name])

        for name in blocks:
            place(name, ())
        order = list(placed.values())
        for delay in [step for step in order if isinstance(step.block, Delay)]:
            needed = {delay.name, delay.sources["x"].name}
            places = [i for i, step in enumerate(order) if step.name in needed]
            own = next(i for i in places if order[i] is delay)
            order[own] = replace(delay, sources={}, releases_delay=True)
            order.insert(1 + places[-1], replace(delay, outputs={}))
        return order

    def _step(self, name: str, block: Block) -> Step:
        signature = signature_of(block)
        sources, wires = self.sources(name), self.wires(name)
        for port, watched in wires.items():
            if watched and not (given := self.type_of(watched)).per_frame:
                raise WiringError(
                    f"block {str(watched)!r} gives {given} once per realization, "
                    f"but input {port!r} of block {name!r} takes a signal's Wire"
                )
        for port, wanted in signature.inputs.items():
            if port not in sources and port not in wires and port not in signature.optional:
                raise WiringError(f"input {port!r} of block {name!r} needs {wanted}: connect it")
        chosen: dict[Port, Port] = {}
        for port, source in sources.items():
            declared, given = signature.inputs[port], self.type_of(source)
            wanted = chosen.get(declared, declared) if declared.generic else declared
            if not wanted.accepts(given) or (given.per_frame and port in signature.start_inputs):
                raise WiringError(
                    f"block {str(source)!r} gives {given}, "
                    f"but input {port!r} of block {name!r} takes {wanted}"
                    + _TIME_DOMAIN
                    * ((given, wanted) == (GRID, SAMPLES))
                )
            chosen[declared] = given
        outputs = {port: self.type_of(End(name, port)) for port in signature.outputs}
        flowing = [*signature.work_inputs.values(), *chosen.values(), *outputs.values()]
        per_frame = any(port.per_frame for port in flowing)
        for port, kind in outputs.items():
            if per_frame != kind.per_frame or (isinstance(block, Delay) and not per_frame):
                raise WiringError(
                    f"block {name!r} works on frames, but its output {port!r} is {kind}, "
                    "which flows once per realization"
                )
        signals = [
            p for p in signature.inputs if p in sources and self.type_of(sources[p]).is_signal
        ]
        return Step(name, block, sources, outputs, per_frame, False, tuple(signals), wires)
