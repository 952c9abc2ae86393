"""The energy path: the source's energy signal, the harvester and the ledger."""

from blocks.energy.harvester import Rectifier
from blocks.energy.ledger import EnergyBudget, Ledger
from blocks.energy.source import EnergyGrid, EnergyWaveform

__all__ = ["EnergyBudget", "EnergyGrid", "EnergyWaveform", "Ledger", "Rectifier"]
