"""A run that was stopped goes on, and one that was changed does not."""

import errno
import json
import os

import pytest
from procedure_benches import Hands, edit, error_of, lab, write_config

from scm_lab import InputError
from scm_lab.instruments import SweepSettings, connect
from scm_lab.procedures import measure, replay
from scm_lab.procedures.runs.folder import claim


def stop_at_prompt(number, config, out, bench=None):
    with pytest.raises(KeyboardInterrupt):
        measure(config, out, operator=Hands(bench, {number: KeyboardInterrupt()}))


def test_it_continues_at_the_first_missing_step_and_replays(tmp_path):
    config, out = write_config(tmp_path), tmp_path / "run"
    stop_at_prompt(3, config, out)
    first = (out / "before/01_ports_2_3.s2p").stat().st_mtime_ns
    hands = Hands()
    assert error_of(measure(config, out, operator=hands)) < 1e-9
    assert [step.ports for step in hands.asked] == [(1, 2), (3, 1)]
    assert (out / "before/01_ports_2_3.s2p").stat().st_mtime_ns == first
    assert error_of(replay(out, tmp_path / "again")) < 1e-9


def test_a_finished_folder_needs_neither_instrument_nor_original_files(tmp_path):
    with lab() as vna:
        config = write_config(tmp_path, address=vna.address)
        measure(config, tmp_path / "run", operator=Hands(vna.bench))
    (tmp_path / "run").rename(tmp_path / "moved")
    config.unlink()
    assert error_of(measure(tmp_path / "moved/config.toml", tmp_path / "moved")) < 1e-9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("points = 21", "points = 41", "sweep points changed"),
        ("ports = [3, 1]", "ports = [1, 3]", "plan of step 3 changed"),
        ('"PROBES_ALIGNED"', '"PROBES_90"', "calibration changed"),
        ("sim:pna", "sim:znb", "instrument changed"),
    ],
)
def test_a_changed_config_is_refused(tmp_path, old, new, message):
    config, out = write_config(tmp_path), tmp_path / "run"
    stop_at_prompt(3, config, out)
    edit(config, old, new)
    with pytest.raises(InputError, match=message):
        measure(config, out)
    edit(config, new, old) if old != '"PROBES_ALIGNED"' else write_config(tmp_path)
    assert error_of(measure(config, out)) < 1e-9


def test_another_vna_is_refused_and_another_address_is_not(tmp_path):
    out = tmp_path / "run"
    with lab("pna") as vna:
        stop_at_prompt(3, write_config(tmp_path, address=vna.address), out, vna.bench)
    with lab("ena") as vna, pytest.raises(InputError, match="the instrument changed"):
        measure(write_config(tmp_path, address=vna.address), out)
    with lab("pna") as vna:
        config = write_config(tmp_path, address=vna.address)
        assert error_of(measure(config, out, operator=Hands(vna.bench))) < 1e-9


def test_a_power_that_was_changed_on_the_vna_meanwhile_is_reported(tmp_path):
    with lab() as vna:
        config = write_config(tmp_path, address=vna.address, tables="")
        stop_at_prompt(3, config, tmp_path / "run", vna.bench)
        with connect(vna.address) as front_panel:
            front_panel.configure(SweepSettings(1e9, 1.4e9, 11, power_dbm=-23))
        result = measure(config, tmp_path / "run", operator=Hands(vna.bench))
    assert "different powers, from -23" in result.warnings[0]


def test_a_corrected_load_reassembles_and_keeps_the_earlier_matrix(tmp_path):
    config, out = write_config(tmp_path, load="ideal"), tmp_path / "run"
    assert error_of(measure(config, out)) > 0.02
    edit(config, 'load = "ideal"', 'load = "fit"')
    hands = Hands()
    assert error_of(measure(config, out, operator=hands)) < 1e-6
    assert not hands.asked
    assert list(out.glob("superseded/*before_dut.s3p"))


def test_a_second_process_is_kept_out(tmp_path):
    config = write_config(tmp_path)
    with claim(tmp_path / "run"), pytest.raises(InputError, match="in use by another"):
        measure(config, tmp_path / "run")
    assert measure(config, tmp_path / "run").passed


def test_somebody_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "mine/before").mkdir(parents=True)
    with pytest.raises(InputError, match="not a run folder"):
        measure(write_config(tmp_path), tmp_path / "mine")


@pytest.mark.parametrize("writes", range(1, 45, 9))
def test_a_disk_that_fills_up_loses_nothing(tmp_path, monkeypatch, writes):
    config, out = write_config(tmp_path), tmp_path / "run"
    left = iter(range(writes))

    def sync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        try:
            measure(config, out)
        except InputError as error:
            assert "free space" in str(error)
    saved = {path: path.read_bytes() for path in out.glob("before/*_ports_*")}
    assert error_of(measure(config, out)) < 1e-9
    assert saved == {path: path.read_bytes() for path in saved}
    assert error_of(replay(out, tmp_path / "again")) < 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 99}, "upgrade scm-lab"), ({"sweeps": 3}, "is damaged")],
)
def test_a_record_that_cannot_be_read_says_why(tmp_path, change, message):
    config, record = write_config(tmp_path), tmp_path / "run/run.json"
    stop_at_prompt(2, config, tmp_path / "run")
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(InputError, match=message):
        measure(config, tmp_path / "run")


def test_a_record_cannot_point_outside_its_folder(tmp_path):
    measure(write_config(tmp_path), tmp_path / "run")
    record = json.loads((tmp_path / "run/run.json").read_text())
    record["files"]["truth.s3p"] = "../truth.s3p"
    (tmp_path / "run/run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="outside the folder"):
        replay(tmp_path / "run", tmp_path / "again")
