"""The twelve-term error model, less its two isolation terms, on arrays.

Terms are shaped (F, 2, 5): frequency, the driving VNA port, and the names in `TERMS`.
"""

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.networks import interpolate

TERMS = (
    "directivity",
    "source match",
    "reflection tracking",
    "load match",
    "transmission tracking",
)
DIRECTIONS = ("forward", "reverse")


def correct_reflection(terms: ComplexArray, raw: ComplexArray) -> ComplexArray:
    """Return a one-port's reflection (F,) from its raw value and one direction's terms (F, 5)."""
    directivity, source_match, tracking = terms.T[:3]
    return (raw - directivity) / (tracking + source_match * (raw - directivity))


def correct_two_port(terms: ComplexArray, raw: ComplexArray) -> ComplexArray:
    """Return S (F, 2, 2) from raw ratios.

    Each direction gives the waves b that leave the device and the waves a that enter it, up to
    a common factor. With one direction in each column, S = B A⁻¹.
    """
    leaving, entering = np.empty_like(raw), np.empty_like(raw)
    for near, far in ((0, 1), (1, 0)):
        directivity, source_match, tracking, load_match, transmission = terms[:, near].T
        leaving[:, near, near] = (raw[:, near, near] - directivity) / tracking
        leaving[:, far, near] = raw[:, far, near] / transmission
        entering[:, near, near] = 1 + source_match * leaving[:, near, near]
        entering[:, far, near] = load_match * leaving[:, far, near]
    return leaving @ np.linalg.inv(entering)


def interpolate_terms(
    frequency_hz: FloatArray, terms: ComplexArray, wanted_hz: FloatArray, source: str
) -> ComplexArray:
    """Return the terms at other frequencies.

    Cables turn the terms quickly, and a straight line would cut the corner. So each term's mean
    delay is taken out first and put back afterwards.
    """
    if len(frequency_hz) == 1:
        return interpolate(frequency_hz, terms, wanted_hz, source)
    steps = np.diff(frequency_hz)[:, None, None]
    products = terms[1:] * terms[:-1].conj()
    weight = np.abs(products) + np.finfo(float).tiny
    slope = np.sum(weight * np.angle(products) / steps, axis=0) / np.sum(weight, axis=0)
    level = terms * np.exp(-1j * slope * frequency_hz[:, None, None])
    wanted = interpolate(frequency_hz, level, wanted_hz, source)
    return wanted * np.exp(1j * slope * wanted_hz[:, None, None])
