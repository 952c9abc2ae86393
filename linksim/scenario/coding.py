"""Modulation and channel coding."""

from typing import Literal

from pydantic import Field

from linksim.scenario.section import Section

MODULATION_BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}


class Coding(Section):
    """What the streams carry."""

    scheme: Literal["none"] = Field("none", description="The channel code")
    modulation: Literal["qpsk", "16qam", "64qam", "256qam", "1024qam"] = Field(
        "16qam", description="The constellation of every active stream"
    )

    @property
    def uncoded_bits(self) -> int:
        return MODULATION_BITS[self.modulation]
