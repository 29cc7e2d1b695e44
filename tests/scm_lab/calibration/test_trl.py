"""Multiline TRL, and switch terms as one-ports."""

import numpy as np
import pytest
from error_boxes import KIT, RawVna, standards
from known_networks import lopsided
from pair_bench import noise

from scm_lab.calibration import calibrate
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files import write_network

pytestmark = pytest.mark.filterwarnings("ignore:.*TRL is unreliable")

WIDE = np.linspace(0.5e9, 20e9, 40)


def multiline(delays, noise_db=None, cutoff_hz=0.0, kit=KIT):
    """Return the worst error at each point, and the notices' codes."""
    vna, rng, device = RawVna(WIDE, method="trl"), np.random.default_rng(1), lopsided(2, WIDE)
    measured = vna.sweep_standards()
    del measured["line"]
    for number, delay in enumerate(delays, 1):
        turns = delay * np.sqrt(WIDE**2 - cutoff_hz**2)
        line = make_network(
            WIDE, np.exp(-(0.02 + 2j * np.pi) * turns)[:, None, None] * [[0, 1], [1, 0]]
        )
        measured[f"line{number}"] = vna.sweep(standards(WIDE)["thru"] ** line)
    for sweep in measured.values():
        sweep.s = sweep.s + noise(rng, sweep.s.shape, noise_db)
    calibration = calibrate("trl", measured, kit=kit)
    error = np.abs(vna.corrected(calibration, device).s - device.s).max(axis=(1, 2))
    return error, {notice.code for notice in calibration.notices}


@pytest.mark.parametrize("cutoff_hz", [0.0, 0.3e9])
def test_several_lines_cover_a_band_that_one_cannot(cutoff_hz):
    error, codes = multiline([20e-12, 100e-12, 250e-12], cutoff_hz=cutoff_hz)
    assert error.max() < 1e-8
    assert not codes


def test_noise_is_not_magnified_where_one_line_is_half_a_wave():
    alone, codes = multiline([101e-12], noise_db=-70)
    assert "line-unreliable" in codes
    assert multiline([20e-12, 101e-12, 250e-12], noise_db=-70)[0].max() < 0.005 < alone.max() / 2


def test_points_that_no_line_covers_are_named():
    assert multiline([10e-12, 22e-12])[1] == {"line-unreliable"}


@pytest.mark.parametrize("method", ["solr", "trl"])
def test_switch_terms_may_be_two_one_port_files(method, tmp_path):
    vna = RawVna(method=method)
    measured = vna.sweep_standards()
    both = measured.pop("switch-terms")
    measured["switch-forward"] = write_network(both.s21, tmp_path / "forward.s1p")
    with pytest.raises(InputError, match="switch-reverse"):
        calibrate(method, measured, kit=KIT)
    measured["switch-reverse"] = write_network(both.s12, tmp_path / "reverse.s1p")
    assert np.allclose(calibrate(method, measured, kit=KIT).terms, vna.calibration().terms)
