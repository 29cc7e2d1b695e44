"""Files that others wrote, against their stated contents, scikit-rf and libvna."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import by_scikit_rf, read_with_warnings

from scm_lab.core.networks import is_one_way
from scm_lab.errors import InputError

REFUSALS = {
    "no_option_HzRI.s2p": r"line \d: no option line.*impossible frequency",
    "option_commented.s2p": "line 1: no option line",
    "nan.s2p": "line 3: 'nan' is not a number",
    "v2_short.ts": "line 8: fewer points than declared",
    "cut_last_row.s2p": "line 5: the last point is cut short",
    "empty.s2p": "no data",
    "header_only.s2p": "no data",
    "power_sweep.s2p": "line 1: this is a power sweep",
}


def test_every_variant_has_its_expected_outcome(shared_data):
    folder = shared_data / "touchstone-variants"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    plain = np.array(expected["networks"]["network1"]["s"]) @ [1, 1j]
    assert len(expected["files"]) == 110
    for name, entry in expected["files"].items():
        if entry["outcome"] == "refuse":
            with pytest.raises(InputError, match=f"{re.escape(name)}.*{REFUSALS[name]}"):
                read_with_warnings(folder / name)
            continue
        network, notes = read_with_warnings(folder / name)
        if entry["outcome"] == "one-way":
            assert is_one_way(network), name
            assert_allclose(network.s[:, :, 0], plain[:, :, 0], atol=1e-9, err_msg=name)
        elif entry["outcome"] == "warn":
            assert "the first, on line 3, is kept" in notes[0]
            assert_array_equal(network.s, plain[:2])
        else:
            truth = expected["networks"][entry["network"]]
            assert_allclose(network.s, np.array(truth["s"]) @ [1, 1j], atol=1e-9, err_msg=name)
            assert_array_equal(network.f, truth["frequency_hz"], err_msg=name)
            assert (network.z0 == truth["z0"]).all(), name
            doubtful = name in ("no_option_GHzMA.s2p", "overlap_segments.s2p")
            assert bool(notes) == (entry["outcome"] == "either" or doubtful), name


@pytest.mark.parametrize(
    "folder", ["touchstone-spec", "balun-pairs", "amplifier-pairs", "hybrid-nanovna", "devices"]
)
def test_sound_files_agree_with_scikit_rf(shared_data, folder):
    paths = [path for path in (shared_data / folder).iterdir() if path.name != "ex_1.ts"]
    assert paths
    for path in paths:
        (ours, notes), theirs = read_with_warnings(path), by_scikit_rf(path)
        assert_allclose(ours.s, theirs.s, rtol=0, atol=1e-13, err_msg=path.name)
        assert_array_equal(ours.f, theirs.f)
        assert_array_equal(ours.z0, theirs.z0)
        assert_array_equal(ours.port_modes, theirs.port_modes)
        assert ours.noisy == theirs.noisy
        if ours.noisy:
            assert_allclose(ours.noise, theirs.noise, rtol=1e-12)
        assert bool(notes) == (path.name in ("ex_3.ts", "ex_4.ts", "ex_16.ts")), notes


def test_the_example_without_data_is_refused(shared_data):
    with pytest.raises(InputError, match="no data"):
        read_with_warnings(shared_data / "touchstone-spec" / "ex_1.ts")


@pytest.mark.parametrize("name", ["Y_v1.s2p", "H_v1.s2p", "G_v1.s2p", "Z_v1.s2p"])
def test_other_parameters_agree_with_libvna(shared_data, name):
    data = pytest.importorskip("libvna.data")
    path = shared_data / "touchstone-variants" / name
    theirs = data.NPData(filename=str(path)).convert(data.PType.S)
    assert_allclose(read_with_warnings(path)[0].s, np.asarray(theirs.data_array), atol=1e-12)


@pytest.mark.parametrize("name", ["keysight_pna", "rohde_schwarz", "rohde_schwarz_decimal_comma"])
def test_csv_exports_hold_the_plain_network(shared_data, name):
    network, notes = read_with_warnings(shared_data / "exports" / f"{name}.csv")
    plain = by_scikit_rf(shared_data / "touchstone-variants" / "plain.s2p")
    assert_allclose(network.s, plain.s, atol=1e-9)
    assert_array_equal(network.f, plain.f)
    assert not notes


def test_an_export_without_phase_is_refused(shared_data):
    with pytest.raises(InputError, match="line 3: the phase of S11 is missing"):
        read_with_warnings(shared_data / "exports" / "magnitude_only.csv")


def test_a_citi_file_is_read_by_name_and_not_by_position(shared_data):
    path = shared_data / "exports" / "flush_thru.cti"
    network, notes = read_with_warnings(path)
    assert_array_equal(network.f, np.loadtxt(path, skiprows=14, max_rows=201))
    for block, (i, j) in enumerate([(1, 1), (1, 0), (0, 1), (0, 0)]):
        numbers = np.loadtxt(path, delimiter=",", skiprows=217 + 203 * block, max_rows=201)
        assert_array_equal(network.s[:, i, j], numbers @ [1, 1j])
    assert not notes


def test_one_way_sweeps_hold_the_halves_of_their_merge(shared_data):
    forward, reverse, merged = (
        read_with_warnings(shared_data / "exports" / f"nanovna_{name}.s2p")[0]
        for name in ("forward", "reversed", "merged")
    )
    assert is_one_way(forward) and is_one_way(reverse) and not is_one_way(merged)
    assert_array_equal(merged.s[:, :, 0], forward.s[:, :, 0])
    assert_array_equal(merged.s[:, ::-1, 1], reverse.s[:, :, 0])


def test_every_other_export_has_its_expected_outcome(shared_data):
    folder = shared_data / "more-exports"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    assert len(expected) == 20
    for name, entry in expected.items():
        if entry["outcome"] == "refuse":
            with pytest.raises(InputError, match=".*".join(entry["message_names"])):
                read_with_warnings(folder / name)
            continue
        network, notes = read_with_warnings(folder / name)
        assert_allclose(network.s, np.array(entry["s"]) @ [1, 1j], atol=1e-12, err_msg=name)
        assert_array_equal(network.f, entry["frequency_hz"])
        assert bool(notes) == (name in ("five_columns.s1p", "citi_bare_s.cti")), name
