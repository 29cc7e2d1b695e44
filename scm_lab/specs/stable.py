"""The two conditions of `stable`: μ ≤ 1 from outside, and no loop gain of 1 inside."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.stability.upper_bound import best_scaling

_ALL_ORDERS_UP_TO = 3
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Mu:
    """μ (...), and `gradient` (..., N, N) with dμ = Re Σ gradient ∘ dS."""

    value: FloatArray
    gradient: ComplexArray


def mu(s: ComplexArray) -> FloatArray:
    """Return the structured singular value of `s` (..., N, N): below 1 is stable.

    It is exact up to three ports and an upper bound beyond, and NaN where `s` is not finite.
    """
    return find_mu(s).value


def find_mu(s: ComplexArray, enough: float = 0.0) -> Mu:
    """Return μ with its gradient. Under `enough`, any upper bound will do."""
    if s.shape[-1] == 2:
        with np.errstate(invalid="ignore"):
            return _two_port_mu(s)
    value, gradient = np.full(s.shape[:-2], np.nan), np.full(s.shape, np.nan, dtype=complex)
    known = np.isfinite(s).all(axis=(-2, -1))
    if known.any():
        best = best_scaling(s[known].astype(complex), enough=enough)
        value[known] = best.singular[:, 0]
        # D is at its optimum, so only S moves σmax(D S D⁻¹). Equal singular values share it.
        pairs = (best.left.conj() * best.weights[:, None, :]) @ best.right.mT
        gradient[known] = pairs * (best.scaling[:, :, None] / best.scaling[:, None, :])
    return Mu(value, gradient)


def _two_port_mu(s: ComplexArray) -> Mu:
    """With T = |S11|² + |S22|² + 2|S12 S21| and Δ = det S: 2μ = √(T + 2|Δ|) + √(T − 2|Δ|)."""
    s11, s12, s21, s22 = s[..., 0, 0], s[..., 0, 1], s[..., 1, 0], s[..., 1, 1]
    loop = s12 * s21
    det = s11 * s22 - loop
    total = np.abs(s11) ** 2 + np.abs(s22) ** 2 + 2 * np.abs(loop)
    plus = np.sqrt(total + 2 * np.abs(det))
    minus = np.sqrt(np.maximum(total - 2 * np.abs(det), 0))
    over_plus, over_minus = 1 / np.maximum(plus, _TINY), 1 / np.maximum(minus, 1e-7)
    by_total = (over_plus + over_minus) / 2
    by_det = (over_plus - over_minus) / 2 * det.conj() / np.maximum(np.abs(det), _TINY)
    by_loop = by_total * loop.conj() / np.maximum(np.abs(loop), _TINY) - by_det
    gradient = [
        by_total * s11.conj() + by_det * s22,
        by_loop * s21,
        by_loop * s12,
        by_total * s22.conj() + by_det * s11,
    ]
    return Mu((plus + minus) / 2, np.stack(gradient, axis=-1).reshape(s.shape))


def loop_gain(s: ComplexArray, seen: ComplexArray) -> FloatArray:
    """Return |Γk Γin,k| (..., F, N) as the ports are closed on their networks one at a time.

    det(1 − S Γ) is the product of the factors 1 − Γk Γin,k, so nothing oscillates if each of
    these stays below 1 at every frequency, in any one order. The order with the lowest peak counts.

    Parameters
    ----------
    s
        (F, N, N) the device.
    seen
        (..., F, N, N) what the ports see looking outward, on the device's reference.
    """
    loop = s @ seen
    gains = np.stack([_close_in_turn(loop, each) for each in _orders(s.shape[-1])])
    best = gains.max(axis=(-2, -1), keepdims=True).argmin(axis=0)
    return np.asarray(np.take_along_axis(gains, best[None], axis=0)[0])


def _orders(ports: int) -> list[tuple[int, ...]]:
    if ports <= _ALL_ORDERS_UP_TO:
        return list(permutations(range(ports)))
    return [tuple(range(ports)), tuple(range(ports))[::-1]]


def _close_in_turn(loop: ComplexArray, order: Sequence[int]) -> FloatArray:
    gains = np.empty(loop.shape[:-1])
    with np.errstate(all="ignore"):
        for k in order:
            gains[..., k] = np.abs(loop[..., k, k])
            if k != order[-1]:
                closed = loop[..., :, k, None] / (1 - loop[..., k, k, None, None])
                loop = loop + closed * loop[..., None, k, :]
    return gains
