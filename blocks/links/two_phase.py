"""The paper's link: the relay forwards in the second phase, and harvests while it does."""

from blocks.links import parts, supply
from blocks.links.options import with_options
from blocks.sinks import Schedule
from blocks.solver import PowerSolver
from linksim.graph import Flowgraph
from linksim.scenario import Scenario


def recycling(scenario: Scenario) -> Flowgraph:
    """Amplify and forward, on energy from the source and from the relay's own transmission."""
    return _amplify_and_forward(scenario, recycles=True)


def no_recycling(scenario: Scenario) -> Flowgraph:
    """The same two phases, with a relay that harvests from the source alone."""
    return _amplify_and_forward(scenario, recycles=False)


def _amplify_and_forward(scenario: Scenario, recycles: bool) -> Flowgraph:
    graph = Flowgraph()
    parts.add_channel_states(graph, scenario)
    supply.add_plan(graph, scenario, PowerSolver(**supply.solver_settings(scenario)), recycles)
    graph.add("airtime", Schedule(phase_share=0.5))
    parts.add_theory(graph, scenario)
    if scenario.run.mode != "analytic":
        forwarded = parts.add_relay(graph, scenario, parts.add_first_hop(graph, scenario))
        add_second_phase(graph, scenario, forwarded, recycles)
    return with_options(graph, scenario)


def add_second_phase(graph: Flowgraph, scenario: Scenario, forwarded: str, recycles: bool) -> None:
    """The relay sends to the destination, while the source sends it energy."""
    sent = supply.add_battery(graph, scenario, forwarded, "harvester")
    parts.add_second_hop(graph, scenario, sent)
    arriving = [supply.add_energy_signal(graph, scenario)]
    if recycles:
        arriving.append(supply.add_self_loop(graph, scenario, sent))
    supply.add_harvester(graph, scenario, arriving, sent)
