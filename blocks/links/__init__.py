"""Ready-made links: functions from a scenario to a flowgraph. The key `link` chooses one."""

from blocks.links.two_phase import recycling

__all__ = ["recycling"]
