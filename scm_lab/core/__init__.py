"""Array kernels and network handling that several packages share."""
