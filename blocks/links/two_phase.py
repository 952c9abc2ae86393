"""The paper's link: the relay forwards in the second phase, and harvests while it does."""

from blocks.arithmetic import Add, Gain
from blocks.energy import EnergyBudget, EnergyGrid, EnergyWaveform, Ledger, Rectifier
from blocks.links import parts
from blocks.links.hops import channel_block
from blocks.links.options import with_options
from blocks.sinks import Schedule
from blocks.solver import PowerSolver
from linksim.graph import Flowgraph
from linksim.scenario import Scenario


def recycling(scenario: Scenario) -> Flowgraph:
    """Amplify and forward, on energy from the source and from the relay's own transmission."""
    relay, solver = scenario.relay, scenario.solver
    graph = Flowgraph()
    parts.add_channel_states(graph, scenario)
    power = PowerSolver(
        scenario.source.power_w,
        relay.efficiency,
        relay.loop_gain,
        solver.method,
        solver.tolerance,
        solver.max_iterations,
    )
    graph.add("solver", power, "sr_modes", "rd_modes")
    graph.add("airtime", Schedule(phase_share=0.5))
    graph.add(
        "energy_budget", EnergyBudget(relay.efficiency, relay.loop_gain), "sr_modes", "solver"
    )
    parts.add_theory(graph, scenario)
    if scenario.run.mode != "analytic":
        signal = parts.add_channel(graph, scenario, "sr", parts.add_source(graph, scenario))
        signal = parts.add_noise(graph, scenario, "relay_noise", signal)
        forwarded = parts.add_relay(graph, scenario, signal)
        signal = parts.add_channel(graph, scenario, "rd", forwarded)
        signal = parts.add_noise(graph, scenario, "destination_noise", signal)
        parts.add_destination(graph, scenario, signal)
        _add_energy_path(graph, scenario, forwarded)
    return with_options(graph, scenario)


def _add_energy_path(graph: Flowgraph, scenario: Scenario, forwarded: str) -> None:
    mode = scenario.run.mode
    tones = EnergyWaveform() if mode == "waveform" else EnergyGrid()
    graph.add("energy_source", tones, "sr_modes", "solver")
    channel = channel_block(scenario.source_relay, mode)
    graph.add("energy_channel", channel, "energy_source", taps="sr_taps")
    graph.add("self_loop", Gain(-scenario.relay.loop_loss_db), forwarded)
    graph.add("harvester_antennas", Add(), "energy_channel", "self_loop")
    graph.add("harvester", Rectifier(scenario.relay.efficiency), "harvester_antennas")
    graph.add("ledger", Ledger(), "energy_channel", "self_loop", forwarded, "harvester")
