"""A checked flowgraph, and the graphs that it was edited from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from linksim.graph.about import About
from linksim.graph.basic import Probe
from linksim.graph.block import Block, is_library
from linksim.graph.pipeline import Station, stations_of
from linksim.graph.updates import updated
from linksim.graph.wiring import Step, Wiring

_MOST_FRAMES_TOGETHER = 8


def joined(steps: list[Step]) -> dict[str, Step]:
    """By name. A Delay's two steps become one, with both its source and its output."""
    named: dict[str, Step] = {}
    for step in steps:
        first = named.get(step.name)
        named[step.name] = replace(first, sources=step.sources) if first else step
    return named


class Agenda(NamedTuple):
    """What a realization does, in order."""

    settled: list[Step]
    framed: list[Step]
    stations: list[Station]
    reporters: list[str]

    @classmethod
    def of(cls, steps: list[Step]) -> "Agenda":
        settled = [step for step in steps if not step.per_frame]
        framed = [step for step in steps if step.per_frame]
        names = list(dict.fromkeys(step.name for step in settled + framed))
        return cls(settled, framed, stations_of(framed), names)


@dataclass(eq=False)
class Layout:
    steps: list[Step]  # in the order of work
    wiring: Wiring
    about: About
    edits: list[str]
    earlier: list["Layout | None"]  # before each edit; None where that graph could not run
    memo: dict[Any, Any] = field(default_factory=dict)  # what others have worked out about it

    @cached_property
    def by_name(self) -> dict[str, Step]:
        return joined(self.steps)

    @cached_property
    def framed(self) -> dict[str, Step]:
        return {name: step for name, step in self.by_name.items() if step.per_frame}

    @cached_property
    def agenda(self) -> Agenda:
        return Agenda.of(self.steps)

    @cached_property
    def silent_agenda(self) -> Agenda:
        """All that a run of no symbols needs. Our other blocks work only if they are asked."""

        def is_needed(step: Step) -> bool:
            reports = type(step.block).finish is not Block.finish
            return not is_library(step.block) or (reports and not (step.per_frame and step.outputs))

        return Agenda.of(list(filter(is_needed, self.steps)))

    @cached_property
    def has_probes(self) -> bool:
        return any(type(step.block) is Probe for step in self.steps)

    @cached_property
    def keeps_to_itself(self) -> bool:
        """Whether no realization can touch another. A user's block may share state among them."""
        return all(step.is_ours and not step.block.writes for step in self.steps)

    @cached_property
    def most_frames_together(self) -> int:
        """By how many one block may be ahead of another: no more than any loop lasts."""
        delays = (getattr(s.block, "delay_slots", 1) for s in self.steps if s.releases_delay)
        return min([_MOST_FRAMES_TOGETHER, *delays]) if self.keeps_to_itself else 1

    @cached_property
    def updated(self) -> list[Step]:
        return updated(self.by_name) if self.about.update_slots else []

    @property
    def design(self) -> "Layout":
        """The link as it was built."""
        return (self.earlier[0] if self.earlier else None) or self

    @cached_property
    def edits_a_signal(self) -> bool:
        """Whether an edit has added, changed or removed a block that gives one."""
        now, before = (
            {name: id(step.block) for name, step in each.framed.items() if step.outputs}
            for each in (self, self.design)
        )
        return now != before

    @cached_property
    def designed_steps(self) -> list[Step]:
        """The design's frame blocks, with the per-realization inputs that they have now."""
        steps = []
        for step in (step for step in self.design.steps if step.per_frame):
            now, sources = self.by_name.get(step.name), {}
            for port, end in step.sources.items():
                if end.name not in self.design.framed and now:
                    end = now.sources.get(port, end)
                sources[port] = end
            steps.append(replace(step, sources=sources))
        return steps
