"""The remote interface of each simulated instrument."""
