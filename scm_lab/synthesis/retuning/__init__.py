"""Correcting a design from a measurement of what was built."""
