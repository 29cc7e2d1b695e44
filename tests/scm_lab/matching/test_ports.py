"""Chosen ports, balanced pairs and references, against scikit-rf and circuit theory."""

import numpy as np
import pytest
import skrf
from known_networks import TABLE_III, lopsided
from random_devices import TABLE_II, as_network, cascaded

from scm_lab import read_network
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.matching import match, match_sweep
from scm_lab.specs.balance import balance


def test_other_ports_stay_on_their_reference():
    result = match(as_network(TABLE_II), 1e9, ports=(3, 1))
    confirmed = cascaded(TABLE_II, result.networks)
    assert np.array_equal(result.networks[1], [[0, 1], [1, 0]])
    assert np.allclose(result.matched, confirmed)
    assert list(np.abs(confirmed.diagonal()) < 1e-8) == [True, False, True]


def test_matching_each_port_alone_is_not_the_simultaneous_match():
    alone = [match(as_network(TABLE_III), 1e9, ports=[k + 1]).networks[k] for k in range(3)]
    levels = 20 * np.log10(np.abs(cascaded(TABLE_III, alone).diagonal()))
    assert levels == pytest.approx([-4.1, -7.7, -11.1], abs=0.06)


@pytest.mark.parametrize("z0", [75, (50, 100, 25), (30 + 20j, 50, 80 - 45j)])
def test_each_outer_port_shows_the_conjugate_of_its_reference(z0):
    device, wanted = as_network(TABLE_II), np.broadcast_to(z0, 3)
    result = match(device, 1e9, z0=z0)
    assert np.allclose(result.impedance_ohm, match(device, 1e9).impedance_ohm)
    whole = device
    for port, network in enumerate(result.port_networks()):
        assert not network.z0.imag.any() and network.is_lossless(1e-9)
        whole = skrf.network.connect(whole, port, network, 1)
    assert np.allclose(whole.z, result.matched_network().z)
    loaded = np.linalg.inv(whole.z[0] + np.diag(wanted))
    assert np.allclose(1 / loaded.diagonal() - wanted, np.conj(wanted))


@pytest.mark.parametrize("definition", ["power", "pseudo", "traveling"])
def test_the_terminations_do_not_depend_on_how_the_device_is_described(definition):
    device = as_network(TABLE_II)
    z0 = np.array([[40 + 15j, 60 - 20j, 75]])
    s = skrf.network.z2s(device.z, z0, s_def=definition)
    other = skrf.Network(frequency=device.frequency, s=s, z0=z0, s_def=definition)
    assert np.allclose(match(other, 1e9).impedance_ohm, match(device, 1e9).impedance_ohm)


def test_a_pair_is_matched_in_the_differential_mode_of_scikit_rf():
    device = lopsided(3)
    modal = device.subnetwork([1, 2, 0])
    modal.se2gmm(p=1)
    expected = modal.subnetwork([2, 0])
    result = match(device, device.f[4], balanced=(2, 3))
    assert result.labels == ("1", "2-3") and list(result.z0) == [50, 100]
    assert np.allclose(result.before, expected.s[4])
    assert np.abs(cascaded(expected.s[4], result.networks).diagonal()).max() < 1e-8
    assert np.allclose(match_sweep(device, balanced=(2, 3)).gamma[4], result.gamma)


def test_two_pairs_make_a_differential_two_port():
    device = lopsided(4)
    modal = device.copy()
    modal.se2gmm(p=2, z0_mm=np.array([200, 80, 50, 20]))
    result = match(device, device.f[0], balanced=[(1, 2), (3, 4)], z0=(200, 80))
    assert result.converged and np.allclose(result.before, modal.s[0, :2, :2])


def test_a_common_mode_that_can_oscillate_is_reported():
    modes = np.array([[np.sqrt(2), 0, 0], [0, 1, -1], [0, 1, 1]]) / np.sqrt(2)
    device = as_network(modes.T @ [[0.3, 0.1, 0], [2j, 0.2, 0], [0, 0, 1.5]] @ modes)
    for result in (match(device, 1e9, balanced=(2, 3)), match_sweep(device, balanced=(2, 3))):
        assert result.converged and "with its common mode" in result.warnings[0]


def test_balance_has_the_textbook_figures():
    s = np.zeros((3, 3), complex)
    s[1:, 0] = 0.6 * 10 ** (1 / 20) * np.exp(1j * np.radians(5)), -0.6
    found, ratio, cosine = balance(s, 1, (2, 3)), 10 ** (1 / 20), np.cos(np.radians(5))
    rejection = (1 + 2 * ratio * cosine + ratio**2) / (1 - 2 * ratio * cosine + ratio**2)
    assert (found.amplitude_db, found.phase_deg) == pytest.approx((1, 5))
    assert found.cmrr_db == pytest.approx(10 * np.log10(rejection))


def test_balance_is_given_for_a_balun_but_not_for_a_splitter():
    result = match(as_network(TABLE_III), 1e9)
    plus, minus = cascaded(TABLE_III, result.networks)[1:, 0]
    assert result.balance_after.amplitude_db == pytest.approx(20 * np.log10(abs(plus / minus)))
    flip = np.diag([1, 1, -1])
    assert match(as_network(flip @ TABLE_III @ flip), 1e9).balance_before is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ports": [0]}, "ports 1 to 3"),
        ({"ports": []}, "must list port numbers"),
        ({"ports": [1.5]}, "must list port numbers"),
        ({"balanced": (1, 2, 3)}, "two ports"),
        ({"balanced": [(1, 2), (2, 3)]}, "twice"),
        ({"balanced": (2, 3), "z0": (50, 50, 50)}, "a balanced pair is one port"),
        ({"z0": -50}, "positive real part"),
        ({"z0": "fifty"}, "in ohms"),
    ],
)
def test_bad_choices_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        match(as_network(TABLE_II), 1e9, **options)


def test_two_modes_are_not_taken_for_two_legs():
    modal = as_network(TABLE_III)
    assert match(modal, 1e9).balance_before is not None
    modal.port_modes = np.array(["S", "D", "C"])
    assert match(modal, 1e9).balance_before is None
    with pytest.raises(InputError, match="--single-ended"):
        match(modal, 1e9, balanced=(2, 3))
    with pytest.raises(InputError, match="--single-ended"):
        match_sweep(modal, balanced=(2, 3))


def test_a_path_and_text_mean_what_a_network_and_numbers_do(data):
    path = data / "paper" / "table3_balun.s3p"
    plain = match(read_network(path), 5e9, balanced=(2, 3), z0=(50, 100 - 20j), ports=(1, 2))
    for balanced, z0 in (("2,3", "50 ohm, 100-20j"), (["2,3"], ["50", "100-j20"])):
        typed = match(path, "5 GHz", balanced=balanced, z0=z0, ports="1,2", tolerance="1e-9")
        assert typed and np.array_equal(typed.gamma, plain.gamma)


def test_a_result_without_a_match_is_false_and_names_its_cause_by_code(data):
    assert not match(make_network(1e9, [[[1.2]]]), 1e9)
    result = match(data / "more-exports" / "barely_active.s3p", "1.5 GHz")
    assert not result.stability
    assert "measurement-error" in [notice.code for notice in result.notices]
