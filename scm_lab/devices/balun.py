"""The paper's spiral Marchand balun, extended from its one published frequency."""

import numpy as np

from scm_lab.arrays import ComplexArray, FloatArray
from scm_lab.devices.circuits import extend_reactances

# doi 10.1109/TMTT.2024.3372332, Table III.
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
