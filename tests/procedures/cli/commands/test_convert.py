"""`scm-lab convert`."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import axis, keysight, matrices, touchstone, touchstone_2

from scm_lab.core.networks import make_network
from scm_lab.files import read_network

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
