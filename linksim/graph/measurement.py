"""What a block has to say at the end of a realization."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray


class Count(NamedTuple):
    errors: int
    trials: int


@dataclass
class Measurement:
    """Named results. A key without a dot gets the block's name in front: `clipper.share`.

    values: numbers, which a sweep averages over realizations.
    rates: error counts, which a sweep pools; results show errors / trials under the key.
    arrays: for validation and for Python callers. Those named `streams.NAME`, of shape
        (subcarrier, stream), become columns of `streams.csv`.
    notes: sentences for the user.
    causes: ways in which this block breaks the theory's assumptions. With one of these, a
        disagreement with the theory is reported as a loss, not as a failure.
    """

    values: dict[str, float] = field(default_factory=dict)
    rates: dict[str, Count] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)

    def absorb(self, block_name: str, other: "Measurement") -> None:
        """Add a block's results. A key that is taken also gets the block's name in front."""
        tables: list[tuple[dict[str, Any], dict[str, Any]]] = [
            (self.values, other.values),
            (self.rates, other.rates),
            (self.arrays, other.arrays),
        ]
        for ours, theirs in tables:
            for key, value in theirs.items():
                ours[key if "." in key and key not in ours else f"{block_name}.{key}"] = value
        self.notes += [note for note in other.notes if note not in self.notes]
        self.causes += [cause for cause in other.causes if cause not in self.causes]
