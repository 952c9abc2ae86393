"""Meters. They see signals only, never the analytic answer."""

from blocks.sinks.errors import BerMeter
from blocks.sinks.sinr import SinrMeter
from blocks.sinks.throughput import Airtime, Schedule, ShannonRate

__all__ = ["Airtime", "BerMeter", "Schedule", "ShannonRate", "SinrMeter"]
