"""Lossless two-ports, and a device seen through them."""

from scm_lab.core.embedding import embed, lossless_networks

__all__ = ["embed", "lossless_networks"]
