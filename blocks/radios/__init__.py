"""What real radios do to a signal, and the blocks that correct some of it."""

from blocks.radios.amplifier import RappAmplifier
from blocks.radios.converter import Quantizer
from blocks.radios.mixer import IqImbalance
from blocks.radios.oscillator import CarrierOffset, PhaseNoise, TimingOffset
from blocks.radios.synchronizer import Preamble, Synchronizer
from blocks.radios.tracking import InsertTones, PhaseTracker, ReserveTones

__all__ = [
    "CarrierOffset",
    "InsertTones",
    "IqImbalance",
    "PhaseNoise",
    "PhaseTracker",
    "Preamble",
    "Quantizer",
    "RappAmplifier",
    "ReserveTones",
    "Synchronizer",
    "TimingOffset",
]
