"""The matching algorithms, one file each; AlgG is in `alg_g`."""
