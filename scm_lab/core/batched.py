"""Linear algebra on stacks of matrices, in which one singular matrix spoils only itself.

LAPACK spends most of its time on a 3×3 matrix getting ready. So a long stack of small matrices
is laid out with frequency as the fastest axis, and eliminated an entry at a time across all of it.
"""

import numpy as np
from numpy.typing import ArrayLike

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray

_SMALL = 8
_LONG = 100
# A pivot this far below the largest entry of its matrix costs digits, so LAPACK takes over.
_WEAK_PIVOT = 1e-2


def diagonal(matrices: ComplexArray) -> ComplexArray:
    """Return a view of the diagonals (..., N)."""
    return np.einsum("...ii->...i", matrices)


def add_to_diagonal(matrices: ComplexArray, values: ArrayLike) -> ComplexArray:
    """Add `values` to the diagonals in place, and return the matrices."""
    diagonal(matrices)[...] += values
    return matrices


def largest(values: ComplexArray) -> FloatArray:
    """Return the largest magnitude of each row of (F, N), or NaN if it holds one."""
    # numpy reduces a short last axis many times more slowly than a first one.
    return np.abs(values.T, order="C").max(axis=0)


def arranged(stack: ComplexArray) -> ComplexArray:
    """Return the stack (F, N, N) in the memory order that is fastest for its shape."""
    return np.asfortranarray(stack) if _is_long_and_small(stack) else stack


def take(stack: ComplexArray, rows: IntArray) -> ComplexArray:
    """Return `stack[rows]` in the memory order of `stack`."""
    return stack.T.take(rows, axis=-1).T if stack.flags.f_contiguous else stack[rows]


def solve(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    """Return A⁻¹ B, with NaN for each singular A."""
    if not (_is_long_and_small(a) and a.shape[:-1] == b.shape[:-1]):
        return _pivoted_solve(a, b)
    n = a.shape[-1]
    work = np.empty((n, n + b.shape[-1], len(a)), dtype=np.result_type(a, b))
    work[:, :n], work[:, n:] = a.transpose(1, 2, 0), b.transpose(1, 2, 0)
    with np.errstate(all="ignore"):
        weak = _eliminate(work)[1]
        for k in range(n - 1, 0, -1):
            work[:k, n:] -= work[:k, k, None] * work[k, n:]
    result = np.asfortranarray(work[:, n:].transpose(2, 0, 1))
    if weak.any():
        result[weak] = _pivoted_solve(a[weak], b[weak])
    return result


def log_determinant(a: ComplexArray) -> FloatArray:
    """Return ln |det A|."""
    if not _is_long_and_small(a):
        return np.linalg.slogdet(a).logabsdet
    with np.errstate(all="ignore"):
        pivots, weak = _eliminate(a.transpose(1, 2, 0).copy())
        result = np.log(pivots.prod(axis=0))
    if weak.any():
        result[weak] = np.linalg.slogdet(a[weak]).logabsdet
    return result


def _is_long_and_small(stack: ComplexArray) -> bool:
    return stack.ndim == 3 and len(stack) >= _LONG and stack.shape[-1] <= _SMALL


def _eliminate(work: ComplexArray) -> tuple[FloatArray, BoolArray]:
    """Bring (N, columns, F) to unit upper triangular form in place, without exchanging rows.

    Returns the pivots' magnitudes (N, F), and the frequencies at which one of them was weak.
    """
    n = len(work)
    scale = np.abs(work[:, :n]).max(axis=(0, 1))
    for k in range(n):
        work[k, k + 1 :] *= 1 / work[k, k]
        work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * work[k, k + 1 :]
    pivots = np.abs(work[range(n), range(n)])
    return pivots, ~(pivots.min(axis=0) > _WEAK_PIVOT * scale)


def _pivoted_solve(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    try:
        return np.linalg.solve(a, b)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            singular = ~np.isfinite(np.linalg.slogdet(a).logabsdet)[..., None, None]
        regular = np.where(singular, np.eye(a.shape[-1]), a)
        return np.where(singular, np.nan, np.linalg.solve(regular, b))
