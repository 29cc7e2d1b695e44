"""A VNA's switch terms from its SOLT calibration, for VNAs that do not measure them."""

import numpy as np
import skrf

from scm_lab.calibration.model import Calibration
from scm_lab.calibration.terms import interpolate_terms
from scm_lab.core.arrays import FloatArray
from scm_lab.core.networks import make_network


def switch_terms_of(solt: Calibration, frequency_hz: FloatArray) -> skrf.Network:
    """Return a2/b2 as S21 and a1/b1 as S12.

    The load match of a port is its idle source, seen through that port's own error box. Taking
    the box away leaves the source, which is inside the VNA and the same at every probe position.
    """
    terms = interpolate_terms(solt.frequency_hz, solt.terms, frequency_hz, solt.name)
    s = np.zeros((len(frequency_hz), 2, 2), dtype=complex)
    for driving, idle in ((0, 1), (1, 0)):
        directivity, source_match, tracking = terms[:, idle].T[:3]
        excess = terms[:, driving, 3] - source_match
        s[:, idle, driving] = excess / (tracking + directivity * excess)
    return make_network(frequency_hz, s, solt.z0, name="switch terms", simulated=solt.simulated)
