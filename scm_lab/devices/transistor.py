"""A biased bipolar transistor in common emitter: a hybrid-π circuit of our own, with its noise."""

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.devices.circuits import REFERENCE_OHM, from_impedance

# Each row takes a voltage from those of base pin, collector, inner base and emitter.
_BASE_LEAD = np.array([1, 0, -1, 0])
_BASE_EMITTER = np.array([0, 0, 1, -1])
_BASE_COLLECTOR = np.array([0, -1, 1, 0])
_COLLECTOR_EMITTER = np.array([0, 1, 0, -1])
_COLLECTOR = np.array([0, 1, 0, 0])
_EMITTER = np.array([0, 0, 0, 1])

_TRANSCONDUCTANCE_S = 0.2
_CURRENT_GAIN = 150.0
_BASE_OHM, _BASE_H = 6.0, 0.6e-9
_EMITTER_OHM, _EMITTER_H = 0.8, 0.3e-9
_OUTPUT_OHM = 1500.0
_BASE_EMITTER_F, _BASE_COLLECTOR_F, _COLLECTOR_F = 1.6e-12, 0.14e-12, 0.35e-12


def transistor(frequency_hz: FloatArray) -> ComplexArray:
    """Return S (F, 2, 2), with the base at port 1 and the collector at port 2."""
    return from_impedance(_solved(frequency_hz)[0] / REFERENCE_OHM)


def transistor_noise(frequency_hz: FloatArray) -> ComplexArray:
    """Return the chain noise matrix (F, 2, 2) over 4kT₀: that of the input's two noise sources."""
    z, volts = _solved(frequency_hz)
    current = -volts[:, 1] / z[:, 1, :1]
    sources = np.stack([volts[:, 0] + z[:, 0, :1] * current, current], axis=1)
    return np.asarray(sources @ sources.conj().mT)


def _solved(frequency_hz: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """Return Z (F, 2, 2), and the ports' open voltages (F, 2, 4) from each source of noise.

    These are the thermal noise of the two leads and the shot noise of the two currents.
    """
    jw, base_s = 2j * np.pi * frequency_hz, _TRANSCONDUCTANCE_S / _CURRENT_GAIN
    base_lead, emitter_lead = 1 / (_BASE_OHM + jw * _BASE_H), 1 / (_EMITTER_OHM + jw * _EMITTER_H)
    branches = [
        (_BASE_LEAD, base_lead),
        (_EMITTER, emitter_lead),
        (_BASE_EMITTER, base_s + jw * _BASE_EMITTER_F),
        (_BASE_COLLECTOR, jw * _BASE_COLLECTOR_F),
        (_COLLECTOR, jw * _COLLECTOR_F),
        (_COLLECTOR_EMITTER, 1 / _OUTPUT_OHM + 0 * jw),
    ]
    y = np.outer(_COLLECTOR_EMITTER, _BASE_EMITTER) * _TRANSCONDUCTANCE_S + sum(
        np.outer(nodes, nodes) * admittance[:, None, None] for nodes, admittance in branches
    )
    noisy = [
        (_BASE_LEAD, base_lead.real),
        (_EMITTER, emitter_lead.real),
        (_BASE_EMITTER, np.full(len(jw), base_s / 2)),
        (_COLLECTOR_EMITTER, np.full(len(jw), _TRANSCONDUCTANCE_S / 2)),
    ]
    currents = np.stack([np.sqrt(siemens)[:, None] * nodes for nodes, siemens in noisy], axis=-1)
    to_ports = np.linalg.inv(y)[:, :2]
    return to_ports[..., :2], to_ports @ currents
