"""Fewer points for a plot, with no peak or dip lost."""

import numpy as np

from scm_lab.core.arrays import FloatArray, IntArray

MOST_POINTS = 600
"""About two for each pixel of a plot's width."""


def thin(*curves: FloatArray, most: int = MOST_POINTS) -> IntArray:
    """Return the rising indices of at most `most` points, enough to draw all the curves.

    They are the two ends, and in each of many equal stretches every curve's lowest and highest.
    """
    count = len(curves[0])
    if count <= most:
        return np.arange(count)
    width = -(-count // max(1, (most - 2) // (2 * len(curves))))
    starts = np.arange(0, count, width)
    kept = [np.array([0, count - 1])]
    for curve in curves:
        padded = np.pad(curve, (0, len(starts) * width - count), mode="edge").reshape(-1, width)
        gap = np.isnan(padded)
        kept.append(starts + np.where(gap, np.inf, padded).argmin(axis=1))
        kept.append(starts + np.where(gap, -np.inf, padded).argmax(axis=1))
    return np.unique(np.concatenate(kept))
