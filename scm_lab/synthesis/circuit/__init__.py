"""Circuits of parts, and what a device does behind them."""
