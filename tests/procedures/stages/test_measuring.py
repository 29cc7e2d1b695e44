"""The measurement procedure, through the drivers, against a device that is known."""

import json

import numpy as np
import pytest
from procedure_benches import (
    LOAD_10_DB,
    ONE_PATH,
    PAPER_PLAN,
    Hands,
    device,
    edit,
    error_of,
    lab,
    write_config,
)

import scm_lab
from scm_lab.procedures import calibrate_guided, measure

UNCHECKED = "[checks]\nenabled = false\n"


def host_plan(aligned, right_angle):
    return PAPER_PLAN.replace(
        'recall = "PROBES_ALIGNED"', f'file = "a.cal"\nmethod = "{aligned}"'
    ).replace('recall = "PROBES_90"', f'file = "r.cal"\nmethod = "{right_angle}"')


@pytest.mark.parametrize("load", ["measure", "measure-each", LOAD_10_DB])
def test_a_non_reciprocal_three_port_is_recovered_under_a_10_db_load(tmp_path, load):
    result = measure(write_config(tmp_path, load=load), tmp_path / "run")
    assert error_of(result) < 1e-9
    assert result.passed and result.simulated and result.before.spread < 1e-9
    saved = scm_lab.read_network(tmp_path / "run/before/dut.s3p")
    assert np.abs(saved.s - device().s).max() < 1e-9
    assert "SIMULATED" in saved.comments


def test_an_unknown_load_is_fitted(tmp_path):
    assert error_of(measure(write_config(tmp_path, load="fit"), tmp_path / "run")) < 1e-6


@pytest.mark.parametrize("mistake", ["load", "calibration"])
def test_a_neglected_load_or_the_wrong_calibration_gives_visibly_wrong_data(tmp_path, mistake):
    config = write_config(tmp_path, tables=PAPER_PLAN + UNCHECKED)
    if mistake == "load":
        edit(config, 'load = "measure"', 'load = "ideal"')
    else:
        edit(config, 'recall = "PROBES_90"', 'recall = "PROBES_ALIGNED"')
    result = measure(config, tmp_path / "run")
    assert error_of(result) > 0.02
    assert result.before.spread > 0.02


@pytest.mark.parametrize(
    ("model", "precision"),
    [("pna", 1e-9), ("ena", 1e-9), ("znb", 1e-9), ("cmt", 1e-9), ("librevna", 1e-5)],
)
def test_the_procedure_runs_on_every_two_way_vna(tmp_path, model, precision):
    result = measure(write_config(tmp_path, address=f"sim:{model}"), tmp_path / "run")
    assert error_of(result) < precision
    assert result.passed


def test_a_one_way_vna_takes_each_pair_both_ways(tmp_path):
    hands = Hands()
    config = write_config(tmp_path, address="sim:nanovna", tables=ONE_PATH)
    result = measure(config, tmp_path / "run", operator=hands)
    assert error_of(result) < 1e-5
    pairs = {step.ports for step in hands.asked if step.ports}
    assert pairs == {(1, 2), (2, 1), (1, 3), (3, 1), (2, 3), (3, 2)}


@pytest.mark.parametrize(
    "tables",
    [host_plan("solt", "solr"), host_plan("trl", "solr"), ONE_PATH],
    ids=["solt", "trl", "one-path"],
)
def test_calibrations_made_on_the_host_recover_the_device(tmp_path, tables):
    config = write_config(tmp_path, tables=tables)
    assert error_of(measure(config, tmp_path / "run")) < 1e-8


@pytest.mark.parametrize(("model", "precision"), [("ena", 1e-8), ("cmt", 1e-8), ("librevna", 1e-5)])
def test_switch_terms_that_a_vna_cannot_measure_come_from_solt(tmp_path, model, precision):
    config = write_config(tmp_path, address=f"sim:{model}", tables=host_plan("solt", "solr"))
    assert error_of(measure(config, tmp_path / "run")) < precision
    edit(config, '"solt"', '"trl"')
    hands = Hands()
    with pytest.raises(scm_lab.InputError, match="need switch terms"):
        measure(config, tmp_path / "other", operator=hands)
    assert not hands.asked


def test_solt_fails_on_the_bent_thru(tmp_path):
    config = write_config(tmp_path, tables=host_plan("solt", "solt") + UNCHECKED)
    assert error_of(measure(config, tmp_path / "run")) > 0.02


def test_a_guided_calibration_serves_later_runs_and_keeps_the_one_it_replaces(tmp_path):
    config = write_config(tmp_path, tables=host_plan("solt", "solr"))
    for name in ("aligned", "right_angle", "aligned"):
        calibrate_guided(config, name)
    assert (tmp_path / "a_standards_2/replaced_a.cal").is_file()
    hands = Hands()
    assert error_of(measure(config, tmp_path / "run", operator=hands)) < 1e-8
    assert not any(step.standard for step in hands.asked)

    edit(config, '"1 GHz"', '"0.9 GHz"')
    edit(config, 'dut = "truth.s3p"', 'dut = "paraphase"')
    hands = Hands()
    with pytest.raises(scm_lab.InputError, match=r"a\.cal covers 1 GHz to 1\.4 GHz"):
        measure(config, tmp_path / "wider", operator=hands)
    assert not hands.asked


def test_a_vna_with_enough_ports_needs_one_step(tmp_path):
    hands = Hands()
    config = write_config(tmp_path, tables="", sim="vna_ports = 4")
    assert error_of(measure(config, tmp_path / "run", operator=hands)) < 1e-9
    assert [step.ports for step in hands.asked] == [(1, 2, 3)]


@pytest.mark.parametrize("ports", [1, 2, 5])
def test_any_number_of_ports_is_planned(tmp_path, ports):
    config = write_config(tmp_path, ports=ports, tables="")
    assert error_of(measure(config, tmp_path / "run")) < 1e-9


@pytest.mark.parametrize(
    ("style", "paths"),
    [("scpi", ("101,202", "101,203", "102,203")), ("mini-circuits", ("P=1", "P=2", "P=3"))],
)
def test_a_switch_needs_no_operator(tmp_path, style, paths):
    tables = f'[switch]\naddress = "sim:"\nstyle = "{style}"\n'
    for name, ports, path in zip("abc", ([1, 2], [1, 3], [2, 3]), paths, strict=True):
        tables += f'[calibration.{name}]\nrecall = "{name.upper()}"\n'
        tables += f'[[step]]\nports = {ports}\nswitch = "{path}"\ncalibration = "{name}"\n'
    stored = 'calibrations = { A = "a", B = "b", C = "c" }'
    hands = Hands()
    config = write_config(tmp_path, load=LOAD_10_DB, tables=tables, sim=stored)
    assert error_of(measure(config, tmp_path / "run", operator=hands)) < 1e-9
    assert not hands.asked


def test_behind_a_switch_the_device_is_asked_back_after_every_standard(tmp_path):
    tables = '[switch]\naddress = "sim:"\n'
    for name, ports, path in (("a", [1, 2], "101"), ("b", [1, 3], "102"), ("c", [2, 3], "103")):
        source = 'recall = "C"' if name == "c" else f'file = "{name}.cal"\nmethod = "solt"'
        tables += f"[calibration.{name}]\n{source}\n"
        tables += f'[[step]]\nports = {ports}\nswitch = "{path}"\ncalibration = "{name}"\n'
    config, hands = write_config(tmp_path, tables=tables, sim='calibrations = { C = "c" }'), Hands()
    with pytest.raises(KeyboardInterrupt):
        measure(config, tmp_path / "run", operator=Hands(slips={6: KeyboardInterrupt()}))
    assert error_of(measure(config, tmp_path / "run", operator=hands)) < 1e-8
    asked = [step.standard or step.ports for step in hands.asked]
    assert (asked[0], *asked[-2:]) == ((1, 2), "thru", (1, 3))


def test_each_sweep_is_on_disk_before_the_next_prompt(tmp_path):
    class Counting(Hands):
        def connect(self, instruction):
            self.asked.append(len(list((tmp_path / "run").glob("before/*.s?p"))))

    hands = Counting()
    measure(write_config(tmp_path), tmp_path / "run", operator=hands)
    assert hands.asked == [0, 1, 2, 3]
    record = json.loads((tmp_path / "run/run.json").read_text(encoding="utf-8"))
    assert record["sweeps"]["before/02_ports_1_2.s2p"]["recall"] == "PROBES_90"
    assert record["sweeps"]["before/02_ports_1_2.s2p"]["settings"]["points"] == 21


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('[[step]]\ncalibration = "right_angle"\nports = [3, 1]', "", "miss the pair 1,3"),
        ('"PROBES_90"', '"PROBES_45"', 'step 2: calibration "PROBES_45" is not on the VNA'),
    ],
)
def test_a_plan_that_cannot_work_is_refused_before_the_first_prompt(tmp_path, old, new, message):
    config, hands = write_config(tmp_path), Hands()
    edit(config, old, new)
    with pytest.raises(scm_lab.InputError, match=message):
        measure(config, tmp_path / "run", operator=hands)
    assert not hands.asked


class TestAWrongConnection:
    """The operator swaps the cables at the last step."""

    @pytest.fixture
    def attempt(self, tmp_path):
        with lab() as vna:
            config = write_config(tmp_path, address=vna.address)

            def once(decision, slips=((4, (1, 3)),)):
                hands = Hands(vna.bench, slips, decision)
                return measure(config, tmp_path / "run", operator=hands), hands

            yield once

    def test_is_named_and_measured_again(self, attempt, tmp_path):
        result, hands = attempt("repeat")
        assert "look swapped" in hands.findings[0].message
        assert result.passed and error_of(result) < 1e-9
        assert list(tmp_path.glob("run/superseded/*_ports_3_1.s2p"))

    def test_fails_an_unattended_run_until_somebody_mends_it(self, attempt):
        result, _ = attempt("record")
        assert (result.state, result.passed) == ("suspect", False)
        assert result.to_json()["findings"][0]["kind"] == "swapped"
        assert attempt("record", ())[0].passed is False
        result, _ = attempt("repeat", ())
        assert result.passed and error_of(result) < 1e-9

    def test_stays_a_warning_once_accepted(self, attempt):
        attempt("accept")
        result, hands = attempt("record", ())
        assert result.passed and not hands.findings
        assert any("(accepted)" in warning for warning in result.warnings)
