"""A paraphase amplifier at 1 GHz: one input, and two equal outputs in antiphase.

The paper gives only its gain, −2.3 dB on both paths. This is a circuit of our own with that gain:
a split-load stage, one FET with a load at its drain (port 2) and one at its source (port 3).
"""

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.devices.circuits import REFERENCE_OHM, from_impedance

# Each row takes a voltage from those of gate, drain and source.
_GATE_SOURCE = np.array([1, 0, -1])
_GATE_DRAIN = np.array([1, -1, 0])
_DRAIN_SOURCE = np.array([0, 1, -1])

_TRANSCONDUCTANCE_S = 0.15
_CHANNEL_OHM = 400.0
_GATE_SOURCE_F = 0.25e-12
_GATE_DRAIN_F = 0.04e-12
_PAD_F = 0.2e-12
_BLOCKING_F = 10e-12
_TO_GROUND_OHM = np.array([146.0, 54.0, 83.0])
# The source has a much lower output impedance than the drain; a resistor evens them out.
_IN_SERIES_OHM = np.array([0.0, 0.0, 28.0])


def paraphase(frequency_hz: FloatArray) -> ComplexArray:
    """Return S (F, 3, 3) of the stage: active, non-reciprocal and unconditionally stable."""
    jw = 2j * np.pi * frequency_hz[:, None, None]
    conductance = (
        np.diag(1 / _TO_GROUND_OHM)
        + np.outer(_DRAIN_SOURCE, _DRAIN_SOURCE) / _CHANNEL_OHM
        + np.outer(_DRAIN_SOURCE, _GATE_SOURCE) * _TRANSCONDUCTANCE_S
    )
    capacitance = (
        np.eye(3) * _PAD_F
        + np.outer(_GATE_SOURCE, _GATE_SOURCE) * _GATE_SOURCE_F
        + np.outer(_GATE_DRAIN, _GATE_DRAIN) * _GATE_DRAIN_F
    )
    in_series = np.diag(_IN_SERIES_OHM) + np.eye(3) / (jw * _BLOCKING_F)
    z = np.linalg.inv(conductance + jw * capacitance) + in_series
    return from_impedance(z / REFERENCE_OHM)
