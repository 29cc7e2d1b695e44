"""Array types, decibels, and taking a sweep apart."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Left loose because numpy's stubs lose the element type in most arithmetic.
ComplexArray = NDArray[Any]
FloatArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[Any]

Progress = Callable[[int, int], None]

FLOOR_DB = -300.0

# Matrix entries in a chunk: its work arrays stay in the cache, and memory stays flat.
_CHUNK_ENTRIES = 2**15


def to_db(value: ArrayLike) -> FloatArray:
    """Return 20 log10 |value|, never below `FLOOR_DB`, so that an exact zero stays finite."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(value), 10 ** (FLOOR_DB / 20))))


def chunks(
    points: int, ports: int, progress: Progress | None = None, size: int | None = None
) -> Iterator[slice]:
    """Yield slices that cover a sweep, and report each one once it has been dealt with."""
    size = size or max(1, _CHUNK_ENTRIES // ports**2)
    for start in range(0, points, size):
        stop = min(points, start + size)
        yield slice(start, stop)
        if progress:
            progress(stop, points)


def runs(labels: NDArray[Any]) -> list[slice]:
    """Return the stretches over which `labels` does not change."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [slice(*pair) for pair in pairwise(edges)]
