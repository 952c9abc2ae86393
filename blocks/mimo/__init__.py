"""Multiple antennas: decomposing a channel into modes, and sending streams along them."""

from blocks.mimo.beamforming import Combiner, Equalizer, Precoder
from blocks.mimo.matrices import MatrixMultiply
from blocks.mimo.modes import Decompose, FrequencyResponse, Modes

__all__ = [
    "Combiner",
    "Decompose",
    "Equalizer",
    "FrequencyResponse",
    "MatrixMultiply",
    "Modes",
    "Precoder",
]
