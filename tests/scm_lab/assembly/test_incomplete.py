import numpy as np
import pytest
from error_boxes import AXIS, RawVna
from known_networks import lopsided
from pair_bench import all_pairs, measure, measure_all, one_way
from saved_files import read_with_warnings

from scm_lab.assembly import assemble, check_sweeps, supported_match
from scm_lab.calibration import correct_pairs
from scm_lab.core.assumed import assumed_entries
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files import renormalize, write_network

ROUND = [(1, 2), (2, 3), (3, 1)]
FAR = [(1, 4), (1, 5), (2, 5)]


def reciprocal(ports):
    s = lopsided(ports, AXIS).s
    return make_network(AXIS, (s + s.mT) / 2)


def forward(device, keys, load=0.0):
    return {key: one_way(measure(device, key, load)) for key in keys}


def array():
    device = lopsided(5, AXIS)
    for i, j in FAR:
        device.s[:, i - 1, j - 1] = device.s[:, j - 1, i - 1] = 0
    return device, [pair for pair in all_pairs(5) if pair not in FAR]


@pytest.mark.parametrize("load", [0.0, 0.2 + 0.25j])
def test_one_direction_of_each_pair_gives_a_reciprocal_device(load):
    device = reciprocal(3)
    assembly = assemble(forward(device, ROUND, load), load=load, reciprocal=True)
    assert np.allclose(assembly.network.s, device.s, atol=1e-11)
    assert assembly.assumed == dict.fromkeys(ROUND, "reciprocal")
    assert not assembly.findings
    # No reflection was measured twice, and the filled-in ones must not count as repeats.
    assert np.isnan(supported_match(assembly, AXIS[3]).worst_db)


def test_the_load_match_of_a_one_path_vna_is_removed():
    device, vna = reciprocal(3), RawVna(method="one-path")
    raw = {key: vna.sweep(measure(device, key, 0.1j)) for key in ROUND}
    calibration = vna.calibration()
    direct = assemble(raw, calibration=calibration, load=0.1j, reciprocal=True, regrid=True)
    kept, _ = correct_pairs(raw, dict.fromkeys(raw, calibration), keep_one_way=True)
    for assembly in (direct, assemble(kept, load=0.1j, reciprocal=True)):
        assert np.allclose(assembly.network.s, device.s, atol=1e-10)
        assert [notice.code for notice in assembly.notices] == ["not-measured"]


def test_a_load_is_fitted_to_one_way_sweeps():
    device = reciprocal(5)
    keys = [(5, 1) if key == (1, 5) else key for key in all_pairs(5)]
    assembly = assemble(forward(device, keys, 0.2j), load="fit", reciprocal=True)
    assert np.allclose(assembly.network.s, device.s, atol=1e-7)


def test_a_reflection_is_never_assumed():
    device = reciprocal(2)
    pairs = forward(device, [(1, 2)])
    with pytest.raises(InputError, match="S22 was not measured"):
        assemble(pairs, reciprocal=True)
    pairs["2"] = measure(device, (2,))
    assert np.allclose(assemble(pairs, reciprocal=True).network.s, device.s)


def test_nothing_is_assumed_unless_asked_or_if_measured():
    with pytest.raises(InputError, match="one direction"):
        assemble(forward(reciprocal(3), ROUND), passive=True)
    device = lopsided(3, AXIS)
    assembly = assemble(measure_all(device), reciprocal=True, isolated=[(1, 3)])
    assert np.allclose(assembly.network.s, device.s)
    assert not assembly.assumed


def test_a_wrong_port_shows_in_one_way_sweeps():
    device = reciprocal(4)
    pairs = forward(device, [(1, 2), (1, 3), (2, 3), (3, 4), (4, 1)])
    assert not check_sweeps(pairs, reciprocal=True)
    pairs[1, 4] = one_way(measure(device, (2, 4)))
    del pairs[4, 1]
    assert check_sweeps(pairs, reciprocal=True)[0].pairs[0] == (1, 4)


@pytest.mark.parametrize("declared", [0.3j, "fit"])
def test_isolated_pairs_need_no_sweep(declared):
    device, keys = array()
    pairs = measure_all(device, 0.3j, keys=keys)
    assembly = assemble(pairs, load=declared, isolated=["4,1", (1, 5), [2, 5]])
    assert np.allclose(assembly.network.s, device.s, atol=1e-9)
    with pytest.raises(InputError, match="needs a sweep of ports 2,5"):
        assemble(pairs, isolated=FAR[:2])
    with pytest.raises(InputError, match="1,9 cannot be declared isolated"):
        assemble(pairs, isolated=[(1, 9)])


def test_the_mark_survives_files_and_a_second_assembly(tmp_path):
    device, keys = array()
    assembly = assemble(measure_all(device, keys=keys), isolated=FAR)
    assert {"entry": "S41", "ports": [4, 1], "reason": "isolated"} in assembly.to_json()["assumed"]
    path = write_network(renormalize(assembly.network, 75), tmp_path / "array.s5p")
    network, notes = read_with_warnings(path)
    assert assumed_entries(network) == assembly.assumed
    assert "not measured" in notes[0]
    assert (2, 5) in assemble({(5, 4, 3, 2, 1): network}).assumed
