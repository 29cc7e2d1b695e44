"""One contract for every algorithm, then what is particular to each."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from known_networks import TABLE_III
from random_devices import (
    TABLE_II,
    amplified,
    as_network,
    cascaded,
    matrices,
    mismatched,
    unitary,
)

from scm_lab.core.embedding import embed, lossless_networks
from scm_lab.errors import InputError
from scm_lab.matching import ALGORITHMS, match, match_sweep
from scm_lab.matching.algorithms.newton import potential
from scm_lab.matching.algorithms.registry import Method

GENERAL = [name for name in ALGORITHMS if name != "two-port"]


def assert_contract(s, result):
    """Lossless, reciprocal networks which match the device when scikit-rf connects them."""
    assert result.converged and result.reason is None
    f = result.networks
    assert np.abs(f.conj().mT @ f - np.eye(2)).max() < 1e-12
    assert np.abs(f - f.mT).max() < 1e-12
    assert np.array_equal(f[:, 1, 1], result.gamma)
    confirmed = cascaded(s, f)
    assert np.abs(confirmed.diagonal()).max() < 1e-7
    assert np.allclose(confirmed, result.matched, rtol=1e-6, atol=1e-7)
    assert len(result.history) == result.iterations + 1
    assert result.history[0] == pytest.approx(np.abs(s.diagonal()).max())
    assert result.history[-1] <= 1e-9


@pytest.mark.parametrize("ports", range(1, 11))
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), gain=st.floats(0.3, 0.95), decades=st.floats(0.3, 1))
def test_all_algorithms_keep_the_contract_and_agree(ports, seed, gain, decades):
    rng = np.random.default_rng(seed)
    s = mismatched(rng, matrices(rng, 1, ports, gain), rng.uniform(0, 0.8, (1, ports)))
    s = amplified(rng, s, decades * (seed % 3 > 0))[0]
    names = ALGORITHMS if ports == 2 else GENERAL
    results = {name: match(as_network(s), 1e9, algorithm=name) for name in names}
    for name, result in results.items():
        if result.converged or name in ("g", "newton", "s", "two-port"):
            assert_contract(s, result)
            assert np.abs(result.gamma - results["newton"].gamma).max() < 1e-6
            assert np.allclose(abs(result.matched), abs(results["newton"].matched), atol=1e-6)


@pytest.mark.parametrize("ports", range(1, 11))
def test_alg_g_and_newton_converge_on_every_stable_device_of_a_sweep(ports):
    rng = np.random.default_rng(ports)
    s = mismatched(rng, matrices(rng, 30, ports, 0.98), rng.uniform(0, 0.9, (30, ports)))
    device = as_network(amplified(rng, s))
    guided, newton = (match_sweep(device, algorithm=name) for name in ("g", "newton"))
    assert ports == 1 or np.linalg.svdvals(device.s).max() > 2
    assert guided.converged.all() and newton.converged.all()
    assert np.abs(guided.gamma - newton.gamma).max() < 1e-6


ONE_MATCHED = TABLE_II * [[0, 1, 1], [1, 1, 1], [1, 1, 1]] * 0.8
SINGULAR = np.outer([0.5, 0.3j, -0.4], [0.9, 0.5, 0.6 - 0.2j])
ISOLATED = np.diag([0.5j, -0.3, 0.8])


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(
    "s",
    [TABLE_II, TABLE_III, ONE_MATCHED, SINGULAR, ISOLATED, np.zeros((3, 3))],
    ids=["table-2", "table-3", "one-matched", "singular", "isolated", "all-matched"],
)
def test_awkward_devices_keep_the_contract(s, name):
    assert_contract(s, match(as_network(s), 1e9, algorithm=name))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_sweep_gives_what_its_points_give(name):
    rng = np.random.default_rng(4)
    device = as_network(matrices(rng, 3 if name == "brute" else 120, 2, 0.9))
    sweep = match_sweep(device, algorithm=name)
    for point in (0, -1):
        one = match(device, device.f[point], algorithm=name)
        assert sweep.iterations[point] == one.iterations
        assert np.allclose(sweep.matched[point], one.matched, atol=1e-10)


def test_table_two_has_the_reference_terminations():
    expected = [-0.24036 - 0.09213j, 0.41992 + 0.49440j, 0.38352 - 0.44303j]
    result = match(as_network(TABLE_II), 1e9)
    assert np.abs(result.gamma - expected).max() < 1e-5
    # Each step takes a tenth off, as the paper's eq. 28 asks.
    assert np.allclose(result.history[1:] / result.history[:-1], 0.9, atol=0.02)


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 10])
@pytest.mark.parametrize("gain", [0.9, 0.999999])
def test_newton_needs_few_steps_on_nearly_lossless_devices(ports, gain):
    rng = np.random.default_rng(ports)
    lossless = unitary(rng, 40, ports)
    s = np.concatenate([matrices(rng, 40, ports, 1), lossless, lossless @ lossless.mT]) * gain
    for size in (0, 0.9, 0.999):
        device = mismatched(rng, s, size)
        found = Method("newton").run(device)
        matched = embed(device, lossless_networks(found.gamma))
        assert found.iterations.max() <= 25
        # Γ comes within 1e-9 of the unit circle here, so checking it costs digits.
        assert np.abs(np.einsum("fii->fi", matched)).max() < 1e-5


def test_the_match_is_the_lowest_point_of_the_potential():
    rng = np.random.default_rng(0)
    gamma = match(as_network(TABLE_II), 1e9).gamma
    others = gamma + 0.05 * rng.normal(size=(200, 6)).view(complex)
    lowest = potential(TABLE_II[None], gamma[None])
    assert (potential(np.tile(TABLE_II, (200, 1, 1)), others) > lowest).all()


def test_a_negative_epsilon_drives_the_ports_apart():
    result = match(as_network(TABLE_II), 1e9, epsilon=-0.1)
    assert not result.converged and "negative epsilon" in result.reason
    assert np.allclose(np.abs(result.matched), np.eye(3), atol=2e-3)
    assert np.allclose(np.abs(result.reflectances[-1]), 1, atol=1e-6)


@pytest.mark.parametrize(
    ("s", "k_range", "b_signs", "verdict"),
    [
        ([[0.5j, 0.2], [4, 0.4]], (-1, 1), None, None),
        ([[0.5j, 0.02], [4, 0.4]], (1, 99), [1, 1], "stable"),
        ([[0.3j, 1], [3, 0.2]], (1, 99), [-1, -1], "unstable"),
        ([[1.8j, 0.05], [2, 0.2]], (-99, -1), [1, -1], None),
    ],
    ids="ABCD",
)
def test_the_closed_form_has_the_four_cases_of_the_appendix(s, k_range, b_signs, verdict):
    s = np.array(s)
    own = np.abs(s.diagonal()) ** 2
    assert k_range[0] < as_network(s).stability[0] < k_range[1]
    assert b_signs in (None, list(np.sign(1 + own - own[::-1] - abs(np.linalg.det(s)) ** 2)))
    result = match(as_network(s), 1e9, algorithm="two-port")
    if verdict is None:
        assert not result.converged and "has no passive match" in result.reason
        return
    assert_contract(s, result)
    assert result.stability.verdict[0] == verdict
    assert any("can oscillate" in text for text in result.warnings) == (verdict == "unstable")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"algorithm": "simplex"}, "unknown algorithm"),
        ({"algorithm": "two-port"}, "two ports, not 3"),
        ({"algorithm": "s", "epsilon": 0.1}, "belongs to algorithm g"),
        ({"epsilon": 0}, "not zero"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_iterations": 0}, "at least 1"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        match(as_network(TABLE_II), 1e9, **options)
