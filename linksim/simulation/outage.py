"""[outage]: how often the Shannon throughput falls short, and the rate that it mostly reaches."""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from linksim.graph import Count, Measurement
from linksim.results.intervals import Rate, percentile_of
from linksim.scenario.core import Outage

THROUGHPUT = "throughput.shannon_bps"


def count_outages(measurement: Measurement, settings: Outage) -> None:
    """One trial for each receiver that has a throughput."""
    for key, value in measurement.values.items() if settings.rate_bps else ():
        if key == THROUGHPUT or key.endswith(f".{THROUGHPUT}"):
            name = key.removesuffix(THROUGHPUT) + "outage.probability"
            is_short: Any = np.less(value, settings.rate_bps or 0).astype(int)
            one = np.ones_like(is_short)  # a bundle's values are arrays
            measurement.rates[name] = Count(is_short, one) if one.ndim else Count(int(is_short), 1)


class OutageFigures:
    """Of a run's first receiver, with 95 % intervals. It keeps one number for each realization."""

    def __init__(self, settings: Outage) -> None:
        self._settings, self._throughputs_bps = settings, array("d")

    def add(self, values: Mapping[str, Any]) -> None:
        """Of one realization, or an array for each figure of several."""
        if (self._settings.rate_bps or self._settings.epsilon) and THROUGHPUT in values:
            self._throughputs_bps.extend(np.ravel(values[THROUGHPUT]).tolist())

    def values(self) -> dict[str, float]:
        samples_bps, settings = np.array(self._throughputs_bps), self._settings
        values: dict[str, float] = {}
        if samples_bps.size and settings.rate_bps:
            short = (samples_bps < settings.rate_bps).astype(float)
            _, low, high = Rate.of(short, np.ones(short.size)).estimate()
            values |= {"outage.probability_low": low, "outage.probability_high": high}
        if samples_bps.size and settings.epsilon:
            keys = (f"outage.epsilon_rate{end}_bps" for end in ("", "_low", "_high"))
            values |= zip(keys, percentile_of(samples_bps, 100 * settings.epsilon), strict=True)
        return {key: value for key, value in values.items() if not np.isnan(value)}
