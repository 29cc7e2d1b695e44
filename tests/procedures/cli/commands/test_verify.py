import pytest
from tuned_networks import SWEEP_HZ, device, tuned, unmatched

from scm_lab.files import write_network


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_network(unmatched(), "before.s3p")
    write_network(tuned(5.02e9, simulated=True), "lot/good.s3p")
    write_network(tuned(5.2e9), "lot/bad.s3p")
    return "before.s3p", "lot/good.s3p", "--at", "5GHz"


def test_a_pass_is_shown_with_its_label(cli, files):
    result = cli("verify", *files, "--limit=-15dB")
    assert result.exit_code == 0
    assert "Detuning: +20 MHz (+0.40%)" in result.stdout
    assert result.stdout.splitlines()[-1].startswith("PASS (SIMULATED DATA): every limit is met")


def test_a_fail_exits_1_and_still_writes_everything(cli, files, tmp_path):
    limits = ["--limit", "2,3=-30dB", "--limit", "-10", "--transmission", "2,1=-5dB"]
    outputs = ["--csv", "v.csv", "--junit", "v.xml", "--report", "v.html", "--json"]
    result = cli("verify", *files, "--band", "4.95:5.05GHz", *limits, *outputs)
    assert result.exit_code == 1
    ports = [(port["limit_db"], port["passed"]) for port in result.json["ports"]]
    assert ports == [(-10, True), (-30, False), (-30, False)]
    assert result.json["transmissions"][0]["passed"] is True
    assert (result.json["passed"], result.json["warnings"]) == (False, [])
    assert (tmp_path / "v.xml").read_text("utf-8").count("<failure") == 2
    assert "S22" in (tmp_path / "v.csv").read_text("utf-8")
    assert "<title>FAIL (simulated): good" in (tmp_path / "v.html").read_text("utf-8")


def test_a_pad_is_named_in_a_pass_and_fails_a_transmission_limit(cli, files):
    write_network(device([0.08, 0.07, 0.06], s21=0.3, s31=0.25), "pad.s3p")
    arguments = ["verify", "before.s3p", "pad.s3p", "--at", "5GHz"]
    assert "but S21 fell, and has no limit" in cli(*arguments).stdout.splitlines()[-1]
    result = cli(*arguments, "--transmission", "S21=-8dB")
    assert result.exit_code == 1
    assert "the worst is S21, by 2.46 dB" in result.stdout


def test_a_folder(cli, files, tmp_path):
    (tmp_path / "lot" / "empty.s3p").touch()
    result = cli("verify", "before.s3p", "lot", "--at", "5GHz", "--report", "lot.html")
    assert result.exit_code == 1
    verdict = "1 of 3 units pass: yield 33.3%; 1 could not be used"
    assert verdict in result.stdout
    assert "empty.s3p" in result.stdout.split("Unusable: ")[1]
    assert verdict in (tmp_path / "lot.html").read_text("utf-8")
    data = cli("verify", "before.s3p", "lot", "--at", "5GHz", "--json").json
    assert [unit["passed"] for unit in data["units"]] == [False, False, True]
    assert data["yield"] == 1 / 3


def test_regrid_and_prediction(cli, files):
    write_network(tuned(frequency_hz=SWEEP_HZ[::2]), "coarse.s3p")
    arguments = ["verify", "before.s3p", "coarse.s3p", "--at", "5GHz"]
    assert cli(*arguments).exit_code == 2
    data = cli(*arguments, "--regrid", "--predicted", "lot/good.s3p", "--json").json
    assert data["passed"] and "different frequency points" in data["warnings"][0]
    assert data["detuning_hz"] == pytest.approx(-20e6, abs=2e6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--limit", "15dB"], "write -15dB"),
        (["--limit", "4=-15dB"], "ports 1 to 3"),
        (["--limit", "-15", "--limit", "-20"], "twice"),
        (["--transmission", "-5dB"], "like 2,1=-5dB"),
        (["--csv", "before.s3p"], "also an input"),
        (["--report", "lot/good.s3p"], "also an input"),
        (["--csv", "out", "--junit", "out"], "a file of their own"),
        (["--predicted", "absent.s3p"], "absent.s3p"),
    ],
)
def test_bad_input_exits_2(cli, files, options, message):
    result = cli("verify", *files, *options)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    "places",
    [
        ["--band", "800:900MHz", "--band", "1750:1850MHz"],
        ["--at", "850MHz", "--at", "1.8GHz"],
        ["--at", "1.8GHz", "--band", "800:900MHz"],
        ["--spec", "low.toml", "--band", "1750:1850MHz"],
        ["--spec", "high.toml", "--at", "850MHz"],
    ],
    ids=" ".join,
)
def test_bands_add_up(cli, data, places, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "low.toml").write_text('[verify]\nband = "800:900 MHz"', "utf-8")
    (tmp_path / "high.toml").write_text('[spec]\nbands = ["1750:1850 MHz"]', "utf-8")
    result = cli("verify", data / "more-exports" / "two_bands.s1p", *places, "--json")
    assert result.exit_code == 1 and len(result.json["bands_hz"]) == 2
    assert result.json["requirements"][0]["worst_hz"] < 1e9


def test_a_spec_for_other_ports_is_refused(cli, files, tmp_path):
    (tmp_path / "two.toml").write_text('[dut]\nports = 2\n[spec]\nbands = ["5 GHz"]', "utf-8")
    for judged in ("lot/good.s3p", "lot"):
        result = cli("verify", judged, "--spec", "two.toml")
        assert result.exit_code == 2 and "for a 2-port" in result.stderr


def test_a_run_is_judged_by_its_own_spec(cli, demo_run):
    folder, stored = demo_run
    (unit,) = cli("verify", folder, "--json").json["units"]
    assert unit["passed"] and unit["simulated"]
    for key in ("text", "worst"):
        assert [r[key] for r in unit["requirements"]] == [r[key] for r in stored["requirements"]]
