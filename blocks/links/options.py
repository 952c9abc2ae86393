"""What a scenario may switch on in any link. Each option edits the finished flowgraph by name."""

from collections.abc import Callable

from blocks.links.coded import add_coding
from blocks.links.estimation import add_estimation
from blocks.links.radios import add_radios
from linksim.graph import Flowgraph
from linksim.scenario import Scenario

_OPTIONS: list[Callable[[Flowgraph, Scenario], None]] = [add_estimation, add_radios, add_coding]


def with_options(graph: Flowgraph, scenario: Scenario) -> Flowgraph:
    for option in _OPTIONS:
        option(graph, scenario)
    return graph
