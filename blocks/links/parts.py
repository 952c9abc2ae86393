"""The parts that every relay link shares. Each adds named blocks to a flowgraph.

In "frequency" mode there are no modulators or demodulators, and signals are grids throughout.
"""

from blocks.channels.noise import ThermalNoise
from blocks.links.hops import channel_block, taps_block
from blocks.mimo import Combiner, Decompose, Equalizer, FrequencyResponse, Precoder
from blocks.modem import BerTheory, Demapper, FixedLoading, Mapper
from blocks.ofdm import OfdmDemodulator, OfdmModulator
from blocks.relay import RelayGains, RelayMatrix, RelaySinr
from blocks.sinks import BerMeter, ShannonRate, SinrMeter
from blocks.sources import RandomBits
from linksim.graph import Block, Flowgraph
from linksim.scenario import Scenario

PLAN = {"first": "sr_modes", "second": "rd_modes", "allocation": "solver"}


def add_channel_states(graph: Flowgraph, scenario: Scenario) -> None:
    """For each hop, "sr" and "rd": its taps, its frequency response and its modes."""
    antennas, noise = scenario.antennas, scenario.noise
    for prefix, hop, receivers, transmitters in (
        ("sr", scenario.source_relay, antennas.relay, antennas.source),
        ("rd", scenario.relay_destination, antennas.destination, antennas.relay),
    ):
        taps = graph.add(f"{prefix}_taps", taps_block(hop, receivers, transmitters))
        response = graph.add(f"{prefix}_response", FrequencyResponse(), taps)
        decompose = Decompose(antennas.streams, noise.density_w_hz, noise.correlation)
        graph.add(f"{prefix}_modes", decompose, response)


def add_theory(
    graph: Flowgraph, scenario: Scenario, sinr: Block | None = None, plan: dict[str, str] = PLAN
) -> None:
    """What the model promises, given the blocks "solver" and "airtime"."""
    graph.add("theory", sinr or RelaySinr(), **plan)
    graph.add("shannon_rate", ShannonRate(), "theory", "airtime")
    if scenario.run.mode != "analytic":
        graph.add("loading", FixedLoading(scenario.coding.uncoded_bits), "theory")
        graph.add("ber_theory", BerTheory(), "theory", "loading")


def add_source(graph: Flowgraph, scenario: Scenario) -> str:
    """From bits to the source's antennas. Returns the last block's name, as the others do."""
    graph.add("bits", RandomBits(), "loading")
    graph.add("mapper", Mapper(), "bits", "loading")
    graph.add("precoder", Precoder(), "mapper", "sr_modes", "solver")
    return in_time_domain(graph, scenario, "precoder", source_modulator=OfdmModulator())


def add_channel(graph: Flowgraph, scenario: Scenario, prefix: str, sent: str) -> str:
    hop = scenario.source_relay if prefix == "sr" else scenario.relay_destination
    channel = channel_block(hop, scenario.run.mode)
    return graph.add(f"{prefix}_channel", channel, sent, taps=f"{prefix}_taps")


def add_noise(graph: Flowgraph, scenario: Scenario, name: str, received: str) -> str:
    noise = scenario.noise
    return graph.add(name, ThermalNoise(noise.density_w_hz, noise.correlation), received)


def add_relay(
    graph: Flowgraph, scenario: Scenario, received: str, plan: dict[str, str] = PLAN
) -> str:
    """The amplify-and-forward relay, as one hierarchical block."""
    relay = Flowgraph(inputs=["x", *PLAN])
    grid = in_time_domain(relay, scenario, "x", demodulator=OfdmDemodulator())
    relay.add("matrix", RelayMatrix(), grid, *PLAN)
    relay.outputs(in_time_domain(relay, scenario, "matrix", modulator=OfdmModulator()))
    graph.add("stream_gains", RelayGains(), sinr="theory", **plan)
    return graph.add("relay", relay, received, **plan)


def add_destination(graph: Flowgraph, scenario: Scenario, received: str) -> None:
    """From the destination's antennas to bits, given "stream_gains"; and the meters."""
    grid = in_time_domain(graph, scenario, received, destination_demodulator=OfdmDemodulator())
    graph.add("combiner", Combiner(), grid, "rd_modes")
    graph.add("equalizer", Equalizer(), "combiner", "stream_gains")
    graph.add("sinr_meter", SinrMeter(), "equalizer", "mapper")
    graph.add("demapper", Demapper(), "equalizer", "loading")
    graph.add("ber_meter", BerMeter(), "demapper", "bits")


def add_first_hop(graph: Flowgraph, scenario: Scenario) -> str:
    """From bits to what the relay hears."""
    signal = add_channel(graph, scenario, "sr", add_source(graph, scenario))
    return add_noise(graph, scenario, "relay_noise", signal)


def add_second_hop(graph: Flowgraph, scenario: Scenario, sent: str) -> None:
    """From what the relay sends to bits."""
    signal = add_channel(graph, scenario, "rd", sent)
    add_destination(graph, scenario, add_noise(graph, scenario, "destination_noise", signal))


def in_time_domain(graph: Flowgraph, scenario: Scenario, source: str, **blocks: Block) -> str:
    """Chain blocks that only the waveform mode has."""
    return graph.chain(source, **blocks) if scenario.run.mode == "waveform" else source
