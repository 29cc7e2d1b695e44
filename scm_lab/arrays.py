"""Array types, and decibels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Left loose because numpy's stubs lose the element type in most arithmetic.
ComplexArray = NDArray[Any]
FloatArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]

FLOOR_DB = -300.0


def to_db(value: ArrayLike) -> FloatArray:
    """Return 20 log10 |value|, never below `FLOOR_DB`, so that an exact zero stays finite."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(value), 10 ** (FLOOR_DB / 20))))
