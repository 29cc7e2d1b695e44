"""`scm-lab retune` on plain files."""

import pytest

from scm_lab import builtin_device, predict, read_design, save_design, write_network
from scm_lab.synthesis import build

FILES = ("--before", "bare.s1p", "--after", "built.s1p")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    antenna = builtin_device("two-band")[::6]
    made = predict(antenna, "series 4.7pF, shunt 12nH", "910 MHz")
    save_design(made, "first")
    write_network(antenna, "bare.s1p")
    write_network(build(made, antenna, board={"device_line": "180 ps"}), "built.s1p")


def test_the_board_and_its_design_are_printed_and_written(cli, files, tmp_path):
    result = cli("retune", "first", *FILES, "--learn-board", "--out", "second")
    assert result.exit_code == 0
    table = (tmp_path / "second" / "board.toml").read_text(encoding="utf-8")
    assert table.startswith("# Learnt from simulated data")
    assert table in result.stdout
    assert "Count on" in result.stdout
    assert "-100 dB" not in result.stdout
    assert read_design("second").board[0].device_line.delay_s == pytest.approx(180e-12, abs=1e-12)


def test_the_parts_are_not_blamed_for_a_board(cli, files, tmp_path):
    result = cli("retune", "first", *FILES, "--out", "second", "--json")
    assert (result.exit_code, result.json["usable"], result.json["corrected"]) == (1, False, None)
    assert "--learn-board" in result.json["warnings"][-1]
    assert not (tmp_path / "second").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "not a run folder but a design"),
        (FILES[:2], "give both"),
        ((*FILES, "--out", "first"), "holds a design that was built"),
    ],
)
def test_slips_are_refused(cli, files, words, message):
    result = cli("retune", "first", *words)
    assert (result.exit_code, message in " ".join(result.stderr.split())) == (2, True)
