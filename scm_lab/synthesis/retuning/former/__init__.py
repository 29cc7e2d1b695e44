"""The search that `retune` still uses."""
