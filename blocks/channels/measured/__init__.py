"""Channels from files."""

from blocks.channels.measured.load import load_channels

__all__ = ["load_channels"]
