"""The lower bound on μ: the largest spectral radius of U S over diagonal U of unit phases.

At the best scaling, a pair of leading singular vectors with |uᵢ| = |vᵢ| gives Uᵢ = vᵢ/uᵢ, and the
two bounds meet. Such a pair always exists for up to three ports. Where it does not, a power
iteration climbs to a local maximum. Whatever U it ends on, the bound is valid.
"""

from collections.abc import Iterator

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.stability.upper_bound import Scaled

_MET = 1e-7
_POWER_STEPS = 60
_RANDOM_STARTS = 3
_TINY = 1e-300
_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def best_phases(
    s: ComplexArray, scaled: Scaled, *, enough: float = 0.0
) -> tuple[ComplexArray, ComplexArray]:
    """Return the diagonal of U (F, N) and the largest eigenvalue of U S (F,).

    Where the upper bound is under `enough`, the first guess stands.
    """
    m = s * (scaled.scaling[:, :, None] / scaled.scaling[:, None, :])
    phases = _aligning(m, scaled.right[:, :, 0])
    eigenvalue = _largest_eigenvalue(m, phases)
    goal = scaled.singular[:, 0] * (1 - _MET)

    apart = np.flatnonzero((np.abs(eigenvalue) < goal) & (goal >= enough))
    if not len(apart) or s.shape[-1] == 1:
        return phases, eigenvalue
    starts = list(_starts(scaled.left[apart], scaled.right[apart], scaled.weights[apart]))
    for steps, vectors in [(0, starts[0]), *((_POWER_STEPS, start) for start in starts)]:
        still = np.abs(eigenvalue[apart]) < goal[apart]
        rows = apart[still]
        if not len(rows):
            break
        trial = _climb(m[rows], vectors[still], steps)
        found = _largest_eigenvalue(m[rows], trial)
        better = np.abs(found) > np.abs(eigenvalue[rows])
        phases[rows[better]], eigenvalue[rows[better]] = trial[better], found[better]
    return phases, eigenvalue


def _starts(u: ComplexArray, v: ComplexArray, weights: FloatArray) -> Iterator[ComplexArray]:
    """Yield input vectors (F, N) from the leading singular space, the most promising first.

    Mixtures of the first two singular pairs fill a Bloch ball, on which |uᵢ|² − |vᵢ|² is affine.
    It is zero at the soft maximum's weights; the direction in which it changes least leads from
    there to two pure mixtures on the sphere.
    """
    slopes = sum(
        sign * np.einsum("fik,pkl,fil->fip", part[:, :, :2], _PAULI, part[:, :, :2].conj()).real
        for sign, part in ((1, u), (-1, v))
    )
    direction = np.linalg.eigh(np.einsum("fip,fiq->fpq", slopes, slopes))[1][:, :, 0]
    height = (weights[:, 0] - weights[:, 1]) / (weights[:, 0] + weights[:, 1])
    along = height * direction[:, 2]
    for sign in (1, -1):
        x, y, z = direction.T * (sign * np.sqrt(along**2 + 1 - height**2) - along)
        half = np.arccos(np.clip(z + height, -1, 1)) / 2
        second = np.sin(half) * np.exp(1j * np.arctan2(y, x))
        yield v[:, :, 0] * np.cos(half)[:, None] + v[:, :, 1] * second[:, None]
    turns = np.random.default_rng(0).random((_RANDOM_STARTS, v.shape[-1]))
    for turn in np.exp(2j * np.pi * turns):
        yield np.einsum("fik,fk->fi", v, np.sqrt(weights + 1e-3) * turn)


def _climb(m: ComplexArray, vector: ComplexArray, steps: int) -> ComplexArray:
    """Return the phases after some steps of Packard, Fan and Doyle's power iteration."""
    adjoint, forward, backward = m.conj().mT, vector, vector
    for _ in range(steps):
        output = _apply(m, forward)
        backward = _apply(adjoint, _unit(output) * np.abs(backward))
        forward = _unit(backward) * np.abs(output)
    return _aligning(m, forward)


def _aligning(m: ComplexArray, vector: ComplexArray) -> ComplexArray:
    return _unit(vector * _apply(m, vector).conj())


def _apply(m: ComplexArray, vector: ComplexArray) -> ComplexArray:
    result = np.einsum("fij,fj->fi", m, vector)
    return result / (np.linalg.norm(result, axis=1, keepdims=True) + _TINY)


def _unit(values: ComplexArray) -> ComplexArray:
    size = np.abs(values)
    return np.where(size > _TINY, values / np.maximum(size, _TINY), 1.0)


def _largest_eigenvalue(m: ComplexArray, phases: ComplexArray) -> ComplexArray:
    values = np.linalg.eigvals(phases[:, :, None] * m)
    return values[np.arange(len(m)), np.abs(values).argmax(axis=1)]
