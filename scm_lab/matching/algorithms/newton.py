"""Newton's method on the potential V(Γ) = ln |det(1 − S Γ)|² − Σ ln(1 − |Γᵢ|²).

This is not in the paper; docs/theory.md derives it. V is convex for a stable device, its minimum
is the match, and AlgG's linear system with ε = 1 is its Newton step.
"""

import numpy as np

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray
from scm_lab.core.batched import diagonal, largest, log_determinant, take
from scm_lab.core.embedding import embed_lossless, loop_matrix
from scm_lab.matching.algorithms.alg_g import linearised_step
from scm_lab.matching.algorithms.iteration import Solution, Target, Walk

_LONGEST = 1.5
_SHORT = 0.25  # a step below this is safe as it is, and rounding would swamp V anyway
_SUFFICIENT = 0.1
_MAX_HALVINGS = 6


def newton(s: ComplexArray, target: Target, max_iterations: int = 60) -> Solution:
    """Match `s` (F, N, N) in a few damped Newton steps."""
    walk = Walk(s, target, max_iterations)
    while walk.continues():
        direction = linearised_step(walk.s, -diagonal(walk.s))
        size = largest(direction)
        direction *= np.minimum(1, _LONGEST / size)[:, None]
        step = _along(direction)
        found = size <= _SHORT

        trying = np.flatnonzero(size > _SHORT)
        for _ in range(_MAX_HALVINGS):
            if not len(trying):
                break
            good = _is_progress(*(take(values, trying) for values in (walk.s, direction, step)))
            found[trying[good]] = True
            trying = trying[~good]
            direction[trying] /= 2
            step[trying] = _along(direction[trying])
        walk.advance(step, embed_lossless(walk.s, step), where=found)
        walk.end(~found)
    return walk.solution()


def potential(s: ComplexArray, gamma: ComplexArray) -> FloatArray:
    """Return V (F,) for `s` (F, N, N) at the terminations `gamma` (F, N)."""
    barrier = np.einsum("fi->f", np.log1p(-(np.abs(gamma) ** 2)))
    return 2 * log_determinant(loop_matrix(s, gamma)) - barrier


def _along(direction: ComplexArray) -> ComplexArray:
    """Return tanh|v| v/|v|: a straight line in the geometry of the Smith chart."""
    size = np.maximum(np.abs(direction), 1e-300)
    return direction * (np.tanh(size) / size)


def _is_progress(s: ComplexArray, direction: ComplexArray, step: ComplexArray) -> BoolArray:
    slope = -2 * np.einsum("fii,fi->f", s, direction).real
    good = potential(s, step) <= _SUFFICIENT * slope

    # Where the paper's bound 1 fails, V need not be convex and a match may be a saddle of it.
    size = np.abs(s)
    doubtful = np.flatnonzero(largest(np.einsum("fij,fji->fi", size, size)) > 1 + 1e-9)
    if len(doubtful):
        before = np.linalg.norm(diagonal(s[doubtful]), axis=1)
        after = np.linalg.norm(diagonal(embed_lossless(s[doubtful], step[doubtful])), axis=1)
        good[doubtful] = after < 0.99 * before
    return good
