import csv

import numpy as np
import pytest
from known_networks import TABLE_III, lopsided
from random_devices import TABLE_II, TEE, as_network, cascaded

from scm_lab.core.networks import SIMULATED, make_network, sample_at
from scm_lab.files import read_network, write_network


def complex_array(pairs):
    return np.array(pairs) @ [1, 1j]


@pytest.fixture
def device(tmp_path):
    return write_network(lopsided(3), tmp_path / "dut.s3p")


def test_table_three_gives_the_papers_results(cli, shared_data):
    paper = shared_data / "paper"
    found = cli("match", paper / "table3_balun.s3p", "--at", "5GHz", "--json").json
    matched = read_network(paper / "table4_matched.s3p").s[0]
    networks = [read_network(paper / f"table5_network{port}.s2p").s[0] for port in (1, 2, 3)]
    assert np.abs(complex_array(found["matched"]) - matched).max() < 3e-4
    assert np.abs(complex_array(found["networks"]) - networks).max() < 3e-4

    rows = list(csv.DictReader((paper / "components.csv").read_text("utf-8").splitlines()))
    forms = [form for own in found["forms"] for form in own]
    for row, form in zip(rows, forms, strict=True):
        assert (form["port"], form["paper_form"]) == (int(row["port"]), int(row["form"]))
        for place, part in zip(("outer", "middle", "inner"), form["elements"], strict=True):
            value = float(row[f"{place}_nH_or_pF"]) * {"L": 1e-9, "C": 1e-12}[part["kind"]]
            assert part["kind"] == row[f"{place}_kind"]
            assert part["value"] / value == pytest.approx(1, abs=3e-3)


@pytest.mark.parametrize(
    ("folder", "files", "at", "gamma", "mu", "gain_db"),
    [
        (
            "balun-pairs",
            ["lattice ports 1 2", "lattice ports 1 3", "lattice ports 2 3"],
            300e6,
            [-0.87267 - 0.33868j, 0.77145 + 0.58960j, 0.77997 + 0.57178j],
            0.9959,
            [-4.0, -6.0],
        ),
        (
            "amplifier-pairs",
            ["*_in_outp_outn_*", "*_in_outn_outp_*", "*_outp_outn_in_*"],
            99.1e6,
            [-0.15780 + 0.19938j, -0.21583 - 0.12652j, -0.21649 - 0.12776j],
            0.68785,
            [10.55, 11.36],
        ),
    ],
    ids=["balun", "amplifier"],
)
def test_measured_pairs_are_matched(
    cli, shared_data, tmp_path, folder, files, at, gamma, mu, gain_db
):
    path = tmp_path / "dut.s3p"
    pairs = [
        f"{ports}={next((shared_data / folder).glob(name + '.s2p'))}"
        for ports, name in zip(("1,2", "1,3", "2,3"), files, strict=True)
    ]
    assert cli("assemble", *pairs, "--out", path).exit_code == 0
    result = cli("match", path, "--at", at, "--json")
    found = result.json
    assert result.exit_code == 0 and found["stability"]["verdict"] == "stable"
    assert np.abs(complex_array(found["gamma"]) - gamma).max() < 1e-3
    assert found["stability"]["mu_upper"] == pytest.approx(mu, abs=1e-4)
    confirmed = cascaded(sample_at(read_network(path), at).s, complex_array(found["networks"]))
    assert np.abs(confirmed.diagonal()).max() < 1e-7
    levels = [found[key][1][0] for key in ("before_db", "matched_db")]
    assert levels == pytest.approx(gain_db, abs=0.06)
    assert any("costs transmission" in text for text in found["warnings"]) == (
        levels[1] < levels[0]
    )


def test_json_has_the_documented_keys(cli, device):
    found = cli("match", device, "--at", "1.51 GHz", "--algorithm", "newton", "--json").json
    assert (found["frequency_hz"], found["algorithm"]) == (1.51e9, "newton")
    assert found["converged"] and 0 < found["iterations"] < 10
    shapes = [np.shape(found[key]) for key in ("gamma", "networks", "matched")]
    assert shapes == [(3, 2), (3, 2, 2, 2), (3, 3, 2)]
    assert found["stability"]["verdict"] == "stable" and "interpolated" in found["warnings"][0]
    assert "paper_form" not in found["forms"][0][0]


def test_text_shows_ports_transmission_balance_and_forms(cli, tmp_path):
    path = write_network(make_network(5e9, [TABLE_III], simulated=True), tmp_path / "model.s3p")
    result = cli("match", path, "--out", tmp_path / "ideal")
    words = " ".join(result.stdout.split())
    for expected in (
        SIMULATED,
        "Matched at 5 GHz by AlgG",
        "1 50 -2.61 < -120 0.5048 @ 86.26°",
        "S21 -7.52 -4.03 +3.49",
        "Before +3.03 -2.61 15.18",
        "1 4 Π shunt 395.1 pH series 1.159 pF",
    ):
        assert expected in words
    assert (result.exit_code, result.stderr) == (0, "")
    assert SIMULATED in read_network(tmp_path / "ideal" / "network_1.s2p").comments


@pytest.mark.parametrize("s", [TEE, TEE.round(4)], ids=["exact", "rounded"])
def test_an_ideal_tee_exits_one_and_writes_no_networks(cli, tmp_path, s):
    path = write_network(as_network(s), tmp_path / "tee.s3p")
    result = cli("match", path, "--at", "1GHz", "--out", tmp_path / "ideal")
    assert result.exit_code == 1 and "nan" not in result.stdout
    assert "a lossless reciprocal three-port cannot be matched" in result.stderr
    assert not (tmp_path / "ideal").exists()
    result = cli("match", path, "--json")
    assert result.exit_code == 1 and not result.json["converged"] and result.json["gamma"] is None
    assert cli("match", path, "--sweep").exit_code == 1


def test_a_device_that_can_oscillate_is_matched_with_a_warning(cli, tmp_path):
    result = cli("match", write_network(as_network(1.03 * TABLE_II), tmp_path / "hot.s3p"))
    assert result.exit_code == 0 and "once matched it can oscillate" in result.stderr


def test_the_written_networks_match_the_device(cli, device, tmp_path):
    report = tmp_path / "match.html"
    result = cli("match", device, "--at", "1GHz", "--out", tmp_path / "ideal", "--report", report)
    networks = [read_network(tmp_path / "ideal" / f"network_{k}.s2p").s[0] for k in (1, 2, 3)]
    confirmed = cascaded(lopsided(3).s[0], networks)
    assert result.exit_code == 0 and np.abs(confirmed.diagonal()).max() < 1e-8
    assert np.allclose(read_network(tmp_path / "ideal" / "matched.s3p").s[0], confirmed)
    assert "Convergence" in report.read_text("utf-8")


def test_port_options_reach_the_match(cli, device):
    options = ["--balanced", "2,3", "--z0", "50,100-j20", "--ports", "2"]
    found = cli("match", device, "--at", "1GHz", *options, "--json").json
    assert found["labels"] == ["1", "2-3"] and found["z0"] == [[50, 0], [100, -20]]
    assert found["gamma"][0] == [0, 0] and found["forms"][0] == []
    assert found["matched_db"][1][1] < -150 and found["balance"]["after"]["pair"] == [2, 3]


def test_a_sweep_is_written_as_a_table(cli, tmp_path):
    path = write_network(as_network([TABLE_II, TEE, TABLE_III]), tmp_path / "mixed.s3p")
    result = cli("match", path, "--sweep", "--out", tmp_path / "table.csv")
    assert result.exit_code == 0 and "Matched at 2 of 3 points by Newton" in result.stdout
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines()))
    assert [row["verdict"] for row in rows] == ["stable", "marginal", "stable"]
    assert float(rows[0]["gamma_1_re"]) == pytest.approx(-0.24036, abs=1e-5)
    assert rows[1]["gamma_1_re"] == ""
    assert cli("match", path, "--sweep", "--json").json["converged"] == [True, False, True]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "choose a frequency with --at"),
        (["--at", "9GHz"], "outside the sweep"),
        (["--at", "soon"], "not a frequency"),
        (["--at", "1GHz", "--sweep"], "for one frequency"),
        (["--at", "1GHz", "--algorithm", "x"], "unknown algorithm"),
        (["--at", "1GHz", "--ports", "4"], "ports 1 to 3"),
        (["--at", "1GHz", "--balanced", "2"], "two ports"),
        (["--at", "1GHz", "--z0", "50,75"], "z0 has 2 values"),
        (["--at", "1GHz", "--out", "ideal.s3p"], "names a folder"),
        (["--sweep", "--out", "other.s3p"], "like other.csv"),
        (["--sweep", "--out", "dut.s3p"], "also an input"),
        (["--at", "1GHz", "--report", "dut.s3p"], "also an input"),
    ],
)
def test_bad_input_exits_two(cli, device, monkeypatch, options, words):
    monkeypatch.chdir(device.parent)
    result = cli("match", device, *options)
    assert result.exit_code == 2 and words in result.stderr
    assert [path.name for path in device.parent.iterdir()] == ["dut.s3p"]


def test_an_input_in_the_output_folder_is_kept(cli, tmp_path):
    path = write_network(as_network(TABLE_II), tmp_path / "matched.s3p")
    assert cli("match", path, "--out", tmp_path).exit_code == 2
    assert np.array_equal(read_network(path).s[0], TABLE_II)


def test_a_network_without_a_t_or_pi_form_is_pointed_out(cli, tmp_path):
    file = write_network(as_network(np.diag([0.5, 0.3j, 0])), tmp_path / "resistor.s3p")
    assert "network of port 1 has no T or Π form" in cli("match", file).stdout
