import numpy as np
from skrf.calibration.calibration import convert_12term_2_8term

from scm_lab.calibration import Calibration
from scm_lab.calibration.derived import switch_terms_of
from scm_lab.calibration.terms import DIRECTIONS, TERMS


def test_switch_terms_agree_with_scikit_rfs_conversion():
    real, imaginary = np.random.default_rng(0).normal(scale=0.1, size=(2, 3, 2, 5))
    terms, axis = real + 1j * imaginary + [0, 0, 0.8, 0, 0.8], np.array([1e9, 2e9, 3e9])
    named = {
        f"{direction} {term}": terms[:, row, column]
        for row, direction in enumerate(DIRECTIONS)
        for column, term in enumerate(TERMS)
    }
    theirs = convert_12term_2_8term(named | {f"{way} isolation": 0 * axis for way in DIRECTIONS})
    ours = switch_terms_of(Calibration("solt", axis, terms), axis).s
    np.testing.assert_allclose(ours[:, 1, 0], theirs["forward switch term"], atol=1e-12)
    np.testing.assert_allclose(ours[:, 0, 1], theirs["reverse switch term"], atol=1e-12)
