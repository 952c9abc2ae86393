"""The option that drops the paper's perfect channel knowledge and ideal radios."""

from linksim.graph import Flowgraph
from linksim.scenario import Scenario


def add_imperfections(graph: Flowgraph, scenario: Scenario) -> None:
    if scenario.estimation.changed() or scenario.radios.changed():
        # Imported here, so that the ideal link does not wait for them.
        from blocks.links.estimation import add_estimation
        from blocks.links.radios import add_radios

        add_estimation(graph, scenario)
        add_radios(graph, scenario)
