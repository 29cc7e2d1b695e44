"""Devices whose reflectance and transmission are known in closed form."""

import numpy as np

from scm_lab.core.networks import make_network

SWEEP_HZ = np.linspace(3e9, 7e9, 401)


def resonance(frequency_hz, centre_hz=5e9, q=8.0, resistance=1.0):
    """The reflection of a series RLC, with R relative to the reference."""
    z = resistance + 1j * q * (frequency_hz / centre_hz - centre_hz / frequency_hz)
    return (z - 1) / (z + 1)


def device(reflections, s21=0.6, s31=0.5, frequency_hz=SWEEP_HZ, name="device", **options):
    """A non-reciprocal three-port with the given reflection at each port."""
    s = np.full((len(frequency_hz), 3, 3), 0.01, complex)
    s[:, 1, 0], s[:, 2, 0] = s21, -s31
    for k, reflection in enumerate(reflections):
        s[:, k, k] = reflection
    return make_network(frequency_hz, s, name=name, **options)


def unmatched(**options):
    return device([0.8, 0.7j, -0.6], s21=0.4, s31=0.3, **options)


def tuned(centre_hz=5e9, frequency_hz=SWEEP_HZ, **options):
    """Its ports reach 1/21, 1/11 and 1/9 at the centre, and port 3 is the narrowest."""
    ports = [(6.0, 1.1), (8.0, 1.2), (12.0, 0.8)]
    reflections = [resonance(frequency_hz, centre_hz, q, r) for q, r in ports]
    return device(reflections, frequency_hz=frequency_hz, **options)
