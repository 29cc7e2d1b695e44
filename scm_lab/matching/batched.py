"""Linear algebra on stacks of matrices, in which one singular matrix spoils only itself."""

import numpy as np
from numpy.typing import ArrayLike

from scm_lab.arrays import ComplexArray


def diagonal(matrices: ComplexArray) -> ComplexArray:
    """Return a view of the diagonals (..., N)."""
    return np.einsum("...ii->...i", matrices)


def add_to_diagonal(matrices: ComplexArray, values: ArrayLike) -> ComplexArray:
    """Add `values` to the diagonals in place, and return the matrices."""
    diagonal(matrices)[...] += values
    return matrices


def solve(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    """Return A⁻¹ B, with NaN for each singular A."""
    try:
        return np.linalg.solve(a, b)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            singular = ~np.isfinite(np.linalg.slogdet(a).logabsdet)[..., None, None]
        regular = np.where(singular, np.eye(a.shape[-1]), a)
        return np.where(singular, np.nan, np.linalg.solve(regular, b))
