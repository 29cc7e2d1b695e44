"""The reader of Touchstone 1 and 2."""
