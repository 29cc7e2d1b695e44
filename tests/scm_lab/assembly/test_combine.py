"""The N-port from its sweeps, under known loads."""

import numpy as np
import pytest
import skrf
from known_networks import TABLE_III, lopsided
from pair_bench import measure, measure_all, one_way

from scm_lab.assembly import assemble
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files import renormalize, write_network

DEVICE = lopsided(3)
TEN_DB = 0.316 * np.exp(0.7j)


def error(assembly, device=DEVICE):
    return np.abs(assembly.network.s - device.s).max()


def one_port(reflection, frequency_hz=DEVICE.f, z0=50):
    return make_network(frequency_hz, np.full((len(frequency_hz), 1, 1), reflection), z0)


def test_pairs_ended_by_scikit_rf_give_the_device_back():
    pairs = {
        key: skrf.network.connect(DEVICE, idle, one_port(TEN_DB), 0)
        for key, idle in (((1, 2), 2), ((1, 3), 1), ((2, 3), 0))
    }
    pairs[3, 1] = pairs.pop((1, 3)).flipped()
    assembly = assemble(pairs, load=TEN_DB)
    assert error(assembly) < 1e-12
    assert assembly.spread < 1e-12
    assert assembly.warnings == ()
    assert error(assemble(pairs)) > 0.02


@pytest.mark.parametrize("ports", [2, 4, 10])
@pytest.mark.parametrize(("real", "declared"), [(0, "ideal"), (1, "open"), (-1, "Short")])
def test_any_number_of_ports_under_named_loads(ports, real, declared):
    device = lopsided(ports)
    assembly = assemble(measure_all(device, real), load=declared)
    assert error(assembly, device) < 1e-11
    assert assembly.findings == ()


def test_a_different_kind_of_load_on_each_port(tmp_path):
    device = lopsided(4)
    file = write_network(one_port(0.2, np.array([0.5e9, 3e9])), tmp_path / "load.s1p")
    pairs = measure_all(device, [0.1j, 0.2, 0, 1])
    by_port = assemble(pairs, load={1: "0.1@90", "2": file, 4: "open"})
    assert error(by_port, device) < 1e-11
    assert "interpolated" in by_port.warnings[0]
    assert error(assemble(pairs, load=[0.1j, one_port(0.2), 0, 1]), device) < 1e-11


def test_a_load_measured_on_another_reference():
    matched_at_75 = one_port(0, z0=75)
    assert error(assemble(measure_all(DEVICE, 0.2), load=matched_at_75)) < 1e-12


def test_a_short_on_complex_references():
    z0 = np.array([40 + 15j, 50, 60 - 20j])
    pairs = {
        key: renormalize(pair, z0[np.array(key) - 1])
        for key, pair in measure_all(DEVICE, -1).items()
    }
    expected = DEVICE.copy()
    expected.renormalize(np.tile(z0, (len(DEVICE.f), 1)), s_def="power")
    assert error(assemble(pairs, load="short"), expected) < 1e-9


def test_sweeps_of_more_than_two_ports():
    device = lopsided(5)
    keys = [(4, 2, 1, 3), (5, 1, 2), (3, 4, 5)]
    assembly = assemble(measure_all(device, TEN_DB, keys=keys), load=TEN_DB)
    assert error(assembly, device) < 1e-12
    assert assembly.spread < 1e-12


def test_repeats_are_averaged_and_their_difference_is_the_spread():
    pairs = measure_all(DEVICE)
    pairs[1, 3].s[4, 1, 1] += 0.01
    assembly = assemble(pairs)
    assert assembly.spread == pytest.approx(0.01)
    assert assembly.spread_by_frequency.argmax() == 4
    assert error(assembly) == pytest.approx(0.005)


def test_neglecting_a_load_costs_in_proportion_to_it():
    balun = make_network(5e9, TABLE_III[None])
    errors = [error(assemble(measure_all(balun, size)), balun) for size in (0.1, 0.01)]
    assert errors == pytest.approx([0.013, 0.0013], rel=0.2)


def test_one_way_sweeps_are_merged_with_a_warning():
    keys = [(1, 2), (1, 3), (2, 3), (2, 1), (3, 1), (3, 2)]
    pairs = {key: one_way(pair) for key, pair in measure_all(DEVICE, TEN_DB, keys=keys).items()}
    assembly = assemble(pairs, load=TEN_DB)
    assert error(assembly) < 1e-12
    assert "merged as they are" in assembly.warnings[0]
    del pairs[3, 1]
    with pytest.raises(InputError, match="give it as 3,1"):
        assemble(pairs)


def test_pairs_from_different_days():
    pairs = measure_all(DEVICE, TEN_DB)
    pairs[1, 2] = renormalize(pairs[1, 2], [50, 75])
    pairs[1, 3] = measure(lopsided(3, np.linspace(1.19e9, 2.5e9, 200)), (1, 3), TEN_DB)
    pairs[2, 3] = renormalize(pairs[2, 3], 75)
    with pytest.raises(InputError, match=r"different frequencies.*--regrid"):
        assemble(pairs)
    assembly = assemble(pairs, load=TEN_DB, regrid=True)
    assert np.array_equal(assembly.network.f, DEVICE.f[4:])
    assert error(assembly, DEVICE[4:]) < 1e-5
    assert assembly.findings == ()
    for word in ("left out", "interpolated", "renormalised"):
        assert word in " ".join(assembly.warnings)


def test_sweeps_that_do_not_overlap_are_never_extrapolated():
    pairs = measure_all(DEVICE) | {(2, 3): measure(lopsided(3, [3e9, 4e9]), (2, 3))}
    with pytest.raises(InputError, match="do not overlap"):
        assemble(pairs, regrid=True)


def test_a_resonance_with_open_ports_is_reported():
    device = make_network(1e9, np.diag([0.1, 0.2, 0.999])[None] + 1e-4)
    assert "resonates" in assemble(measure_all(device, 1), load="open").warnings[-1]


def test_the_simulated_label_is_kept():
    pairs = measure_all(DEVICE)
    assert not assemble(pairs).simulated
    pairs[1, 3] = make_network(DEVICE.f, pairs[1, 3].s, simulated=True)
    assert assemble(pairs).simulated


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"ports": 4}, "needs a sweep of ports 1,4 and 2,4 and 3,4"),
        ({}, {"ports": 2}, "names port 3"),
        ({(0, 1): measure(DEVICE, (1, 2))}, {}, "counted from 1"),
        ({(1, 2): DEVICE}, {}, "is a 3-port"),
        ({(1, 2): "a.s2p"}, {}, "does not exist"),
        ({(2, 3): renormalize(measure(DEVICE, (2, 3)), 75)}, {}, "reference impedances"),
        ({(2, 3): make_network(DEVICE.f, DEVICE.s[:, 1:, 1:] * np.nan)}, {}, "no finite value"),
        ({}, {"load": 50}, "not an impedance"),
        ({}, {"load": "matched"}, "is not a load"),
        ({}, {"load": [0, 0]}, "2 loads"),
        ({}, {"load": {4: 0}}, "port 4"),
        ({}, {"load": DEVICE}, "give a one-port"),
        ({}, {"load": one_port(0, DEVICE.f[:3])}, "outside the sweep"),
        ({}, {"calibration": {(1, 2): None}}, "same key"),
    ],
)
def test_bad_input_is_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        assemble(measure_all(DEVICE) | change, **options)


def test_a_mixed_mode_sweep_is_refused():
    pairs = measure_all(DEVICE)
    pairs[2, 3].port_modes = np.array(["D", "C"])
    with pytest.raises(InputError, match="--single-ended"):
        assemble(pairs, regrid=True)


def test_a_one_way_sweep_that_is_not_used_is_reported():
    assembly = assemble(measure_all(DEVICE) | {(2, 1): one_way(measure(DEVICE, (2, 1)))})
    assert error(assembly) < 1e-12
    assert "was not used" in assembly.warnings[0]
