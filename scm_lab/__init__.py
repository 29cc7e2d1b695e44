"""Measure an N-port with a two-port VNA, match all its ports at once, and verify the result."""

__version__ = "0.1.0"
