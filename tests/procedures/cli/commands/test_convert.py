"""`scm-lab convert`."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import (
    axis,
    by_scikit_rf,
    keysight,
    matrices,
    mdif,
    read_with_warnings,
    touchstone,
    touchstone_2,
)

from scm_lab.core.assumed import assumed_comments, assumed_entries
from scm_lab.core.networks import make_network
from scm_lab.files import read_network, write_network

S = matrices(3)


@pytest.fixture(autouse=True)
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("! SIMULATED DATA\n" + keysight(S), "utf-16")


def test_an_export_becomes_touchstone(cli):
    result = cli("convert", "in.csv", "--out", "dut.sNp")
    assert result.exit_code == 0
    assert result.stdout == (
        "Wrote dut.s3p: 3-port; 1 GHz to 3.75 GHz, 12 points; 50 ohm; SIMULATED DATA\n"
    )
    assert_array_equal(read_network("dut.s3p").s, S)


def test_new_references_describe_the_same_device(cli):
    result = cli("convert", "in.csv", "--out", "dut.ts", "--z0", "50, 75 Ohm,100", "--json").json
    assert result["z0"] == [[50, 0], [75, 0], [100, 0]]
    assert (result["ports"], result["points"], result["simulated"]) == (3, 12, True)
    assert_allclose(read_network("dut.ts").z, make_network(axis(), S).z, rtol=1e-10)


def test_the_reader_s_warnings_are_passed_on(cli, tmp_path):
    (tmp_path / "in.s2p").write_text(touchstone(S), "ascii")
    (note,) = cli("convert", "in.s2p", "--out", "dut.s3p", "--json").json["warnings"]
    assert "read as the 3-port" in note


def test_mixed_mode_data_can_be_made_single_ended_from_the_original_only(cli, tmp_path):
    (tmp_path / "in.ts").write_text(touchstone_2(S, "[Mixed-Mode Order] S1 D2,3 C2,3\n"), "ascii")
    assert "--single-ended" in cli("convert", "in.ts", "--out", "modes.s3p").stderr
    assert cli("convert", "in.ts", "--out", "dut.s3p", "--single-ended").stderr == ""
    assert_allclose(read_network("dut.s3p").s[:, 2, 0], (S[:, 2, 0] - S[:, 1, 0]) / 2**0.5)
    assert cli("convert", "modes.s3p", "--out", "dut.s3p", "--single-ended").exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("absent.s2p", "--out", "dut.s2p"), "does not exist"),
        (("in.csv", "--out", "in.csv"), "would be overwritten"),
        (("in.csv", "--out", "dut.s2p"), "ends in .s3p"),
        (("in.csv", "--out", "dut.s3p", "--z0", "50,75"), "3 ports but 2 references"),
        (("in.csv", "--out", "dut.s3p", "--z0", "high"), "is not a reference"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments, message):
    result = cli("convert", *arguments, "--json")
    assert result.exit_code == 2
    assert message in result.json["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_balanced_pairs_are_written_as_modes(cli):
    device = make_network(axis(), matrices(4))
    write_network(device, "in.s4p")
    options = ("--balanced", "1,2", "--balanced", "3,4")
    assert cli("convert", "in.s4p", "--out", "modes.ts", *options).exit_code == 0
    assert_allclose(read_network("modes.ts", single_ended=True).s, device.s, atol=1e-15)
    device.se2gmm(p=2)
    theirs, order = by_scikit_rf("modes.ts"), [0, 2, 1, 3]
    assert_allclose(theirs.s[:, order][:, :, order], device.s, atol=1e-12)
    assert_array_equal(theirs.z0[:, order], device.z0)


def test_the_first_leg_is_the_positive_one_and_marks_reach_both_modes(cli):
    write_network(make_network(axis(), S, comments=assumed_comments({(3, 1): "isolated"})), "a.s3p")
    assert cli("convert", "a.s3p", "--out", "b.ts", "--balanced", "3,2", "--json").json["assumed"]
    modes, _ = read_with_warnings("b.ts")
    assert_allclose(modes.s[:, 1, 0], (S[:, 2, 0] - S[:, 1, 0]) / 2**0.5)
    assert set(assumed_entries(modes)) == {(2, 1), (3, 1)}


@pytest.mark.parametrize("options", ["2,4", "2", "1,2 --balanced 2,3", "2,3 --z0 50,50,75"])
def test_an_impossible_pair_is_refused(cli, options):
    result = cli("convert", "in.csv", "--out", "b.ts", "--balanced", *options.split())
    assert result.exit_code == 2
    assert "pair" in result.stderr


def test_magnitudes_and_phases_are_joined(cli):
    s = S[:, 0, 0]
    np.savetxt("mag.txt", np.c_[axis() / 1e6, 20 * np.log10(np.abs(s))])
    np.savetxt("phase.txt", np.c_[axis() / 1e6, np.angle(s, deg=True)])
    cli("convert", "mag.txt", "phase.txt", "--columns", "f:MHz,S11:db,S11:deg", "--out", "a.s1p")
    assert_allclose(read_network("a.s1p").s[:, 0, 0], s)


def test_the_noise_of_a_selected_block_survives_a_new_reference(cli, tmp_path):
    (tmp_path / "a.mdf").write_text(mdif({"-1": matrices(2) / 2, "-2": matrices(2)}), "ascii")
    assert cli("convert", "a.mdf", "--out", "a.s2p").exit_code == 2
    result = cli("convert", "a.mdf", "--select", "Vg=-2", "--z0", "75", "--out", "a.s2p", "--json")
    assert result.json["noise"]
    written, original = by_scikit_rf("a.s2p"), skrf.io.Mdif("a.mdf").networks[1]
    assert_allclose(written.z, original.z)
    assert_allclose(written.noise, original.noise, rtol=1e-9)
