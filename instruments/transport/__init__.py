"""Bytes to and from an instrument, live or recorded."""
