"""The energy path: the source's energy signal, the loop, the harvester, the battery, the ledger."""

from blocks.energy.battery import Battery, BatteryGate, Joules
from blocks.energy.budget import EnergyBudget
from blocks.energy.harvester import Rectifier
from blocks.energy.ledger import Ledger
from blocks.energy.loop import LoopGain, LoopGains, LoopTaps
from blocks.energy.source import EnergyGrid, EnergyWaveform

__all__ = [
    "Battery",
    "BatteryGate",
    "EnergyBudget",
    "EnergyGrid",
    "EnergyWaveform",
    "Joules",
    "Ledger",
    "LoopGain",
    "LoopGains",
    "LoopTaps",
    "Rectifier",
]
