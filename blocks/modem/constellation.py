"""Square Gray QAM from scikit-commpy, scaled to unit energy.

A label's bits are sent most significant first: the first half picks the real level, and the
second half the imaginary one.
"""

from functools import cache

import numpy as np

from linksim.errors import InputError
from linksim.graph import Loading
from linksim.units import Complexes, Floats

MAX_BITS = 10


@cache
def constellation(bits: int) -> Complexes:
    """The points, indexed by label."""
    if bits not in range(2, MAX_BITS + 1, 2):
        raise InputError(f"a constellation has 2, 4, 6, 8 or 10 bits, not {bits}")
    from commpy.modulation import QAMModem

    modem = QAMModem(2 ** int(bits))
    points = np.array(modem.constellation / np.sqrt(modem.Es))
    points.flags.writeable = False
    return points


def axis_levels(bits: int) -> Floats:
    """The levels of one axis, indexed by that axis's half of the label."""
    return constellation(bits)[: 2 ** (bits // 2)].imag


def stream_order(loading: Loading) -> Loading:
    """Bits fill a grid by symbol, then stream, then subcarrier: this is (stream, subcarrier)."""
    if wrong := [int(bits) for bits in np.unique(loading) if bits % 2 or bits > MAX_BITS]:
        raise InputError(f"a stream carries 0, 2, 4, 6, 8 or 10 bits, not {wrong[0]}")
    return np.array(loading.T, np.uint8, order="C")
