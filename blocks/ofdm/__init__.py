"""OFDM modulation and demodulation."""

from blocks.ofdm.modulation import OfdmDemodulator, OfdmModulator

__all__ = ["OfdmDemodulator", "OfdmModulator"]
