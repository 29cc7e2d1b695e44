"""The closed form for two-ports (the paper's appendix)."""

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import diagonal, largest
from scm_lab.core.embedding import embed_lossless
from scm_lab.matching.algorithms.iteration import Solution, Target, Walk


def rollett(s: ComplexArray) -> FloatArray:
    """Return Rollett's K of `s` (..., 2, 2), which is infinite for a unilateral device."""
    margin = 1 - (np.abs(diagonal(s)) ** 2).sum(axis=-1) + np.abs(_determinant(s)) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        return margin / (2 * np.abs(s[..., 0, 1] * s[..., 1, 0]))


def two_port(s: ComplexArray, target: Target, max_iterations: int = 1) -> Solution:
    """Match `s` (F, 2, 2) in one step wherever K > 1 (eqs. 37 to 40).

    The passive root has the minus sign if B > 0 (case B), and the plus sign if B < 0 (case C,
    only conditionally stable). With |K| ≤ 1 both roots are reactive (case A), and with K < −1
    a passive root at one port goes with an active one at the other (case D).
    """
    walk = Walk(s, target, max_iterations)
    if walk.continues():
        own, delta = diagonal(walk.s), _determinant(walk.s)[:, None]
        other = own[:, ::-1]
        b = 1 + np.abs(own) ** 2 - np.abs(other) ** 2 - np.abs(delta) ** 2
        c = own - delta * other.conj()
        # Eq. 37 with the root moved to the denominator, where C = 0 does no harm.
        gamma = 2 * c.conj() / (b + np.sign(b) * np.sqrt(b**2 - 4 * np.abs(c) ** 2))
        exists = (rollett(walk.s) > 1) & (largest(gamma) < 1)
        walk.advance(gamma, embed_lossless(walk.s, gamma), where=exists)
    return walk.solution()


def _determinant(s: ComplexArray) -> ComplexArray:
    return s[..., 0, 0] * s[..., 1, 1] - s[..., 0, 1] * s[..., 1, 0]
