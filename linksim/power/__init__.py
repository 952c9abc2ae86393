"""Power allocation for a relay that lives on the energy it harvests."""

from linksim.power.harvesters import Harvester, LinearHarvester, LogisticHarvester, TableHarvester
from linksim.power.methods import METHODS, allocate
from linksim.power.problem import Allocation, Problem, relay_sinr

__all__ = [
    "METHODS",
    "Allocation",
    "Harvester",
    "LinearHarvester",
    "LogisticHarvester",
    "Problem",
    "TableHarvester",
    "allocate",
    "relay_sinr",
]
