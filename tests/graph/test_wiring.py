"""Flowgraphs of toy blocks, whose results can be worked out by hand."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from blocks.arithmetic import Add
from linksim import (
    Bits,
    Block,
    Delay,
    Flowgraph,
    Grid,
    InputError,
    Measurement,
    Ofdm,
    Samples,
    Signal,
    Taps,
)

TINY = Ofdm(subcarriers=2, cyclic_prefix=0)


@dataclass
class Ramp(Block):
    """One sample for each symbol, holding the symbol's number."""

    def work(self) -> Samples:
        first, symbols = self.context.frame
        return np.arange(first, first + symbols)[None]


@dataclass
class Times(Block):
    factor: float = 2

    def work(self, x: Signal) -> Signal:
        return x * self.factor


class Both(NamedTuple):
    same: Samples
    negated: Samples


class Split(Block):
    def work(self, x: Samples) -> Both:
        return Both(x, -x)


class TakesGrid(Block):
    def work(self, grid: Grid) -> None:
        pass


@dataclass
class Draw(Block):
    scale: float = 1

    def work(self) -> Taps:
        return self.scale * self.context.rng.normal(size=(1, 1, 1))


def seen(graph, source, **options):
    graph.probe(source, name="seen")
    run = graph.run(TINY, **{"symbols": 5, "frame_symbols": 2} | options)
    graph.remove("seen")
    return run.blocks["seen"].data[0].real


def ramp_graph(**blocks):
    graph = Flowgraph()
    graph.chain(graph.add("ramp", Ramp()), **blocks)
    return graph


def group():
    inner = Flowgraph(inputs=["x"])
    inner.outputs(inner.chain("x", first=Times(2), second=Times(3)))
    return inner


def test_frames_join_up_and_the_last_may_be_short():
    assert_array_equal(seen(ramp_graph(twice=Times()), "twice"), [0, 2, 4, 6, 8])


def test_outputs_are_chosen_by_name_and_the_first_is_the_default():
    graph = ramp_graph(split=Split())
    assert seen(graph, "split.negated")[4] == -4
    assert seen(graph, "split")[4] == 4


def test_a_wrong_connection_names_both_ends_even_through_a_generic_block():
    graph = ramp_graph(twice=Times(), sink=TakesGrid())
    with pytest.raises(
        InputError, match=r"'twice' gives Samples.*'grid' of block 'sink' takes Grid"
    ):
        graph.check()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: g.add("next", Times(), "rampe"), "did you mean 'ramp'"),
        (lambda g: g.add("next", Times()), "input 'x' of block 'next' needs"),
        (lambda g: g.add("next", Times(), y="ramp"), "has no input 'y'"),
        (lambda g: g.add("next", Times(), "ramp.left"), "has no output 'left'"),
        (lambda g: g.add("next", Times, "ramp"), "call the class"),
        (lambda g: g.add("next", Times(), "ramp", "ramp"), "has 1 inputs, not 2"),
        (lambda g: g.add("ramp", Ramp()), "already a block 'ramp'"),
        (lambda g: g.add("a.b", Ramp()), "use letters"),
        (lambda g: g.add("sum", Add(), "ramp", "sum"), "sum → sum needs a Delay"),
        (lambda g: g.add("next", Times(), g.add("taps", Draw())), "'taps' gives Taps"),
        (lambda g: g.replace("rump", Ramp()), "did you mean 'ramp'"),
    ],
)
def test_mistakes_are_refused_before_the_run(mistake, message):
    graph = ramp_graph()
    with pytest.raises(InputError, match=message):
        mistake(graph)
        graph.check()


def test_ports_need_annotations_and_the_right_rate():
    class Bare(Block):
        def work(self, x):
            return x

    class Slower(Block):
        def work(self, x: Samples) -> Taps: ...

    class Early(Block):
        def start(self, bits: Bits) -> None: ...
        def work(self) -> Samples: ...

    for block, message in [
        (Bare, "x needs a port type"),
        (Slower, "on frames"),
        (Early, "move it"),
    ]:
        with pytest.raises(InputError, match=message):
            ramp_graph(block=block()).check()


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_loop_through_a_delay_accumulates(threads):
    graph = ramp_graph()
    graph.add("sum", Add(), "ramp", "delay")
    graph.add("delay", Delay(), "sum")
    assert_array_equal(seen(graph, "sum", symbols=7, threads=threads), [0, 1, 2, 4, 6, 9, 12])


@pytest.mark.parametrize(
    ("edit", "factor"),
    [
        (lambda g: None, 6),
        (lambda g: g.replace("group/first", Times(5)), 15),
        (lambda g: g.replace("group", Times(7)), 7),
        (lambda g: g.replace("last", group()), 36),
        (lambda g: g.insert_after("group/second", "extra", Times(10)), 60),
        (lambda g: g.insert_after("group", "extra", Times(10)), 60),
        (lambda g: g.insert_after("ramp", "extra", group()), 36),
        (lambda g: g.connect("last", x="group/first"), 2),
    ],
)
def test_hierarchical_blocks_are_edited_by_name(edit, factor):
    graph = ramp_graph(group=group(), last=Times(1))
    edit(graph)
    assert seen(graph, "last")[1] == factor


def test_a_replacement_inherits_sources_by_type_whatever_it_calls_them():
    class Old(Block):
        def work(self, x: Samples, taps: Taps) -> Samples: ...

    class New(Block):
        def work(self, gain: Taps, signal: Samples) -> Samples:
            return signal * gain.item()

    graph = ramp_graph()
    graph.add("channel", Old(), "ramp", graph.add("draw", Draw()))
    graph.replace("channel", New())
    assert seen(graph, "channel")[1] == pytest.approx(graph.run(TINY)["draw"].item().real)


def test_a_draw_depends_on_seed_realization_and_name_alone():
    def draw(name="a", others=(), **options):
        graph = Flowgraph()
        for each in (*others, name):
            graph.add(each, Draw())
        return graph.run(**options)[name].item()

    assert draw() == draw(others=["b", "c"])
    assert len({draw(), draw("b"), draw(seed=2), draw(realization=1)}) == 4


def test_a_cache_shares_equal_work_only():
    def drawn(scale, cache, realization=0):
        graph = Flowgraph()
        graph.add("draw", Draw(scale))
        return graph.run(cache=cache, realization=realization)["draw"]

    cache = {}
    first = drawn(1, cache)
    assert drawn(1, cache) is first
    assert drawn(2, cache) == 2 * first
    assert drawn(1, cache, realization=1) != first


def test_state_does_not_leak_between_runs_and_keys_get_the_blocks_name():
    @dataclass
    class Counter(Block):
        frames: list = field(default_factory=list)

        def work(self, x: Samples) -> None:
            self.frames.append(x)

        def finish(self):
            return Measurement({"frames": len(self.frames), "shared.key": 1})

    graph = ramp_graph(one=Counter())
    graph.probe("ramp", Counter(), "two")
    for _ in range(2):
        values = graph.run(TINY, symbols=5, frame_symbols=2).measurement.values
        assert values == {"one.frames": 3, "shared.key": 1, "two.frames": 3, "two.shared.key": 1}


def in_place(x):
    x *= 2
    return x


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 / 0, r"raised ZeroDivisionError"),
        (lambda x: x[0], r"returned shape \(2,\), which is not Samples \(antenna, time\)"),
        (lambda x: x[:, :1], r"returned shape \(1, 1\) for an input of shape \(1, 2\)"),
        (lambda x: None, "returned NoneType"),
        (lambda x: x * np.nan, "returned NaN"),
        (lambda x: x.astype(str), "cannot hold"),
        (in_place, "work on a copy"),
    ],
)
def test_a_users_fault_is_reported_with_the_block_and_their_line(function, message, threads):
    class Faulty(Block):
        def work(self, x: Samples) -> Samples:
            return function(x) if self.context.frame.first_symbol == 2 else x

    graph = ramp_graph(faulty=Faulty(), after=Times())
    with pytest.raises(InputError, match=rf"'faulty' \(.*test_wiring.py, line \d+\).*{message}"):
        graph.run(TINY, symbols=20, frame_symbols=2, threads=threads)
