"""The blocks that a hop's settings call for."""

from blocks.channels.doppler import DopplerFrequencyChannel, DopplerMultipath
from blocks.channels.filter import FrequencyChannel, Multipath
from blocks.channels.taps import MeasuredTaps, RandomTaps
from linksim.graph import Block
from linksim.scenario.channel import Hop


def taps_block(hop: Hop, receive_antennas: int, transmit_antennas: int) -> Block:
    """Gives each realization's `Taps`. A file is read and checked here, before any run."""
    source = MeasuredTaps if hop.file else RandomTaps
    return source(hop, receive_antennas, transmit_antennas)


def channel_block(hop: Hop, mode: str) -> Block:
    """Applies `taps` to `x`: Samples in "waveform" mode, and otherwise a Grid."""
    if mode == "waveform":
        return DopplerMultipath(hop) if hop.doppler_hz else Multipath()
    return DopplerFrequencyChannel(hop) if hop.doppler_hz else FrequencyChannel()
