"""Propagation: drawing or loading a channel, applying it, and thermal noise."""
