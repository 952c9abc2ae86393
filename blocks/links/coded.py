"""Turn an uncoded link into a coded one."""

from linksim.graph import Flowgraph
from linksim.scenario import Scenario


def add_coding(graph: Flowgraph, scenario: Scenario) -> None:
    """The code wraps the link from "bits" to "demapper", whose uncoded BER is still measured."""
    settings = scenario.coding
    if settings.scheme == "none":
        return
    from blocks import coding
    from blocks.coding.sounding import Sounding

    simulated = scenario.run.mode != "analytic"
    sinr = _source_of(graph, "loading", "sinr") if simulated else "theory"
    if simulated and settings.sounding:
        sinr = graph.add("sounding", Sounding(graph, settings.target_block_error_rate), sinr)
    adaptation = coding.LinkAdaptation(
        settings.scheme,
        settings.target_block_error_rate,
        settings.margin_db,
        settings.fixed_bits,
        settings.fixed_rate,
        settings.payload_bits,
        settings.iterations,
    )
    graph.add("adaptation", adaptation, sinr)
    plan = {"format": "adaptation", "airtime": "airtime"}
    graph.add("losses", coding.LossBudget(), theory="theory", sinr=sinr, **plan)
    if not simulated:
        return

    equalized = _source_of(graph, "demapper", "x")
    graph.replace("loading", coding.FormatLoading(), format="adaptation")
    graph.replace("bits", coding.PayloadSource(), format="adaptation")
    graph.insert_after("bits", "crc", coding.CrcAttach(), format="adaptation")
    graph.insert_after("crc", "encoder", coding.Encoder(), format="adaptation")
    graph.insert_after("encoder", "scrambler", coding.Scrambler())
    graph.insert_after("scrambler", "interleaver", coding.Interleaver(), loading="loading")

    graph.add("soft_demapper", coding.SoftDemapper(), equalized, "loading", sinr)
    graph.add("deinterleaver", coding.Deinterleaver(), "soft_demapper", "loading")
    graph.add("descrambler", coding.Descrambler(), "deinterleaver")
    graph.add("decoder", coding.Decoder(), "descrambler", "adaptation")
    graph.add("crc_check", coding.CrcCheck(), "decoder", "adaptation")
    arrived = "crc_check.payload", "crc_check.passed"
    graph.add("goodput_meter", coding.GoodputMeter(), *arrived, "bits", **plan)
    graph.connect("losses", delivered="goodput_meter")


def _source_of(graph: Flowgraph, name: str, port: str) -> str:
    """Other options may have put blocks of their own in front of this one."""
    graph[name]  # refuses a link without it, by name
    return next(str(step.sources[port]) for step in graph.check() if step.name == name)
