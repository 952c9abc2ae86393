"""The edits whose effect no SINR meter can show."""

from linksim.graph.layout import Layout
from linksim.graph.rehearsal import upstream
from linksim.graph.wiring import Step
from linksim.validation.meters import Meter

_BITS = ("Bits", "Llrs")


def unseen_edits(layout: Layout, meters: list[Meter]) -> list[str]:
    """A note for each."""
    built = layout.design.by_name
    references = (end for meter in meters for end in meter.ends(layout)[1:])
    # A block that is inserted after a mapper becomes the meter's reference too.
    moved = upstream(layout.framed, [end for end in references if end.name not in built])

    def is_unseen(step: Step) -> bool:
        gives_bits = any(port.name in _BITS for port in step.outputs.values())
        return gives_bits or (step.gives_signal and step.name in moved)

    return [
        f"Block {name!r} acts on bits, or on the points that the meters take as sent. The SINR, "
        "its prediction and Shannon's throughput do not show what it does; error rates and "
        "goodput do."
        for name, step in layout.framed.items()
        if meters and name not in built and is_unseen(step)
    ]
