"""Where a realization's taps come from: a random draw from a model."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from blocks.channels.arrays import Array
from blocks.channels.cluster_angles import CLUSTERS
from blocks.channels.clustered import ClusteredFading
from blocks.channels.correlation import LEVELS, conformance_correlation, exponential_correlation
from blocks.channels.fading import ErgodicFading, Fading, Model
from blocks.channels.filter import may_outlast_prefix, short_prefix_notes
from blocks.channels.profiles import Profile
from blocks.channels.standards import CONFORMANCE
from linksim.base.errors import InputError
from linksim.base.lazy import on_first_use
from linksim.base.remembering import by_identity
from linksim.base.units import Complexes, from_db
from linksim.graph import Block, Measurement, Taps
from linksim.graph.bundle import Draws
from linksim.graph.ofdm import Ofdm
from linksim.scenario.channel import ARRAY_KEYS, Hop, correlation_matrix

__getattr__ = on_first_use(__name__, MeasuredTaps="blocks.channels.measured")  # once it was here

MAX_COEFFICIENTS = 2**24
_SLANTS_DEG = {"vertical": (0.0,), "cross": (45.0, -45.0), "vh": (0.0, 90.0)}


@dataclass
class RandomTaps(Block):
    """Draw a fading channel for each realization, path loss included.

    It is Rayleigh, Rician, or a tapped or clustered delay line (TDL, CDL). Between isotropic
    antennas, each pair's Σ_l |taps[l]|² has the path gain as its mean. Gives (tap, rx, tx).

    hop: the model, with the keys of a scenario's [source_relay].
    receive_antennas: rows of each tap.
    transmit_antennas: columns of each tap.

    >>> from linksim import HopSettings
    >>> taps = RandomTaps(HopSettings(profile="rayleigh", path_loss_db=20), 100, 100)()
    >>> print(taps.shape, np.mean(abs(taps) ** 2).round(3))
    (1, 100, 100) 0.01
    """

    hop: Hop
    receive_antennas: int = 1
    transmit_antennas: int = 1

    def work(self) -> Taps:
        antennas = self.receive_antennas, self.transmit_antennas
        self._taps = fading_of(self.hop, self.context.ofdm, *antennas).draw(self.context.rng)
        return self._taps

    def finish(self) -> Measurement | None:
        # With no symbols, there is no channel block to speak of a short prefix.
        context = self.context
        notes = [] if context.symbols else short_prefix_notes(self._taps, context.ofdm)
        return Measurement(notes=notes) if notes else None

    def _bundled(self, draws: Draws) -> Any:
        context, antennas = self.context, (self.receive_antennas, self.transmit_antennas)
        model = fading_of(self.hop, context.ofdm, *antennas)
        if not context.symbols and may_outlast_prefix(len(model.line_of_sight), context.ofdm):
            return NotImplemented  # each may have a note to make
        return model.draw_each(draws.streams(context)).reshape(-1, *antennas)


@by_identity(8)
@lru_cache(maxsize=8)
def fading_of(hop: Hop, ofdm: Ofdm, receive_antennas: int, transmit_antennas: int) -> Model:
    """The model that a hop's settings describe, at this sample rate."""
    if hop.profile == "awgn":
        return _awgn(hop, receive_antennas, transmit_antennas)
    profile, key = _profile(hop, ofdm.bandwidth_hz)
    taps = profile.tap_count(hop.interpolation_samples)
    if taps > ofdm.subcarriers:
        raise InputError(
            f"{hop.table}.{key}: {taps} taps are more than the {ofdm.subcarriers} subcarriers"
        )
    pulses = 0 if profile.is_one_path_a_tap else profile.powers.size
    size = taps * max(receive_antennas * transmit_antennas, pulses)
    if size > MAX_COEFFICIENTS:
        raise InputError(
            f"{hop.table}.{key}: {taps} taps need {size:,} coefficients, "
            f"and the limit is {MAX_COEFFICIENTS:,}"
        )
    if hop.is_clustered:
        return ClusteredFading(
            profile,
            CLUSTERS[hop.profile],
            _array(hop, "receive", receive_antennas),
            _array(hop, "transmit", transmit_antennas),
            gain=hop.path_gain,
            normalize=bool(hop.normalize),
            uplink=hop.uplink,
            travel_deg=_pair(hop.travel_deg, 90.0),
            interpolation_samples=hop.interpolation_samples,
        )
    # The older profiles keep the motion that their seeded results were released with.
    return (ErgodicFading if hop.profile in CONFORMANCE else Fading)(
        profile,
        receive_antennas,
        transmit_antennas,
        gain=hop.path_gain,
        receive_correlation=_correlation(hop, "receive_correlation", receive_antennas),
        transmit_correlation=_correlation(hop, "transmit_correlation", transmit_antennas),
        interpolation_samples=hop.interpolation_samples,
        sight=_sight(hop, receive_antennas, transmit_antennas),
    )


def _array(hop: Hop, end: str, antennas: int) -> Array:
    rows, polarization, element, spacing, facing = (
        getattr(hop, f"{end}_{key}") for key in ARRAY_KEYS
    )
    slants = _SLANTS_DEG[polarization]
    if antennas % len(slants):
        raise InputError(
            f'{hop.table}.{end}_polarization: "{polarization}" needs pairs of antennas, '
            f"but that end has {antennas}"
        )
    if antennas % (len(slants) * rows):
        places = f"{antennas} antennas" + ", in pairs," * (len(slants) > 1)
        raise InputError(f"{hop.table}.{end}_rows: {places} do not fill {rows} equal rows")
    columns, is_sector = antennas // (len(slants) * rows), element == "38.901"
    return Array(rows, columns, slants, is_sector, _pair(spacing, spacing), *_pair(facing, 0.0))


def _pair(given: Any, second: Any) -> tuple[float, float]:
    return given if isinstance(given, tuple) else (given, second)


def _sight(hop: Hop, rx: int, tx: int) -> Any:
    if hop.line_of_sight != "plane":
        return "random" if hop.line_of_sight == "random" else 1.0
    steps = np.pi * np.sin(np.radians([hop.arrival_deg, hop.departure_deg]))
    return np.exp(-1j * np.add.outer(steps[0] * np.arange(rx), steps[1] * np.arange(tx)))


def _awgn(hop: Hop, rx: int, tx: int) -> Fading:
    """As for every profile, the mean gain over all pairs of antennas is the path's."""
    if rx != tx and min(rx, tx) > 1:
        raise InputError(
            f"{hop.table}.profile: awgn needs equal arrays, or one antenna at either end, "
            f"but {tx} send to {rx}"
        )
    fading = Fading(Profile(np.zeros(1), np.zeros(1), 1.0), rx, tx, gain=hop.path_gain)
    if rx == tx:
        fading.line_of_sight *= np.sqrt(rx) * np.eye(rx)
    return fading


def _profile(hop: Hop, sample_rate_hz: float) -> tuple[Profile, str]:
    """The profile, and the key that decides its length."""
    if hop.profile == "rayleigh":
        return Profile.exponential(taps=1), "profile"
    if hop.profile == "exponential":
        profile, key = Profile.exponential(hop.taps, hop.decay_samples), "taps"
    elif hop.profile == "custom":
        delays = np.array(hop.delays_ns) * 1e-9 * sample_rate_hz
        profile, key = Profile.of(delays, from_db(np.array(hop.powers_db))), "delays_ns"
    else:
        return Profile.standard(hop.profile, sample_rate_hz, hop.delay_spread_ns * 1e-9), "profile"
    return profile if hop.rician_k_db is None else profile.with_rician_k(hop.rician_k_db), key


def _correlation(hop: Hop, key: str, antennas: int) -> Complexes | None:
    given = getattr(hop, key)
    if hop.correlation:
        receive, transmit = LEVELS[hop.correlation]
        return conformance_correlation(antennas, receive if "receive" in key else transmit)
    if isinstance(given, str):
        is_white = hop.profile in ("rayleigh", *CONFORMANCE)
        return exponential_correlation(antennas, 0.0) if is_white else None
    if isinstance(given, float):
        return exponential_correlation(antennas, given)
    if len(given) != antennas:
        size = len(given)
        raise InputError(f"{hop.table}.{key}: the matrix is {size}×{size}, for {antennas} antennas")
    return correlation_matrix(given)
