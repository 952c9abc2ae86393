"""Turn an uncoded link into a coded one."""

from blocks import coding
from blocks.coding.sounding import Sounding
from linksim.graph import Flowgraph
from linksim.scenario import Scenario


def add_coding(graph: Flowgraph, scenario: Scenario) -> None:
    """The code wraps the link from "bits" to "demapper", whose uncoded BER is still measured."""
    settings = scenario.coding
    if settings.scheme == "none":
        return
    simulated = scenario.run.mode != "analytic"
    # Other options may have put blocks of their own in front of the ones named here.
    theory, airtime = (graph.sources("shannon_rate")[port] for port in ("sinr", "airtime"))
    sinr = graph.sources("loading")["sinr"] if simulated else "theory"
    if simulated and settings.sounding:
        sounding = Sounding(graph, settings.target_block_error_rate, scenario.run.frame_symbols)
        sinr = graph.add("sounding", sounding, sinr)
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
    plan = {"format": "adaptation", "airtime": airtime}
    graph.add("losses", coding.LossBudget(), theory=theory, sinr=sinr, **plan)
    if not simulated:
        return

    equalized = graph.sources("demapper")["x"]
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
