"""A flowgraph simulator for MIMO-OFDM links."""
