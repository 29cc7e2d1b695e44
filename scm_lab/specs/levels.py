"""Where on the frequency axis a level meets its limit."""

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.specs.bands import Band


def passband(
    frequency_hz: FloatArray, level_db: FloatArray, limit_db: float, around_hz: float
) -> Band | None:
    """Return the unbroken band around a frequency in which `level_db` (F,) is at most `limit_db`.

    Its edges lie between the points, where the level in dB crosses the limit; or at the end of
    the sweep. None if the limit is missed at `around_hz`.
    """
    excess = np.nan_to_num(level_db - limit_db, nan=1e9)
    inside = frequency_hz[0] <= around_hz <= frequency_hz[-1]
    if not inside or np.interp(around_hz, frequency_hz, excess) > 0:
        return None

    def crossing(good: int, bad: int) -> float:
        return float(np.interp(0, excess[[good, bad]], frequency_hz[[good, bad]]))

    below = np.flatnonzero((excess > 0) & (frequency_hz < around_hz))
    above = np.flatnonzero((excess > 0) & (frequency_hz > around_hz))
    return (
        crossing(below[-1] + 1, below[-1]) if len(below) else float(frequency_hz[0]),
        crossing(above[0] - 1, above[0]) if len(above) else float(frequency_hz[-1]),
    )
