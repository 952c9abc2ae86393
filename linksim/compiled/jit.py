"""The two decorators that every kernel uses."""

from collections.abc import Callable
from typing import Any

import numba

# Division by zero follows IEEE: Python's check for it would stop loops from being vectorised.
# Multiply-adds may be fused, but sums are never reordered and infinities keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use and cache on disk. A kernel releases the GIL and checks no bounds."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package nor the user's cache folder can be written
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
