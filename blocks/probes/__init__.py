"""Instruments to watch a signal with. Each adds figures to the result and a plot to the report."""

from blocks.probes.evm import EvmProbe
from blocks.probes.papr import PaprProbe
from blocks.probes.spectrum import SpectrumProbe

__all__ = ["EvmProbe", "PaprProbe", "SpectrumProbe"]
