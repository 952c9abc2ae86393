"""Channel knowledge: pilots, estimates, and the receiver and theory that go with them.

The scenario's [estimation] table wires these blocks. The estimators also work on plain arrays.
"""

from blocks.estimation.estimators import (
    ChannelEstimate,
    least_squares,
    linear_mmse,
    orthogonal_pilots,
)

__all__ = ["ChannelEstimate", "least_squares", "linear_mmse", "orthogonal_pilots"]
