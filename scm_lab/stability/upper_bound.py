"""The upper bound on μ: the least σmax(D S D⁻¹) over positive diagonal D.

ln σmax is convex in ln D, but has a kink wherever two singular values meet, and the minimum
often lies in one. So Newton's method runs on the soft maximum (1/t) ln Σ σₖᵗ, and its sharpness
t rises until it is the maximum itself. Whatever D it ends on, the bound is valid.
"""

from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray

_FIRST_SHARPNESS = 50.0
_LAST_SHARPNESS = 5e7
_SETTLED = 1e-12  # what a Newton step still promises to take off ln σmax
_MAX_STEPS = 150
_MAX_HALVINGS = 20
_MAX_LOG_SCALE = 40.0  # a one-way device has its best D at infinity
_LEADING = 8  # singular values whose curvature is counted
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Scaled:
    """D S D⁻¹ = left · diag(singular) · rightᴴ, with `scaling` (F, N) the diagonal of D."""

    scaling: FloatArray
    left: ComplexArray
    singular: FloatArray
    right: ComplexArray
    weights: FloatArray
    """How much of the soft maximum each singular value carries."""

    def select(self, points: BoolArray) -> "Scaled":
        """Return some of the frequencies."""
        return Scaled(*(values[points] for values in vars(self).values()))


def best_scaling(s: ComplexArray, *, enough: float = 0.0) -> Scaled:
    """Return the scaling of least σmax for `s` (F, N, N), or the first one under `enough`."""
    x = _balanced(s)
    left, singular, right = _decompose(s, x)
    sharpness = np.full(len(s), _FIRST_SHARPNESS)
    live = np.flatnonzero(singular[:, 0] > max(enough, _TINY))
    for _ in range(_MAX_STEPS):
        if not len(live):
            break
        t = sharpness[live]
        value, weights = _soft_maximum(singular[live], t)
        step, promise = _newton_step(left[live], singular[live], right[live], weights, t)
        sharp = (weights[:, 0] > 1 - 1e-12) | (t >= _LAST_SHARPNESS)
        settled = promise < _SETTLED

        trying = np.flatnonzero(~settled)
        for halvings in range(_MAX_HALVINGS):
            if not len(trying):
                break
            rows, length = live[trying], 0.5**halvings
            moved = np.clip(x[rows] + length * step[trying], -_MAX_LOG_SCALE, _MAX_LOG_SCALE)
            u, sigma, v = _decompose(s[rows], moved)
            fall = value[trying] - _soft_maximum(sigma, t[trying])[0]
            good = fall > 0.05 * length * promise[trying]
            kept = rows[good]
            x[kept], left[kept], singular[kept], right[kept] = (
                part[good] for part in (moved, u, sigma, v)
            )
            trying = trying[~good]
        settled[trying] = True

        sharpness[live[~sharp & (settled | (promise * t < 0.01))]] *= 10
        live = live[~(settled & sharp) & (singular[live, 0] > max(enough, _TINY))]
    scaling = np.exp(x - x[:, :1])
    return Scaled(scaling, left, singular, right, _soft_maximum(singular, sharpness)[1])


def _balanced(s: ComplexArray) -> FloatArray:
    """Return the ln D that evens out each port's row and column (Osborne), as a first guess."""
    ports = s.shape[-1]
    power = np.abs(s / np.maximum(np.abs(s).max(axis=(1, 2), keepdims=True), _TINY)) ** 2 + 1e-40
    power *= 1 - np.eye(ports)
    square = np.ones(s.shape[:2])
    for _ in range(12 if ports > 1 else 0):
        row = np.einsum("fij,fj->fi", power, 1 / square)
        column = np.einsum("fji,fj->fi", power, square)
        square = np.sqrt(square * np.sqrt(column / row))
    return 0.5 * np.log(square)


def _decompose(s: ComplexArray, x: FloatArray) -> tuple[ComplexArray, FloatArray, ComplexArray]:
    scale = np.exp(x)
    left, singular, adjoint = np.linalg.svd(s * (scale[:, :, None] / scale[:, None, :]))
    return left, singular, adjoint.conj().mT


def _soft_maximum(singular: FloatArray, t: FloatArray) -> tuple[FloatArray, FloatArray]:
    logs = np.log(np.maximum(singular, _TINY))
    terms = np.exp(t[:, None] * (logs - logs[:, :1]))
    total = terms.sum(axis=1)
    return logs[:, 0] + np.log(total) / t, terms / total[:, None]


def _newton_step(
    u: ComplexArray, sigma: FloatArray, v: ComplexArray, weights: FloatArray, t: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the step in ln D and the fall that the slope promises along it.

    With pₖₗ, qₖₗ = uₖ* ∘ uₗ ∓ vₖ* ∘ vₗ and c = (σₖ + σₗ)/(σₖ − σₗ), the gradient of ln σₖ is
    pₖₖ and its Hessian is the real part of Σₗ c pₖₗ pₖₗᴴ + qₖₗ qₖₗᴴ / c.
    """
    ports = u.shape[-1]
    slopes = np.abs(u) ** 2 - np.abs(v) ** 2
    gradient = np.einsum("fik,fk->fi", slopes, weights)
    spread = slopes - gradient[:, :, None]
    hessian = (spread * (t[:, None] * weights)[:, None, :]) @ spread.mT
    for k in range(min(ports - 1, _LEADING)):
        if weights[:, k].max() < 1e-12:
            break
        outgoing = u[:, :, k, None].conj() * u[:, :, k + 1 :]
        incoming = v[:, :, k, None].conj() * v[:, :, k + 1 :]
        this, rest = sigma[:, k, None] + _TINY, sigma[:, k + 1 :]
        gap = np.maximum((this - rest) / (this + rest), 1e-13)
        # wₖ − wₗ, in a form that stays in proportion to the gap when the two values meet.
        share = -weights[:, k, None] * np.expm1(
            -2 * t[:, None] * np.arctanh(np.minimum(gap, 1 - 1e-15))
        )
        for pairs, factor in (
            (outgoing - incoming, share / gap),
            (outgoing + incoming, share * gap),
        ):
            hessian += ((pairs * factor[:, None, :]) @ pairs.conj().mT).real
    # A common factor in D changes nothing, and neither does the scale of an isolated port.
    ridge = 1e-13 * (1 + np.einsum("fii->f", hessian))
    hessian += ridge[:, None, None] * np.eye(ports) + 1 / ports
    step = -np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
    return step, -np.einsum("fi,fi->f", gradient, step)
