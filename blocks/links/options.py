"""What a scenario may switch on in any link. Each option edits the finished flowgraph by name."""

from collections.abc import Callable

from blocks.links.coded import add_coding
from blocks.links.imperfect import add_imperfections
from linksim.graph import Flowgraph
from linksim.scenario import Scenario

_OPTIONS: list[Callable[[Flowgraph, Scenario], None]] = [add_imperfections, add_coding]


def with_options(graph: Flowgraph, scenario: Scenario) -> Flowgraph:
    for option in _OPTIONS:
        option(graph, scenario)
    return graph
