"""Blocks with no `reference`: fit them as they run, and hold them to their `predict` if any."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.base.units import to_db
from linksim.graph import Moments
from linksim.graph.context import Frame
from linksim.graph.fitting import Fit, trace
from linksim.graph.moments import adjoint, root_of
from linksim.graph.ofdm import Ofdm
from linksim.graph.prediction import Span, Theory
from linksim.graph.wiring import End, Step
from linksim.graph.worker import Values
from linksim.validation.misses import describe_gain, describe_order
from linksim.validation.sinr import deviations

_INPUT = " input"  # no block can have this name
_LEAST_GAIN_ERROR, _LEAST_POWER_ERROR = 2e-3, 4e-3
_ROUNDING = 1e-11  # of the signal's power


class Fitter:
    """A watcher of one block. It sees every frame, since a block may act only now and then."""

    next_symbol = 0

    def __init__(self, step: Step, ofdm: Ofdm) -> None:
        self.step = step
        ends = [End(step.name, port) for port, kind in step.outputs.items() if kind.is_signal]
        self.fits = {end: Fit(ofdm) for end in ends}

    def __call__(self, block: Any, inputs: dict[str, Any]) -> Callable[[Values], None]:
        signals, frame = [inputs[port] for port in self.step.signal_inputs], block.context.frame

        def add(outputs: Values) -> None:
            for end, fit in self.fits.items():
                fit.add(signals, outputs[end], frame)

        return add

    def miss(self, theory: Theory, false_alarm_rate: float) -> str | None:
        """Against `predict`, given the covariance that the inputs really had."""
        limit = deviations(false_alarm_rate / (6 * len(self.fits)))
        usable = ((end, fit) for end, fit in self.fits.items() if fit.usable)
        misses = (self._miss(theory, end, fit, limit) for end, fit in usable)
        return next(filter(None, misses), None)

    def _miss(self, theory: Theory, end: End, fit: Fit, limit: float) -> str | None:
        xx, yx, yy = fit.covariances
        root = root_of(xx) if xx.size else xx
        span = Span(replace(theory, stand_ins={}), Frame(0, fit.symbols), {})
        rows = np.split(root, np.cumsum(fit.sizes[:-1])[:-1], axis=1)
        for port, part in zip(self.step.signal_inputs, rows, strict=False):
            span.known[self.step.sources[port]] = Moments(fit.ofdm, {_INPUT: part})
        stated: Moments = span.at(end)
        if stated.antennas != fit.sizes[-1]:
            return f"it gives {fit.sizes[-1]} antennas, and its `predict` {stated.antennas}"
        if any(bounds.most == np.inf for bounds in stated.approximations.values()):
            return None
        gain = stated.parts.get(_INPUT, np.zeros_like(yx))
        response = gain @ np.linalg.pinv(root, rcond=1e-6) if xx.size else yx
        passed, rest = response @ xx @ adjoint(response), fit.rest(response)
        signal, noise = trace(passed).sum(), stated.covariance_without(_INPUT)
        noise_w, rest_w = trace(noise).sum(), trace(rest).sum()
        bounds = list(stated.approximations.values())
        least: float = min([1.0, *(b.least for b in bounds)])
        most: float = max([1.0, *(b.most for b in bounds)])
        # The noise need not be Gaussian, so its power is given twice the room of one that is.
        scatter = 2 * limit * np.sqrt(np.vdot(noise, noise).real / fit.symbols)
        scatter += noise_w * (
            _LEAST_POWER_ERROR
            + limit * max((b.scatter for b in bounds), default=0.0) / np.sqrt(fit.symbols)
        )
        floor = _LEAST_GAIN_ERROR**2 * signal
        floor = max(_ROUNDING * trace(yy).sum(), min(floor, _LEAST_POWER_ERROR * noise_w or floor))
        cross = yx @ adjoint(response)
        error = complex(np.einsum("kaa->", cross) / signal - 1) if signal else 0j
        along = max(float(np.vdot(passed, noise).real), 0)
        chance = limit * np.sqrt(along * most / fit.symbols) / (signal or 1)
        leak = max((b.leak for b in bounds), default=0.0) * np.sqrt(most * noise_w / (signal or 1))
        scaled_w = abs(error) ** 2 * signal
        rest_w -= scaled_w
        gain_is_off = abs(error) > 2 * chance + leak + _LEAST_GAIN_ERROR
        if (
            not gain_is_off
            and least * noise_w - scatter - floor <= rest_w <= most * (noise_w + scatter) + floor
        ):
            return None
        likeness = 2 * cross.sum(axis=0).real - passed.sum(axis=0).diagonal().real
        if order := describe_order(likeness):
            return order
        misfit_w = rest_w - trace(fit.model[1]).sum()
        if misfit_w > max(scaled_w, noise_w, floor):
            level_db = to_db(float((misfit_w + scaled_w) / (signal or misfit_w)))
            return (
                f"its response errs by {level_db:.1f} dB of the signal, "
                "in a way that varies with the subcarrier or the antenna"
            )
        if gain_is_off:
            return describe_gain(1 + error)
        if noise_w > floor:
            return f"its noise power is {to_db(float(rest_w / noise_w)):+.2f} dB off"
        level_db = to_db(float(rest_w / (signal or rest_w)))
        return f"it adds {level_db:.1f} dB of the signal's power that `predict` lacks"
