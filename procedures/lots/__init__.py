"""Production lots: the folder on disk, the verdict on each attempt, and the statistics."""
