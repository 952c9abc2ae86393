"""A channel estimate for every element of a slot, from its pilots and those of earlier slots."""

import copy
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import NDArray

from blocks.tracking.covers import Covers
from blocks.tracking.guessing import fitting_layout
from blocks.tracking.history import Record, recorded, windows_of
from blocks.tracking.interpolation import Interpolator
from blocks.tracking.layout import Mask, layout_of
from blocks.tracking.learning import Learner
from blocks.tracking.synthesis import Synthesis
from blocks.tracking.wiener import Fit
from linksim.base.errors import InputError
from linksim.base.units import Complexes
from linksim.graph.ofdm import Ofdm

Method = Literal["nearest", "linear", "lmmse"]


class Estimate(NamedTuple):
    response: NDArray[np.complex64]  # (rx, tx, symbol, subcarrier)
    variance: NDArray[np.float32]  # (tx, symbol, subcarrier): of each entry's error
    noise: Complexes  # (rx, rx): the covariance on one element
    delay_spread_s: float  # rms
    doppler_hz: float  # the largest shift


class Tracker:
    """Follows a channel slot by slot, and learns its statistics and the noise on the way.

    method: "nearest" and "linear" interpolate least squares; "lmmse" is the Wiener estimate.
    places: where each transmit antenna has its pilots, (tx, symbol, subcarrier). Antennas may
        share all of their places under a cover code, as NR's do.

    Within a slot, the pilots should be of one magnitude.
    """

    def __init__(self, method: Method, places: Mask, ofdm: Ofdm) -> None:
        if method not in get_args(Method):
            raise InputError(f"the method is one of {', '.join(get_args(Method))}, not {method!r}")
        if places.ndim != 3 or places.shape[2] != ofdm.subcarriers or not places.size:
            raise InputError(
                f"the pilots' places must be (tx, symbol, {ofdm.subcarriers}), not {places.shape}"
            )
        self._method, self._covers = method, Covers(places)
        self._plain = self._layout = layout_of(self._covers.places, ofdm)
        self._learner: Learner | None = None
        self._records: list[Record] = []
        self._synthesis: Synthesis | None = None
        self._interpolator = Interpolator(self._layout, self._covers, method == "nearest")

    def __copy__(self) -> Self:
        """A tracker of its own. The parts only ever rebind their state, so this is cheap."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._learner, twin._interpolator = copy.copy(self._learner), copy.copy(self._interpolator)
        return twin

    def update(self, heard: NDArray[np.complex64], pilots: NDArray[np.complex64]) -> Estimate:
        """The next slot: `heard` is (rx, symbol, subcarrier), and `pilots` is like `places`."""
        found = self.shared_update(heard, pilots)
        return found._replace(variance=found.variance.copy(), noise=found.noise.copy())

    def shared_update(
        self, heard: NDArray[np.complex64], pilots: NDArray[np.complex64]
    ) -> Estimate:
        """As `update`, but later slots may be given the same arrays of variance and noise."""
        shape = self._layout.places.shape
        if pilots.shape != shape or heard.shape[1:] != shape[1:]:
            raise InputError(f"a slot is {shape}, but {pilots.shape} and {heard.shape} were given")
        if self._records and len(heard) != (rx := self._records[0].energies.shape[1]):
            raise InputError(f"{rx} antennas heard the last slot, but {len(heard)} this one")
        heard = np.ascontiguousarray(heard, np.complex64)
        pilots = self._covers.pilots(np.ascontiguousarray(pilots, np.complex64))
        learner = self._continued(heard, pilots) or self._begun(heard, pilots)
        if learner is None:
            return self._silence(len(heard))
        if self._method == "lmmse":
            response, variance = self._synthesized(learner.fits, len(heard))
        else:
            response, variance = self._interpolator.estimate(heard, pilots, learner.model)
        return Estimate(response, variance, *learner.findings)

    def _continued(self, heard: NDArray, pilots: NDArray) -> Learner | None:
        if self._learner is None:
            return None
        groups = self._layout.groups
        self._records = [
            recorded(group, heard, pilots, earlier)
            for group, earlier in zip(groups, self._records, strict=True)
        ]
        return self._learner if self._learner.follow(windows_of(groups, self._records)) else None

    def _begun(self, heard: NDArray, pilots: NDArray) -> Learner | None:
        layout = self._layout = fitting_layout(self._plain, heard, pilots)
        self._records = [recorded(group, heard, pilots) for group in layout.groups]
        self._interpolator = Interpolator(layout, self._covers, self._method == "nearest")
        learner = None
        if any(record.amplitudes[0] and record.matched.any() for record in self._records):
            learner = Learner(layout, windows_of(layout.groups, self._records))
        # A break with the past may lie within this slot, so the next does not build on it either.
        self._learner = None if self._learner else learner
        return learner

    def _synthesized(self, fits: list[Fit], rx: int) -> tuple[NDArray, NDArray]:
        filters = [fit.filter for fit in fits]
        if self._synthesis is None or self._synthesis.filters != filters:
            self._synthesis = Synthesis(self._layout, self._covers, filters)
        return self._synthesis.response(fits, rx), self._synthesis.variance

    def _silence(self, rx: int) -> Estimate:
        """No pilot has arrived yet, so there is only noise."""
        shape, count = self._layout.places.shape, self._layout.places.sum()
        total = sum(
            (record.energies.sum(axis=0) for record in self._records), np.zeros((rx, rx), complex)
        )
        # One more sample, of white noise, keeps it positive definite.
        noise = (total + np.eye(rx) * total.trace().real / max(rx * count, 1)) / (count + 1)
        response = np.zeros((rx, *shape), np.complex64)
        return Estimate(response, np.zeros(shape, np.float32), noise, 0.0, 0.0)
