"""Networks that many tests use."""

import numpy as np

from scm_lab.core.networks import make_network

# The balun of doi 10.1109/TMTT.2024.3372332, Table III, at 5 GHz.
TABLE_III = np.array(
    [
        [-0.4223 - 0.6087j, 0.2026 + 0.3688j, -0.1309 - 0.2664j],
        [0.2026 + 0.3688j, 0.0977 + 0.7800j, -0.0992 + 0.0964j],
        [-0.1309 - 0.2664j, -0.0992 + 0.0964j, 0.0987 + 0.8313j],
    ]
)


def lopsided(ports, frequency_hz=None, seed=0, largest_gain=0.9):
    """A smooth passive device, non-reciprocal and with no two ports alike."""
    frequency_hz = np.linspace(1e9, 2e9, 21) if frequency_hz is None else np.asarray(frequency_hz)
    rng = np.random.default_rng(seed)
    s = rng.normal(size=(ports, ports)) + 1j * rng.normal(size=(ports, ports))
    s *= largest_gain / np.linalg.norm(s, 2)
    delay = np.exp(-2j * np.pi * np.outer(frequency_hz, rng.uniform(10e-12, 80e-12, ports)))
    return make_network(frequency_hz, delay[:, :, None] * s * delay[:, None, :], name="lopsided")
