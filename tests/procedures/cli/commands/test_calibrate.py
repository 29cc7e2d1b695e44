"""`scm-lab calibrate` from files."""

import numpy as np
import pytest
from error_boxes import AXIS, KIT, METHODS, RawVna, standards
from known_networks import lopsided

from scm_lab.calibration import read_calibration
from scm_lab.core.networks import SIMULATED
from scm_lab.files import write_network


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_standards(vna):
    return [
        f"--standard={name}={write_network(raw, f'{name}.s2p')}"
        for name, raw in vna.sweep_standards().items()
    ]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_from_files(cli, method):
    vna, device = RawVna(method=method), lopsided(2, AXIS)
    write_network(standards()["open"].s11, "open.s1p")
    kit = ["--kit=open=open.s1p"] + [
        f"--kit={name}.{key}={value}"
        for name in KIT.keys() - {"open"}
        for key, value in KIT[name].items()
    ]
    words = ("--method", method, *save_standards(vna), *kit, "--out", "vna.cal", "--json")
    result = cli("calibrate", *words).json
    assert (result["method"], result["points"], result["warnings"]) == (method, len(AXIS), [])
    assert np.abs(vna.corrected(read_calibration("vna.cal"), device).s - device.s).max() < 1e-8


def test_the_summary_says_what_was_taken_as_ideal(cli, tmp_path):
    (tmp_path / "kit.toml").write_text("[open]\nc0 = 45e-15\n", encoding="utf-8-sig")
    words = ("--method", "SOLT", *save_standards(RawVna()), "--kit", "kit.toml", "--out", "a.cal")
    text = cli("calibrate", *words).stdout
    assert "Taken as ideal: short, load, thru" in text
    assert SIMULATED in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--method", "lrm"], "use solt, solr, trl, one-path"),
        (["--method", "trl"], "trl takes thru, reflect, line"),
        (["--standard", "thru.s2p"], "like short=FILE"),
        (["--standard", "thru=thru.s2p"], "given twice"),
        (["--kit", "open.c0=45fF"], "SI units"),
        (["--kit", "absent.toml"], "absent.toml"),
        (["--out", "thru.s2p"], "also an input"),
        (["bench.toml", "aligned"], "give either CONFIG NAME"),
    ],
)
def test_bad_input_exits_2(cli, words, message):
    usual = [word for word in ("--method=solt", "--out=a.cal") if not word.startswith(words[0])]
    result = cli("calibrate", *usual, *save_standards(RawVna()), *words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_single_entry_amends_a_kit_file_that_comes_after_it(cli, tmp_path):
    (tmp_path / "kit.toml").write_text("[load]\nresistance = 51.5\n", encoding="utf-8")
    words = ("calibrate", "--method", "solt", *save_standards(RawVna()))
    cli(*words, "--kit=load.delay=9e-12", "--kit=kit.toml", "--out", "a.cal")
    cli(*words, "--kit=load.delay=9e-12", "--kit=load.resistance=51.5", "--out", "b.cal")
    assert np.array_equal(read_calibration("a.cal").terms, read_calibration("b.cal").terms)
