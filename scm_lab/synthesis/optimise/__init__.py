"""The search for the best circuit."""
