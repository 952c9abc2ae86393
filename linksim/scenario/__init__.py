"""Scenarios: every setting of a link, read from TOML and checked before anything runs."""
