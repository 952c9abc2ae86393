"""Ready-made links: functions from a scenario to a flowgraph. The key `link` chooses one."""

from blocks.links.decoded import decode_forward
from blocks.links.single_phase import power_splitting
from blocks.links.time_switched import time_switching
from blocks.links.two_phase import no_recycling, recycling

__all__ = ["decode_forward", "no_recycling", "power_splitting", "recycling", "time_switching"]
