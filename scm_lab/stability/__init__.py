"""Geometrical unconditional stability of an N-port, with certificates."""

from scm_lab.stability.verdict import Stability, VerdictRange, check_stability

__all__ = ["Stability", "VerdictRange", "check_stability"]
