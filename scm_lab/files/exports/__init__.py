"""Readers of what instruments and simulators export besides Touchstone."""
