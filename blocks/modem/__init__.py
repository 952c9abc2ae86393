"""QAM: choosing constellations, mapping and demapping."""

from blocks.modem.constellation import constellation
from blocks.modem.loading import BerTheory, FixedLoading
from blocks.modem.qam import Demapper, Mapper

__all__ = ["BerTheory", "Demapper", "FixedLoading", "Mapper", "constellation"]
