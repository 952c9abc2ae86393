"""Tools for writing compiled kernels. Internal: they may change in any release."""

from linksim.compiled.jit import inline, kernel

__all__ = ["inline", "kernel"]
