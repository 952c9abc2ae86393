"""The block library: a module for each part of a radio, and the links built from them."""
