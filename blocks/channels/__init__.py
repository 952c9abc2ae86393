"""Propagation: drawing or loading a channel, applying it, and thermal noise."""

from blocks.channels.doppler import DopplerFrequencyChannel, DopplerMultipath
from blocks.channels.filter import FrequencyChannel, Multipath
from blocks.channels.measured import load_channels
from blocks.channels.noise import ThermalNoise
from blocks.channels.taps import MeasuredTaps, RandomTaps

__all__ = [
    "DopplerFrequencyChannel",
    "DopplerMultipath",
    "FrequencyChannel",
    "MeasuredTaps",
    "Multipath",
    "RandomTaps",
    "ThermalNoise",
    "load_channels",
]
