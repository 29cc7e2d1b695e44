"""The physics of a simulated VNA: error terms, standards and noise."""
