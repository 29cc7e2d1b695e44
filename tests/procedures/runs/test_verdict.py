"""A verdict belongs to its evidence: the sweeps, the design, the spec and the unit's name."""

import json
import os
import shutil

import pytest
from procedure_benches import MATCH, Hands, device, edit, lab, write_config
from run_sequences import open_lab, shows_a_pass

import scm_lab
from scm_lab import InputError, Spec
from scm_lab.procedures import measure, replay, retune_run, run, write_run_report
from scm_lab.synthesis import save_design

JOB = MATCH + '[verify]\nlimit = "-15 dB"\n'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    config = write_config(folder, ports=2, tables=JOB, sim='noise = "-70 dB"')
    edit(config, "ports = 2", 'ports = 2\nname = "unit 1"')
    assert run(config, folder / "run", report=False)
    return folder


@pytest.fixture
def passed(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    return tmp_path / "bench.toml", tmp_path / "run"


def stored(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def page(folder):
    return write_run_report(folder).read_text(encoding="utf-8")


@pytest.mark.parametrize("new", ['"unit 2"', '"unit 1"\nserial = "7"'])
def test_another_name_is_refused_wherever_it_is_written(passed, tmp_path, new):
    config, out = passed
    for file in (config, out / "config.toml"):
        edit(file, '"unit 1"', new)
        for procedure in (run, measure):
            with pytest.raises(InputError, match="name changed"):
                procedure(file, out)
    with pytest.raises(InputError, match="name changed"):
        replay(out, tmp_path / "again")
    with pytest.raises(InputError, match='the device was "unit 1"'):
        write_run_report(out)
    assert stored(out)["evidence"]["unit"] == {"name": "unit 1", "serial": None}


def test_a_released_folder_keeps_its_name_too(samples, tmp_path):
    out = shutil.copytree(samples / "released/ena", tmp_path / "run")
    edit(out / "config.toml", "Marchand balun (model)", "unit 2")
    with pytest.raises(InputError, match="name changed"):
        run(out / "config.toml", out)
    with pytest.raises(InputError, match="changed after it was judged"):
        write_run_report(out)


def test_a_repeat_says_that_it_measured_nothing_and_leaves_the_verdict(passed, cli):
    config, out = passed
    first = stored(out)
    again = cli("run", config, "--out", out, "--yes", "--json").json
    assert again["sweeps_taken"] == 0 and again["notices"][-1]["code"] == "nothing-measured"
    measured = cli("measure", config, "--out", out, "--yes")
    assert "nothing was measured" in measured.stderr and "No limits were judged" in measured.stdout
    assert stored(out) == first and not list(out.glob("superseded/*"))


def test_a_replaced_verdict_is_kept_and_the_report_lists_the_changed_limits(passed):
    config, out = passed
    edit(config, "-15 dB", "-90 dB")
    failed = run(config, out, report=False)
    assert failed.passed is False and not failed
    edit(out / "config.toml", "-90 dB", "-12 dB")
    assert "This is the verdict as it was recorded" in page(out)
    assert not shows_a_pass(out / "report.html")
    relaxed = run(out / "config.toml", out)
    kept = [json.loads(file.read_text()) for file in sorted(out.glob("superseded/*result.json"))]
    assert [old["passed"] for old in kept] == [True, False]
    assert relaxed and shows_a_pass(relaxed.report)
    assert "removed: reflectance <= -90 dB, added: reflectance <= -12 dB" in relaxed.history[-1]
    assert "removed: reflectance &lt;= -90 dB" in page(out)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda out: edit(out / "config.toml", "-15 dB", "-90 dB"), "the limits changed"),
        (
            lambda out: edit(out / "config.toml", "[match]", '[fixture]\ndelay = "9 ps"\n[match]'),
            "do not give its before/dut.s2p",
        ),
        (lambda out: (out / "after/01_ports_1_2.s2p").unlink(), "other sweeps"),
        (
            lambda out: shutil.copy(out / "before/dut.s2p", out / "after/dut.s2p"),
            "do not give its after/dut.s2p",
        ),
    ],
)
def test_a_pass_is_not_reported_once_its_evidence_has_changed(passed, change, message):
    change(passed[1])
    with pytest.raises(InputError, match=message):
        write_run_report(passed[1])


def test_a_sweep_that_was_put_there_by_hand_is_judged_and_named(passed):
    config, out = passed
    shutil.copy(out / "before/01_ports_1_2.s2p", out / "after")
    result = run(config, out, report=False)
    assert result.passed is False and "sweep-replaced" in [note.code for note in result.notices]


def test_a_sweep_that_the_run_has_no_record_of_is_evidence_too(passed):
    config, out = passed
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    del record["sweeps"]["after/01_ports_1_2.s2p"]
    (out / "run.json").write_text(json.dumps(record), encoding="utf-8")
    result = run(config, out, report=False)
    assert "after/01_ports_1_2.s2p" in result.evidence.sweeps
    assert "sweep-replaced" in [note.code for note in result.notices]


def test_a_built_design_is_neither_overwritten_nor_swapped(passed, cli, tmp_path):
    config, out = passed
    refused = cli("design", out / "before/dut.s2p", "--at", "1.3GHz", "--out", out / "design")
    assert refused.exit_code == 2 and "holds the design of a run" in refused.stderr
    refused = cli("match", out / "before/dut.s2p", "--at", "1.3GHz", "--out", out / "design")
    assert refused.exit_code == 2 and "part of another run" in refused.stderr
    save_design(scm_lab.design(device(2), "1.3 GHz", topology="l", trials=1), tmp_path / "d")
    shutil.copytree(tmp_path / "d", out / "design", dirs_exist_ok=True)
    for attempt in (lambda: run(config, out), lambda: replay(out, tmp_path / "again")):
        with pytest.raises(InputError, match="not the design that this run made"):
            attempt()
    for attempt in (write_run_report, retune_run):
        with pytest.raises(InputError, match="another design"):
            attempt(out)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"l"', '"pi"'),
        ('at = "1.2 GHz"', 'at = "1.3 GHz"'),
        ("[verify]", "[board]\npad = 1e-13\n[verify]"),
    ],
)
def test_replay_pairs_no_new_design_with_old_measurements(passed, tmp_path, old, new):
    edit(passed[1] / "config.toml", old, new)
    with pytest.raises(InputError, match="built to the earlier design"):
        replay(passed[1], tmp_path / "again")


def test_replay_judges_by_another_spec_and_edits_nothing(passed, cli, tmp_path):
    out, again = passed[1], tmp_path / "again"
    files = {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}
    (tmp_path / "strict.toml").write_text('[spec]\nrequire = ["return_loss >= 90 dB"]')
    result = cli("replay", out, "--out", again, "--spec", tmp_path / "strict.toml", "--json")
    assert result.exit_code == 1 and result.json["design"] == stored(out)["design"]
    assert [item["text"] for item in result.json["requirements"]] == ["return_loss >= 90 dB"]
    assert "added: return_loss >= 90 dB" in result.json["history"][0]
    assert "changed after" not in page(again)
    assert replay(again, tmp_path / "third", report=False, spec=Spec(require="vswr <= 2"))
    assert shows_a_pass(write_run_report(tmp_path / "third"))
    assert files == {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}


def test_a_prediction_that_misses_is_told_before_parts_are_ordered(cli, tmp_path):
    with lab() as vna:
        tables = JOB.replace("-15 dB", "-60 dB") + 'band = "1:1.4 GHz"\n'
        config = write_config(tmp_path, address=vna.address, ports=1, tables=tables)
        first = run(config, tmp_path / "run", operator=Hands(vna.bench))
    assert (first.state, first.passed) == ("designed", False)
    assert "even a perfect build would fail" in first.reason
    assert "even a perfect build would fail" in first.report.read_text(encoding="utf-8")
    edit(config, "-60 dB", "-50 dB")
    assert (
        "removed: reflectance <= -60 dB" in run(config, tmp_path / "run", report=False).history[0]
    )


def test_a_held_file_is_tried_again_and_then_named(passed, monkeypatch):
    config, out = passed
    edit(config, "-15 dB", "-16 dB")
    tries = []

    def held(source, _):
        tries.append(source)
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", held)
        patch.setattr("time.sleep", lambda _: None)
        with pytest.raises(InputError, match=r"result\.json is held by another program"):
            run(config, out)
    assert len(tries) > 1 and run(config, out, report=False)


def test_no_order_of_edits_kills_and_repeats_shows_a_false_pass(tmp_path):
    with open_lab(tmp_path) as bench:
        for seed in range(8):
            bench.play(seed)
    assert bench.counts["passes judged"] > 5 and bench.counts["refused"] > 2
