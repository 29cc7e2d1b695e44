"""The parts of `scm-lab selftest`: what is swept, how it is judged, and the file of the verdict."""
