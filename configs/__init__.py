"""Example benches, which `scm-lab init` copies."""
