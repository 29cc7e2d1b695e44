"""`scm-lab design`, and the text of a second round."""

import pytest
from designs import ON_CHIP, SWEEP_HZ, balun, balun_design

from scm_lab.core.networks import SIMULATED, make_network
from scm_lab.devices import builtin_device
from scm_lab.files import write_network
from scm_lab.procedures.cli.output import Output
from scm_lab.procedures.cli.show.retune import show_retune
from scm_lab.synthesis import build, read_design, retune


@pytest.fixture(scope="module")
def device(tmp_path_factory):
    path = tmp_path_factory.mktemp("design") / "balun.s3p"
    write_network(builtin_device("balun", SWEEP_HZ[160:241:8]), path)
    return path


def test_json_has_the_networks_the_prediction_and_the_alternatives(cli, device):
    result = cli("design", device, "--at", "5GHz", "--topology", "pi", "--all", "--json")
    data = result.json
    assert result.exit_code == 0
    assert [network["topology"] for network in data["networks"]] == ["pi"] * 3
    parts = data["networks"][0]["elements"]
    assert [part["place"] for part in parts] == ["shunt", "series", "shunt"]
    assert all(part["kind"] in "LC" and 0 < part["value"] < 1e-7 for part in parts)
    assert abs(complex(*data["predicted"][2][2])) < 1e-6
    assert data["bandwidth_hz"] > 290e6
    assert [[n.get("paper_form") for n in own[:2]] for own in data["alternatives"]] == [[3, 4]] * 3
    assert data["simulated"]


def test_text_and_files(cli, device, tmp_path):
    parts = ["--q-inductor", 20, "--q-capacitor", 100, "--series", "e24", "--topology", "l"]
    outputs = ["--out", tmp_path / "design", "--report", tmp_path / "design.html"]
    result = cli("design", device, "--at", "5GHz", "--capacitance", "0.2pF:5pF", *parts, *outputs)
    assert result.exit_code == 0
    for words in (SIMULATED, "Bandwidth: ", "Yield: ", "Loss in the network"):
        assert words in result.stdout
    page = (tmp_path / "design.html").read_text(encoding="utf-8")
    for label in read_design(tmp_path / "design").parts()["label"]:
        assert label in result.stdout
        assert label in page


def test_a_band_that_cannot_be_met_fails(cli, device):
    result = cli("design", device, "--band", "4.6:5.4GHz", "--topology", "stub")
    assert result.exit_code == 1
    assert "Networks at 5 GHz" in result.stdout
    assert "MISSES -15 dB" in result.stdout


def test_what_cannot_be_built_is_never_printed(cli, device, tmp_path):
    ranges = ["--inductance", "10nH:20nH", "--capacitance", "10pF:20pF", "--topology", "l"]
    result = cli("design", device, "--at", "5GHz", *ranges, "--out", tmp_path / "out", "--json")
    assert result.exit_code == 1
    assert "networks" not in result.json
    assert "cannot be built" in result.json["error"]
    assert not (tmp_path / "out").exists()


def test_an_unmatchable_device_prints_no_design(cli, tmp_path):
    write_network(make_network([1e9], [[[0.8, 0.3], [5, 0.7]]]), tmp_path / "amplifier.s2p")
    result = cli("design", tmp_path / "amplifier.s2p")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no passive match" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--at 5GHz"),
        (["--at", "5GHz", "--inductance", "1:10nH"], "both with units"),
        (["--at", "5GHz", "--tolerance", "5"], "like 2%"),
        (["--at", "5GHz", "--report", "INPUT"], "would be overwritten"),
        (["--at", "5GHz", "--out", "INPUT"], "is a file"),
    ],
)
def test_bad_input(cli, device, arguments, words):
    result = cli("design", device, *(device if word == "INPUT" else word for word in arguments))
    assert result.exit_code == 2
    assert words in result.stderr


def test_a_report_does_not_replace_another_measurement(cli, device, tmp_path):
    other = tmp_path / "after.s3p"
    other.write_text("measured", encoding="utf-8")
    result = cli("design", device, "--at", "5GHz", "--report", other)
    assert (result.exit_code, result.stdout) == (2, "")
    assert other.read_text(encoding="utf-8") == "measured"


def test_a_second_round_reads_as_a_table(capsys):
    made = balun_design(**ON_CHIP)
    result = retune(made, balun(), build(made, balun(), tolerance=0.05))
    show_retune(Output(as_json=False), result)
    text = capsys.readouterr().out
    assert SIMULATED in text
    for row in result.rows:
        assert f"{row.built / row.designed - 1:+.1%}" in text
