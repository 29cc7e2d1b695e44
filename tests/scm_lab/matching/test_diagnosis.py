"""What counts as a usable match, and what is said beside it."""

import numpy as np
import pytest
from known_networks import TABLE_III
from random_devices import TEE, as_network

from scm_lab.errors import InputError, NoMatchError
from scm_lab.files import read_network
from scm_lab.matching import match, match_sweep


@pytest.mark.parametrize("name", ["g", "newton", "a"])
@pytest.mark.parametrize(
    "s", [TEE, TEE.round(4), np.trunc(TEE * 1e4) / 1e4], ids=["exact", "rounded", "cut"]
)
def test_an_ideal_tee_has_no_match(s, name):
    result = match(as_network(s), 1e9, algorithm=name, max_iterations=300)
    assert not result.converged and result.stability.verdict[0] == "marginal"
    assert "a lossless reciprocal three-port cannot be matched" in result.reason
    assert np.isnan(result.gamma).all() and np.isnan(result.matched).all()
    with pytest.raises(NoMatchError, match="lossless reciprocal"):
        result.port_networks()


def test_a_lossless_circulator_is_matched_with_a_warning():
    turn = np.roll(np.eye(3), 1, axis=0)
    s = (turn + 0.3 * np.eye(3)) @ np.linalg.inv(np.eye(3) + 0.3 * turn)
    result = match(as_network(s), 1e9)
    assert np.allclose(np.abs(result.matched), turn, atol=1e-6)
    assert any("marginally stable" in text for text in result.warnings)


def test_a_marginal_device_that_needs_an_extreme_gamma_has_no_usable_match():
    assert "needs |Γ| above 0.999" in match(as_network([[0.9995j]]), 1e9).reason
    assert "very narrow band" in match(as_network([[0.995j]]), 1e9).warnings[0]


def test_a_negative_resistance_has_no_match():
    assert "reflectance of magnitude 1.2000" in match(as_network([[1.2]]), 1e9).reason


def test_stopping_short_is_not_blamed_on_the_device():
    result = match(as_network(TABLE_III), 1e9, max_iterations=5)
    assert not result.converged and "use --algorithm newton" in result.reason


def test_a_sound_match_has_no_warning_and_reports_progress():
    calls = []
    result = match(as_network(TABLE_III), 1e9, progress=lambda *call: calls.append(call))
    assert result.warnings == ()
    assert calls == sorted(calls) and calls[0][0] == 1 and calls[-1] == (180, 180)


def test_better_isolation_is_not_lost_transmission(shared_data):
    splitter = read_network(shared_data / "devices" / "EP2C+_Plus25DegC_Unit1.S3P")
    result = match(splitter, "1GHz")
    assert abs(result.matched[2, 1]) < 0.5 * abs(result.before[2, 1])
    assert result.warnings == ()


def test_what_is_not_a_whole_network_is_refused():
    with pytest.raises(InputError, match="Network or a file"):
        match(TABLE_III, 1e9)
    with pytest.raises(InputError, match="one-way sweep"):
        match_sweep(as_network([[0.3, 0], [0.5, 0]]))


@pytest.mark.parametrize("name", ["g", "newton", "two-port"])
def test_a_transistor_is_matched_where_rollett_allows_with_its_maximum_gain(shared_data, name):
    transistor = read_network(shared_data / "devices" / "BFU520_05V0_010mA_NF_SP.s2p")
    result = match_sweep(transistor, algorithm=name)
    assert np.array_equal(result.converged, transistor.stability > 1)
    gain = np.abs(result.matched[result.converged, 1, 0]) ** 2
    assert np.allclose(gain, transistor.max_gain[result.converged], rtol=1e-7)
    assert 10 * np.log10(gain[-1]) == pytest.approx(15.387, abs=1e-3)
