"""The two-phase link with a relay that decodes."""

from dataclasses import replace
from typing import Any

from blocks import coding
from blocks.links import parts, supply
from blocks.links.options import with_options
from blocks.links.two_phase import add_second_phase
from blocks.mimo import Combiner, Equalizer
from blocks.modem import Demapper, Mapper
from blocks.ofdm import OfdmDemodulator, OfdmModulator
from blocks.relay.decode import (
    BothPassed,
    DecisionBerTheory,
    DecodedGains,
    DecodedSinr,
    RelayPrecoder,
    WorseHop,
)
from blocks.sinks import Schedule
from blocks.solver import PowerSolver
from linksim.graph import Flowgraph
from linksim.scenario import Scenario


def decode_forward(scenario: Scenario) -> Flowgraph:
    """The paper's phases and recycling, with a relay that decodes each stream and sends it anew."""
    graph = Flowgraph()
    parts.add_channel_states(graph, scenario)
    solver = PowerSolver(**supply.solver_settings(scenario), forwarding="decode")
    supply.add_plan(graph, scenario, solver, recycles=True)
    graph.add("airtime", Schedule(phase_share=0.5))
    parts.add_theory(graph, scenario, DecodedSinr())
    if scenario.run.mode == "analytic":
        return with_options(graph, scenario)

    coded = scenario.coding.scheme != "none"
    graph.add("stream_gains", DecodedGains(), sinr="theory", **parts.PLAN)
    heard = parts.add_first_hop(graph, scenario)
    grid = parts.in_time_domain(graph, scenario, heard, relay_demodulator=OfdmDemodulator())
    graph.add("relay_combiner", Combiner(), grid, "sr_modes")
    graph.add("relay_equalizer", Equalizer(), "relay_combiner", "stream_gains.first")
    if coded:
        # A block that the relay decodes is the one that the source sent, and one that it cannot
        # is counted as lost. So the second hop need not wait for the relay's decoder.
        points = "mapper"
        graph.connect("ber_theory", sinr="theory.second")
    else:
        points = _add_decisions(graph)
    relay = Flowgraph(inputs=["x", "modes", "allocation"])
    relay.add("precoder", RelayPrecoder(), "x", "modes", "allocation")
    relay.outputs(parts.in_time_domain(relay, scenario, "precoder", modulator=OfdmModulator()))
    graph.add("relay", relay, points, "rd_modes", "solver")
    add_second_phase(graph, scenario, "relay", recycles=True)
    ends = "relay_equalizer", "mapper", "equalizer", points
    graph.add("worse_hop", WorseHop(), *ends, "theory.first", "theory.second")
    graph.connect("sinr_meter", received="worse_hop.received", sent="worse_hop.sent")
    with_options(graph, scenario)
    if coded:
        _add_decoder(graph)
    return graph


def _add_decisions(graph: Flowgraph) -> str:
    """With no code the relay decides on each point, and its errors travel on."""
    graph.connect("stream_gains", loading="loading")
    graph.replace("ber_theory", DecisionBerTheory(), first="theory.first", second="theory.second")
    graph.add("relay_demapper", Demapper(), "relay_equalizer", "loading")
    graph.add("relay_mapper", Mapper(), "relay_demapper", "loading")
    return graph.add("relay_levels", Equalizer(), "relay_mapper", "stream_gains.decisions")


def _add_decoder(graph: Flowgraph) -> None:
    sinr = "theory.first"
    if "sounding" in graph:
        sinr = "sounding"
        sounding: Any = graph[sinr]
        graph.replace(sinr, replace(sounding, demappers=("relay_demapper", "demapper")))
    llrs = graph.add("relay_demapper", coding.SoftDemapper(), "relay_equalizer", "loading", sinr)
    graph.add("relay_deinterleaver", coding.Deinterleaver(), llrs, "loading")
    graph.add("relay_descrambler", coding.Descrambler(), "relay_deinterleaver")
    graph.add("relay_decoder", coding.Decoder(), "relay_descrambler", "adaptation")
    graph.add("relay_crc_check", coding.CrcCheck(), "relay_decoder", "adaptation")
    graph.add("both_passed", BothPassed(), "relay_crc_check.passed", "crc_check.passed")
    graph.connect("goodput_meter", passed="both_passed")
