"""Brute optimisation of the three reactances of a T or Π at each port (the paper's Sec. VI-C)."""

from itertools import cycle

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import add_to_diagonal, diagonal, solve
from scm_lab.core.embedding import embed, loop_matrix
from scm_lab.matching.algorithms.iteration import Solution, Target

_STARTS = 8
_TOPOLOGIES = ("t", "pi")
_NUDGE = 1e-6


def brute(s: ComplexArray, target: Target, max_iterations: int = 200) -> Solution:
    """Tune each frequency of `s` (F, N, N) on its own, as a circuit simulator's optimiser would.

    The first try starts from a thru. If it fails, others start from seeded random values and
    take the topologies in turn. `max_iterations` applies to each try.
    """
    tuned = [_tune(device, target.tolerance, max_iterations) for device in s]
    networks = np.array([found for found, _ in tuned]).reshape(*s.shape[:2], 2, 2)
    iterations = np.array([len(path) - 1 for _, path in tuned], dtype=int)
    path = tuned[0][1] if len(s) == 1 else None
    return Solution(networks[..., 1, 1], np.angle(networks[..., 0, 1]), iterations, path)


def ladder(values: FloatArray, topology: str) -> ComplexArray:
    """Return the two-ports (..., 2, 2) of normalised elements (..., 3), outermost first.

    A T has a series reactance, a shunt susceptance and a series reactance; a Π is its dual.
    """
    outer, middle, inner = np.moveaxis(values, -1, 0)
    a, d = 1 - outer * middle, 1 - inner * middle
    b, c = 1j * (outer + inner * a), 1j * middle
    sign, two = (1 if topology == "t" else -1), np.full_like(a, 2)
    entries = np.stack([sign * (a + b - c - d), two, two, sign * (d + b - c - a)], axis=-1)
    return (entries / (a + b + c + d)[..., None]).reshape(*a.shape, 2, 2)


def _tune(
    s: ComplexArray, tolerance: float, max_iterations: int
) -> tuple[ComplexArray, ComplexArray]:
    random, shape = np.random.default_rng(0), (len(s), 3)
    tries = []
    for start, topology in zip(range(_STARTS), cycle(_TOPOLOGIES)):
        values = random.normal(size=shape) if start else np.zeros(shape)
        values, path = _descend(s, values, topology, tolerance, max_iterations)
        if start:  # the jump to a new start is a step too
            path = np.vstack([diagonal(s), path])
        tries.append((ladder(values, topology), path))
        if np.abs(path[-1]).max() <= tolerance:
            break
    return min(tries, key=lambda found: np.abs(found[1][-1]).max())


def _descend(
    s: ComplexArray, start: FloatArray, topology: str, tolerance: float, max_iterations: int
) -> tuple[FloatArray, ComplexArray]:
    from scipy.optimize import least_squares

    def reflectances(flat: FloatArray) -> ComplexArray:
        return diagonal(embed(s, ladder(flat.reshape(-1, 3), topology)))

    def residuals(flat: FloatArray) -> FloatArray:
        found = reflectances(flat)
        return np.concatenate([found.real, found.imag])

    def jacobian(flat: FloatArray) -> FloatArray:
        # The optimiser asks for this once at each point that it accepts.
        path.append(reflectances(flat))
        slopes = _slopes(s, flat.reshape(-1, 3), topology)
        return np.concatenate([slopes.real, slopes.imag])

    first = reflectances(start.ravel())
    if not np.abs(first).max() > tolerance:
        return start, first[None]
    path: list[ComplexArray] = []
    found = least_squares(
        residuals, start.ravel(), jacobian, max_nfev=max_iterations + 1, xtol=1e-14, gtol=None
    )
    return found.x.reshape(-1, 3), np.array(path)


def _slopes(s: ComplexArray, values: FloatArray, topology: str) -> ComplexArray:
    """Return ∂S'ᵢᵢ/∂values (N, 3N), from S'ᵢᵢ = F11 + F12² Wᵢᵢ with W = (1 − S Γ)⁻¹ S."""
    f, nudges = ladder(values, topology), _NUDGE * np.eye(3)[:, None, :]
    df = (ladder(values + nudges, topology) - ladder(values - nudges, topology)) / (2 * _NUDGE)
    w, through = solve(loop_matrix(s, f[:, 1, 1]), s), f[:, 0, 1]
    coupled = (through[:, None] ** 2 * w * w.T) * df[:, None, :, 1, 1]
    own = df[..., 0, 0] + 2 * through * df[..., 0, 1] * diagonal(w)
    return add_to_diagonal(coupled, own).transpose(1, 2, 0).reshape(len(s), -1)
