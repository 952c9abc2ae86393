"""The Wiener estimate over time and frequency at once, for given statistics.

The taps are a sum over modes and directions, with white weights. With Φ from the weights to the
pilots, the weights keep the covariance C = (I + ΦᴴΦ/σ²)⁻¹, and their means are C·Φᴴy/σ².
"""

from functools import cached_property

import numpy as np

from blocks.tracking.history import Window
from blocks.tracking.model import Model, modes_of
from blocks.tracking.products import Panels, project
from linksim.base.units import Complexes, Floats
from linksim.compiled import kernel

_FAINT = 3e-3  # a weight with less SNR than this may be left out, and counts as error


def combined(weights: Floats, rows: Complexes) -> Complexes:
    """weights @ rows, over the first axis of `rows`, in real arithmetic."""
    flat = rows.reshape(len(rows), rows.shape[1] * rows.shape[2])
    return (weights @ flat.view(float)).view(complex).reshape(len(weights), *rows.shape[1:])


class Filter:
    """Where every row sees the delays alike, C is diagonal."""

    def __init__(self, window: Window, model: Model) -> None:
        self.window, self.model = window, model
        group, rows, symbols, record = window
        modes = modes_of(group, rows, symbols, record.amplitudes, model.doppler)
        self.directions = model.profile.directions(group)
        snr = np.outer(modes.strengths, self.directions.strengths / model.noise)
        count = max(np.count_nonzero(snr[:, 0] > _FAINT), 1)
        self.snr: Floats = snr[:count]  # (mode, direction)
        self.strengths, self.at_rows = modes.strengths[:count], modes.at_rows[:count]
        self._over_rows = self.at_rows / model.noise
        self.at_symbols = modes.at_symbols[:, :count]
        self._kinds = group.kinds.take(rows, mode="wrap")
        counts = group.grams[self._kinds, group.matcher.shape[1] - 1].real * record.matched.shape[1]
        self.values = float(counts.sum())  # that are heard
        self.sent = float(counts @ np.square(record.amplitudes))  # their energy at unit gain

    def serves(self, window: Window) -> bool:
        ours = self.window
        return ours.rows == window.rows and ours.record.amplitudes == window.record.amplitudes

    @cached_property
    def _doubts(self) -> Floats:
        return 1 / (1 + self.snr)

    def applied(self, matched: Complexes) -> tuple[Complexes, Complexes, float]:
        """seen = Φᴴy/σ² and C·seen, each (mode, column, direction), and seenᴴ·C·seen."""
        shape = len(self.snr), *matched.shape[1:]
        seen, weights = np.empty(shape, complex), np.empty(shape, complex)
        matrices = self._over_rows, self.directions.to_directions, self._doubts
        return seen, weights, _apply(matched, *matrices, seen, weights)

    def volume(self) -> float:
        """−log det C"""
        return np.log1p(self.snr).sum()

    def settled(self) -> Floats:
        """(mode, delay): how far the pilots, and not the prior, decide it."""
        return self.snr / (1 + self.snr) @ self.directions.shares

    def error_lags(self) -> Complexes:
        """(symbol, lag): the sums along the diagonals of the taps' covariance."""
        powers = self.at_symbols**2
        unseen = np.maximum(1 - powers.sum(axis=1, keepdims=True), 0)
        return (unseen + powers @ self._doubts) @ self.directions.lags


class CoupledFilter(Filter):
    """For any pilots. Few weights rise above the noise, and C⁻¹ = L·Lᴴ is factored for those."""

    def __init__(self, window: Window, model: Model) -> None:
        from scipy.linalg.lapack import zpotrf

        super().__init__(window, model)
        self._kept = self.snr > _FAINT
        self._kept[0] = True  # so that a delay which seems empty can still be found
        mode, direction = self._places = self._kept.nonzero()
        system = np.zeros((len(mode), len(mode)), complex)
        for kind in np.unique(self._kinds):
            at_rows = self.at_rows[:, self._kinds == kind]
            gram = self.directions.grams[kind].take(direction, 1).take(direction, 0)
            gram *= (at_rows @ at_rows.T / model.noise).take(mode, 1).take(mode, 0)
            system += gram
        # The second term keeps it positive definite in spite of rounding.
        system.flat[:: len(mode) + 1] += 1 + 1e-14 * system[0, 0].real
        self._root = zpotrf(system, lower=True)[0]

    @cached_property
    def _spread(self) -> Complexes:
        """L⁻ᴴ, a root of C, as (mode, direction, any)."""
        from scipy.linalg.lapack import ztrtri

        spread = np.zeros((*self.snr.shape, len(self._root)), complex)
        spread[self._places] = ztrtri(self._root, lower=True)[0].conj().T
        return spread

    def applied(self, matched: Complexes) -> tuple[Complexes, Complexes, float]:
        from scipy.linalg.lapack import zpotrs

        (mode, direction), (seen, weights, _) = self._places, super().applied(matched)
        weights[:] = 0
        weights[mode, :, direction] = zpotrs(self._root, seen[mode, :, direction], lower=True)[0]
        return seen, weights, float(np.vdot(seen, weights).real)

    def volume(self) -> float:
        return 2 * np.log(self._root.diagonal().real).sum()

    def settled(self) -> Floats:
        within = self._spread @ self._spread.conj().mT
        vectors = self.directions.vectors
        doubts = np.vecdot(vectors.T, vectors.T @ within).real
        return np.maximum(self._kept @ self.directions.shares - doubts, 0)

    def error_lags(self) -> Complexes:
        taps, unseen = self.directions.taps, np.maximum(1 - self.at_symbols**2 @ self._kept, 0)
        roots = combined(self.at_symbols, self._spread)
        covariances = taps.T @ (roots @ roots.conj().mT) @ taps.conj()
        sums = [covariances.trace(-lag, 1, 2) for lag in range(len(taps))]
        return np.transpose(sums) + unseen @ self.directions.lags


def filter_for(window: Window, model: Model) -> Filter:
    coupled = len(window.group.grams) > 1 and any(window.record.amplitudes)
    return CoupledFilter(window, model) if coupled else Filter(window, model)


class Fit:
    """A filter applied to a window. weights: their means, (mode, column, direction)."""

    def __init__(self, window: Window, wiener: Filter) -> None:
        self.window, self.filter = window, wiener
        # `explained` is an energy, over the noise.
        self._seen, self.weights, self.explained = wiener.applied(window.record.matched)

    def evidence(self) -> float:
        """The log-likelihood, but for terms that depend on the noise alone."""
        return self.explained - self.weights.shape[1] * self.filter.volume()

    def found(self) -> Floats:
        """(mode, delay): the weights' energy over the columns."""
        vectors = self.filter.directions.vectors
        weights = (self.weights.reshape(-1, len(vectors)) @ vectors).reshape(self.weights.shape)
        return np.vecdot(weights, weights, axis=1).real  # type: ignore[call-overload]

    def settled(self) -> Floats:
        """(mode, delay): in how many columns that energy was found."""
        return self.filter.settled() * self.weights.shape[1]

    def residual(self) -> Complexes:
        """Σ r·rᴴ over what is left of the pilots, (rx, rx)."""
        total = self.window.record.energies.sum(axis=0)
        modes, columns, directions = self.weights.shape
        shape = modes, len(total), columns // len(total) * directions
        weights = self.weights.reshape(shape)
        taken = ((self._seen.reshape(shape) + weights) @ weights.conj().mT).sum(axis=0)
        return total - self.filter.model.noise * taken


def fitted(windows: list[Window], model: Model) -> list[Fit]:
    return [Fit(window, filter_for(window, model)) for window in windows]


@kernel
def _apply(
    matched: Complexes,
    over_rows: Floats,
    to_directions: Panels,
    doubts: Floats,
    seen: Complexes,
    weights: Complexes,
) -> float:
    project(over_rows, matched, to_directions, seen)
    explained = 0.0
    for mode, column in np.ndindex(seen.shape[:2]):
        for n in range(seen.shape[2]):
            value, doubt = seen[mode, column, n], doubts[mode, n]
            weights[mode, column, n] = complex(doubt * value.real, doubt * value.imag)
            explained += doubt * (value.real**2 + value.imag**2)
    return explained
