"""The `scm-lab` command: one module per command, each a thin layer over a function."""
