"""The simultaneous conjugate match of an N-port (doi 10.1109/TMTT.2024.3372332)."""

from scm_lab.matching.algorithms.registry import ALGORITHMS
from scm_lab.matching.single import Match, match
from scm_lab.matching.sweep import SweepMatch, match_sweep

__all__ = ["ALGORITHMS", "Match", "SweepMatch", "match", "match_sweep"]
