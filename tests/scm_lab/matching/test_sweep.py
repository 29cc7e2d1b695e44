"""Whole sweeps, and the batched algebra under them."""

import numpy as np
import pytest
from known_networks import lopsided
from random_devices import TEE, as_network, matrices

from scm_lab.core.batched import log_determinant, solve
from scm_lab.matching import match_sweep


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["g", "newton"])
@pytest.mark.parametrize("points", [12, 120])
def test_bad_frequencies_spoil_only_themselves(points, name):
    s = matrices(np.random.default_rng(0), points, 3, 0.9)
    clean = match_sweep(as_network(s), algorithm=name)
    s[:5] = [np.full((3, 3), np.nan), TEE, np.eye(3), 2 * np.eye(3), np.full((3, 3), np.inf)]
    result = match_sweep(as_network(s), algorithm=name)
    assert list(result.verdict[:4]) == ["undecided", "marginal", "marginal", "unstable"]
    assert not result.converged[:5].any() and np.isnan(result.gamma[:5]).all()
    assert np.array_equal(result.iterations[5:], clean.iterations[5:])
    assert np.allclose(result.gamma[5:], clean.gamma[5:], atol=1e-12)
    assert f"no usable match at 5 of {points} points" in result.warnings


@pytest.mark.parametrize("name", ["newton", "brute"])
def test_a_sweep_with_no_finite_point_has_no_match(name):
    result = match_sweep(as_network(np.full((2, 3, 3), np.nan)), algorithm=name, z0=75)
    assert not result.converged.any()


def test_chunks_join_up_report_progress_and_leave_the_input_alone():
    device, calls = as_network(matrices(np.random.default_rng(1), 8000, 3, 0.9)), []
    original = device.s.copy()
    result = match_sweep(device, progress=lambda *call: calls.append(call))
    assert len(calls) > 1 and calls[-1] == (8000, 8000)
    assert np.array_equal(device.s, original)
    # With all other ports terminated, each port must show the conjugate of its termination.
    for port in range(3):
        loads = result.gamma * (np.arange(3) != port)
        seen = np.linalg.solve(np.eye(3) - original * loads[:, None, :], original)[:, port, port]
        assert np.abs(seen.conj() - result.gamma[:, port]).max() < 1e-8


def test_the_table_has_each_direction_under_its_own_name():
    device = lopsided(3)
    result = match_sweep(device)
    table = result.to_frame()
    assert np.array_equal(table.gamma_2_re + 1j * table.gamma_2_im, result.gamma[:, 1])
    assert np.allclose(table.s_3_1_before_db, device.s_db[:, 2, 0])
    assert np.allclose(10 ** (table.s_1_3_after_db / 20), np.abs(result.matched[:, 0, 2]))


@pytest.mark.parametrize("size", [1, 2, 3, 8, 9])
def test_batched_algebra_agrees_with_lapack_even_where_rows_must_be_exchanged(size):
    rng = np.random.default_rng(size)
    a, b = matrices(rng, 150, size, 1), matrices(rng, 150, size, 1)
    a[1], a[2, 0, 0] = np.eye(size)[::-1], 1e-14
    expected, logs = np.linalg.solve(a, b), np.linalg.slogdet(a).logabsdet
    assert np.allclose(log_determinant(a), logs, atol=1e-10)
    a[0] = 0
    found = solve(a, b)
    assert np.isnan(found[0]).all() and np.allclose(found[1:], expected[1:], rtol=1e-9)
