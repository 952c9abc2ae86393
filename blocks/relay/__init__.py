"""Relays. The parts in `decode` make sense only together, as the link "decode_forward"."""

from blocks.relay.amplify import RelayGains, RelayMatrix, RelaySinr

__all__ = ["RelayGains", "RelayMatrix", "RelaySinr"]
