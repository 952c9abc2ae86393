"""Random MIMO multipath channels."""

import numpy as np

from blocks.channels.correlation import imetra_roots
from linksim.units import Complexes, from_db


def path_gain(distance_m: float, exponent: float) -> float:
    return from_db(-(30 + 10 * exponent * float(np.log10(distance_m))))


def draw_taps(
    rng: np.random.Generator,
    receive_antennas: int,
    transmit_antennas: int,
    *,
    gain: float = 1.0,
    taps: int = 16,
    decay_samples: float = 3.0,
    rician_k_db: float | None = None,
) -> Complexes:
    """The paper's channel, (tap, rx, tx)."""
    powers = np.exp(-np.arange(taps) / decay_samples)
    powers *= gain / powers.sum()
    receive, transmit = imetra_roots(receive_antennas, transmit_antennas)
    white = rng.standard_normal((taps, receive_antennas, transmit_antennas, 2)) * np.sqrt(0.5)
    paths = receive @ white.view(np.complex128)[..., 0] @ transmit.T
    if rician_k_db is not None:
        k = from_db(rician_k_db)
        paths[0] = (np.sqrt(k) + paths[0]) / np.sqrt(k + 1)
    return paths * np.sqrt(powers)[:, None, None]
