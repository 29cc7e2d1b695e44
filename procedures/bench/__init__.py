"""Where sweeps come from: a bench, real or simulated, or a recording."""
