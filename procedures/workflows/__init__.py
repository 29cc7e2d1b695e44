"""One file for each job at the bench, to be read from top to bottom."""
