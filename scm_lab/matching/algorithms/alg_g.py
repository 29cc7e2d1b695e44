"""AlgG, the guided algorithm of doi 10.1109/TMTT.2024.3372332, Sec. V.

Step and equation numbers are the paper's. Every array has a leading frequency axis.
"""

import numpy as np

from scm_lab.core.arrays import ComplexArray
from scm_lab.core.batched import add_to_diagonal, diagonal, largest, solve
from scm_lab.core.embedding import embed_lossless
from scm_lab.matching.algorithms.iteration import Solution, Target, Walk

EPSILON = 0.1
_MAX_HALVINGS = 30
# A lossless two-port has a whole family of matches, along which R is singular.
_RIDGE = 1e-13


def alg_g(
    s: ComplexArray, target: Target, max_iterations: int = 5000, epsilon: float = EPSILON
) -> Solution:
    """Shrink each Sᵢᵢ of `s` (F, N, N) by the fraction `epsilon` a step (grow it if negative)."""
    walk = Walk(s, target, max_iterations)
    halvings = np.zeros(len(s), dtype=int)  # step 1
    while walk.continues():  # steps 7 and 8
        before, halved = diagonal(walk.s), halvings[walk.rows]
        wanted = -(epsilon * 0.5**halved)[:, None] * before  # step 2, eq. 29
        if epsilon < 0:
            # Or the first port to come near 1 would shrink ε, and hold back all the others.
            wanted *= 1 - np.abs(before) ** 2
        step = linearised_step(walk.s, wanted)  # steps 3 and 4
        trial = embed_lossless(walk.s, step)  # steps 5 and 6; NaN if some |ΔΓᵢ| > 1
        after = diagonal(trial)

        # Step 9. The paper wants every port to improve, which one that is matched never can.
        if epsilon > 0:
            improved = largest(after) < largest(before)
        else:
            improved = np.abs(after).sum(axis=1) > np.abs(before).sum(axis=1)
            walk.end(improved & (largest(np.abs(after) - np.abs(before)) < target.tolerance))
        improved &= largest(step) < 1
        walk.advance(step, trial, where=improved)
        halvings[walk.rows] = np.where(improved, 0, halved + 1)
        walk.end(~improved & (halved >= _MAX_HALVINGS))
    return walk.solution()


def linearised_step(s: ComplexArray, wanted: ComplexArray) -> ComplexArray:
    """Return the ΔΓ (F, N) that changes each Sᵢᵢ by `wanted`, to first order (eqs. 24 to 27).

    With P = S ∘ Sᵀ, and all real parts listed before all imaginary parts:

        [ Re P − 1    −Im P    ] [ Re ΔΓ ]   [ Re ΔS ]
        [ Im P         Re P + 1] [ Im ΔΓ ] = [ Im ΔS ]
    """
    points, n = wanted.shape
    p = s * s.mT
    r = np.empty_like(s, dtype=float, shape=(points, 2 * n, 2 * n))
    r[:, :n, :n], r[:, :n, n:] = p.real, -p.imag
    r[:, n:, :n], r[:, n:, n:] = p.imag, p.real
    add_to_diagonal(r, np.repeat([-1 - _RIDGE, 1 + _RIDGE], n))
    change = solve(r, np.concatenate([wanted.real, wanted.imag], axis=1)[:, :, None])
    return change[:, :n, 0] + 1j * change[:, n:, 0]
