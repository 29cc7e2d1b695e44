"""The matrices of doi 10.1109/TMTT.2024.3372332, each extended from one frequency to a band."""

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.devices.circuits import extend_reactances

_TABLE_II = np.array(
    [
        [-0.3942 + 0.0356j, -0.2955 - 0.1378j, -0.1503 + 0.2054j],
        [-0.1103 + 0.2873j, 0.3640 - 0.3848j, -0.2612 + 0.5875j],
        [0.2428 - 0.0124j, -0.1596 - 0.2642j, 0.2359 + 0.3275j],
    ]
)
_TABLE_III = np.array(
    [
        [-0.4223 - 0.6087j, 0.2026 + 0.3688j, -0.1309 - 0.2664j],
        [0.2026 + 0.3688j, 0.0977 + 0.7800j, -0.0992 + 0.0964j],
        [-0.1309 - 0.2664j, -0.0992 + 0.0964j, 0.0987 + 0.8313j],
    ]
)


def balun(frequency_hz: FloatArray) -> ComplexArray:
    """Return S (F, 3, 3) of a passive, reciprocal RLC network that is Table III at 5 GHz."""
    return extend_reactances(_TABLE_III, frequency_hz / 5e9)


def table_two(frequency_hz: FloatArray) -> ComplexArray:
    """Return S (F, 3, 3) of an active, non-reciprocal network that is Table II at 1 GHz.

    The paper names no frequency for this matrix.
    """
    return extend_reactances(_TABLE_II, frequency_hz / 1e9)
