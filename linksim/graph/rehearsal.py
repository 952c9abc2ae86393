"""Signals that pass a graph's blocks outside the run proper: pilots, trials and probes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.graph.basic import Delay
from linksim.graph.block import signature_of
from linksim.graph.context import Frame
from linksim.graph.fitting import Fit
from linksim.graph.moments import Moments, root_of
from linksim.graph.ports import SAMPLES
from linksim.graph.prediction import Theory
from linksim.graph.wiring import End, Step
from linksim.graph.worker import Values, Worker

_PROBE_VALUES, _FEWEST_PROBE_SYMBOLS = 2**16, 64


def upstream(
    steps: Mapping[str, Step], ends: Iterable[End], stop: Callable[[Step], bool] | None = None
) -> set[str]:
    """The blocks that feed these ports. One at which to `stop` counts, but not its sources."""
    found: set[str] = set()
    waiting = [end.name for end in ends]
    while waiting:
        if (name := waiting.pop()) in steps and name not in found:
            found.add(name)
            if not (stop and stop(steps[name])):
                waiting += [end.name for end in steps[name].sources.values()]
    return found


def between(steps: Mapping[str, Step], entry: End, end: End) -> list[Step]:
    """The blocks after `entry` that lead to `end` within one frame, in the order of work."""
    leading = upstream(steps, [end], lambda s: s.name == entry.name or isinstance(s.block, Delay))
    reached, path = {entry}, []
    for name, step in steps.items():
        passes = name in leading and name != entry.name and not isinstance(step.block, Delay)
        if passes and reached & set(step.sources.values()):
            reached |= {End(name, port) for port in step.outputs}
            path.append(step)
    return path


def unplanned(step: Step) -> Step:
    """As a block is before any level or power is set: with no optional input to `start`."""
    return step.without(signature_of(step.block).start_inputs)


def isolated(steps: Mapping[str, Step], entry: End, end: End, planned: bool) -> dict[str, Step]:
    """All the steps, but those from `entry` to `end` hear no signal from elsewhere."""
    path = between(steps, entry, end)
    elsewhere = steps.keys() - {entry.name, *(step.name for step in path)}
    result = dict(steps)
    for step in path:
        silent = [port for port, source in step.sources.items() if source.name in elsewhere]
        result[step.name] = (step if planned else unplanned(step)).without(silent)
    return result


def pass_burst(
    theory: Theory,
    path: Sequence[Step],
    values: Values,
    frame: Frame,
    stream: Callable[[str], np.random.Generator],
) -> dict[str, Worker]:
    """One frame through fresh copies of the blocks, while all else is silent. It fills `values`.

    What a block draws in `start` belongs to the realization, and is the same here as for the data.
    What it draws in `work` comes from `stream`.
    """
    workers = {}
    for step in path:
        optional, sources = signature_of(step.block).optional, {}
        present = (values[end] for end in step.sources.values() if end in values)
        given = next((x for x in present if np.ndim(x) > 1), None)
        for port, end in step.sources.items():
            if end.name not in theory.steps:
                values[end] = theory.value(end)
            elif end not in values:
                if port in optional:
                    continue
                if port not in step.signal_inputs or given is None:
                    raise InputError(
                        f"block {step.name!r} needs {port!r} for every frame, which pilots do not "
                        "have: let that input default to None"
                    )
                values[end := End(step.name, f"silent {port}")] = np.zeros_like(given)
            sources[port] = end
        step = replace(step, sources=sources)
        worker = workers[step.name] = Worker(
            step, replace(theory.context(step.name), reporting=False)
        )
        worker.start(step, values)
        worker.context.frame = frame
        worker.context.rng = stream(step.name)
        worker.work(step, values)
    return workers


def probed_fit(theory: Theory, step: Step, port: str, inputs: Sequence[Moments | None]) -> Fit:
    """Fit a block before it has run, on Gaussian signals that have these moments."""
    context = replace(theory.context(step.name), name=f"{step.name} probe")
    ofdm, rng = context.ofdm, context.rng
    fit = Fit(ofdm)
    symbols = max(_FEWEST_PROBE_SYMBOLS, _PROBE_VALUES // ofdm.subcarriers)
    values: Values = {}
    for name, x in zip(step.signal_inputs, inputs, strict=True):
        if x is not None:
            white = rng.standard_normal((ofdm.subcarriers, x.antennas, 2 * symbols)).view(complex)
            grid: Any = (root_of(x.covariance) @ white / np.sqrt(2)).transpose(1, 2, 0)
            end = step.sources[name]
            if theory.steps[end.name].outputs[end.port] == SAMPLES:
                bodies = np.fft.ifft(grid, norm="forward")
                prefixed = np.pad(bodies, [(0, 0), (0, 0), (ofdm.cyclic_prefix, 0)], "wrap")
                grid = ofdm.with_long_prefixes(prefixed.reshape(len(grid), -1), 0)
            values[end] = np.ascontiguousarray(grid, np.complex64)
    try:
        pass_burst(theory, [step], values, Frame(0, symbols), lambda _: rng)
    except InputError:  # it needs bits, or signals that only the run has
        return fit
    signals = [values.get(step.sources[name]) for name in step.signal_inputs]
    fit.add(signals, values[End(step.name, port)], Frame(0, symbols))
    return fit
