"""The whole job: measure, match, design, measure again, verify, and the second round."""

import json
import shutil

import numpy as np
import pytest
import skrf
from procedure_benches import MATCH, PAPER_PLAN, Hands, device, edit, lab, write_config

import scm_lab
from scm_lab.core.networks import make_network
from scm_lab.procedures import replay, retune_run, run, write_example, write_run_report
from scm_lab.procedures.config import EXAMPLES
from scm_lab.synthesis import build


def test_the_demo_matches_the_balun_as_measured_through_the_driver(demo_run):
    folder, result = demo_run
    assert result["passed"] and result["simulated"] and result["frequency_hz"] == 5e9
    for port in result["ports"]:
        assert -3 < port["before_db"] < -1 and port["after_db"] < -15
    after = scm_lab.read_network(folder / "after/dut.s3p")["5GHz"]
    levels = [port["after_db"] for port in result["ports"]]
    np.testing.assert_allclose(after.s_db[0].diagonal(), levels, atol=1e-9)
    assert json.loads((folder / "result.json").read_text())["ports"] == result["ports"]


def test_scikit_rf_confirms_the_networks_that_the_demo_wrote(demo_run):
    matched = scm_lab.read_network(demo_run[0] / "before/dut.s3p")
    for port, file in enumerate(sorted(demo_run[0].glob("design/*.s2p"))):
        matched = skrf.network.connect(matched, port, scm_lab.read_network(file), 1)
    assert matched["5GHz"].s_db[0].diagonal().max() < -40


@pytest.mark.parametrize("name", sorted(set(EXAMPLES) - {"minimal", "balun", "lna"}))
def test_an_example_passes(tmp_path, name):
    hands = Hands()
    config = write_example(tmp_path / "bench.toml", name)
    result = run(config, tmp_path / "run", operator=hands, report=False)
    assert result.passed and not result.findings
    if name == "array10":
        assert sum(bool(step.ports) and step.stage == "before" for step in hands.asked) == 45


def test_a_makers_splitter_passes_at_1_ghz(tmp_path, shared_data, cli):
    shutil.copy(shared_data / "devices/EP2C+_Plus25DegC_Unit1.S3P", tmp_path)
    config = write_example(tmp_path / "bench.toml")
    edit(config, 'dut = "balun"', 'dut = "EP2C+_Plus25DegC_Unit1.S3P"')
    for old, new in (("3 GHz", "0.5 GHz"), ("7 GHz", "1.5 GHz"), ("5 GHz", "1 GHz")):
        edit(config, f'= "{old}"', f'= "{new}"')
    result = cli("run", config, "--out", tmp_path / "run", "--yes", "--json")
    assert result.exit_code == 0 and result.json["passed"]
    assert all(port["after_db"] < min(-15, port["before_db"]) for port in result.json["ports"])


def test_a_real_bench_stops_after_the_design_and_goes_on_once_it_is_built(tmp_path):
    with lab() as vna:
        config = write_config(tmp_path, address=vna.address, tables=PAPER_PLAN + MATCH)
        out = tmp_path / "run"
        first = run(config, out, operator=Hands(vna.bench))
        assert (first.state, first.passed) == ("designed", None) and first.report.is_file()
        with pytest.raises(scm_lab.InputError, match="no measurement of the matched device"):
            retune_run(out)
        ordered = (out / "design/parts.csv").stat().st_mtime_ns
        vna.bench.device = build(first.design, device(), tolerance=0.01, seed=1)
        assert run(config, out, operator=Hands(vna.bench), report=False).passed
    assert (out / "design/parts.csv").stat().st_mtime_ns == ordered
    edit(config, 'at = "1.2 GHz"', 'at = "1.3 GHz"')
    with pytest.raises(scm_lab.InputError, match=r"\[match\] changed"):
        run(config, out)


def test_a_device_that_was_never_built_fails(tmp_path):
    with lab() as vna:
        config = write_config(tmp_path, address=vna.address, tables=PAPER_PLAN + MATCH)
        for _ in range(2):
            result = run(config, tmp_path / "run", operator=Hands(vna.bench), report=False)
    assert (result.state, result.passed) == ("verified", False)
    assert any("without its networks" in warning for warning in result.warnings)
    with pytest.raises(scm_lab.InputError, match="without its networks"):
        retune_run(tmp_path / "run")


def test_a_device_that_cannot_be_matched_gets_a_reason_and_no_design(tmp_path):
    config = write_config(tmp_path, tables=PAPER_PLAN + MATCH)
    tee = np.broadcast_to(2 / 3 - np.eye(3), (21, 3, 3))
    scm_lab.write_network(make_network(device().f, tee), tmp_path / "truth.s3p")
    result = run(config, tmp_path / "run")
    assert (result.state, result.passed) == ("no-match", False)
    assert "lossless reciprocal three-port" in result.reason
    assert not (tmp_path / "run/design").exists() and result.report.is_file()


def test_one_round_of_retuning_mends_parts_that_are_5_percent_off(tmp_path):
    config = write_example(tmp_path / "bench.toml")
    edit(config, 'tolerance = "1%"             # how', 'tolerance = "5%" # how')
    edit(config, "points = 401", "points = 101")
    first = run(config, tmp_path / "first", report=False)
    assert retune_run(tmp_path / "first", tmp_path / "second").usable
    assert (tmp_path / "first/retune/corrections.csv").is_file()
    second = run(tmp_path / "second/config.toml", tmp_path / "second", report=False)
    worst = [max(port["after_db"] for port in each.to_json()["ports"]) for each in (first, second)]
    assert worst[1] < min(-30, worst[0] - 10)
    again = replay(tmp_path / "second", tmp_path / "again", report=False)
    assert again.to_json()["ports"] == second.to_json()["ports"]


def test_the_run_of_format_version_1_still_opens_whole(tmp_path, samples):
    folder = shutil.copytree(samples / "run_v1", tmp_path / "run")
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))["ports"]
    assert write_run_report(folder).is_file()
    assert retune_run(folder).usable
    for result in (
        replay(folder, tmp_path / "again", report=False),
        run(folder / "config.toml", folder, report=False),
    ):
        assert result.passed and not any("differs" in warning for warning in result.warnings)
        for now, then in zip(result.to_json()["ports"], stored, strict=True):
            assert now["after_db"] == pytest.approx(then["after_db"], abs=1e-6)
    assert not (folder / "superseded").exists()
