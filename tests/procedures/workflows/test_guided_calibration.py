"""Calibrating on the instrument: by hand with slips and stops, and with electronic modules."""

import json

import pytest
from procedure_benches import Hands, device, edit, error_of, lab, write_config

from scm_lab.errors import InputError
from scm_lab.procedures import calibrate_guided, calibrate_on_vna, check, measure, replay, sweep

SOLT = '[calibration.c]\nfile = "c.cal"\nmethod = "solt"\n'
ECAL = '[calibration.c]\nmodule = "ecal"\nposition = "new cables"\n'
SWITCH = '[switch]\naddress = "sim:"\n[[step]]\nports = [1, 2]\nswitch = "101"\ncalibration = "c"\n'


class Clumsy(Hands):
    """`wrong` gives, by prompt number, what is connected in place of the standard."""

    def __init__(self, bench, wrong=(), decision="repeat", slips=()):
        super().__init__(bench, slips, decision)
        self.wrong = dict(wrong)

    def connect(self, instruction):
        super().connect(instruction)
        if (other := self.wrong.get(len(self.asked))) == "device":
            self.bench.connect((1, 2), instruction.position)
        elif other:
            self.bench.connect_standard(other, instruction.position)

    @property
    def standards(self):
        return " ".join(each.standard for each in self.asked if each.standard)


@pytest.fixture
def bench(tmp_path):
    with lab(noise_db=-90) as simulator:
        yield (
            simulator.bench,
            write_config(tmp_path, address=simulator.address, ports=3, tables=SOLT),
        )


@pytest.mark.parametrize(
    ("method", "wrong", "asked"),
    [
        ("solt", {1: "thru"}, "short short open load thru"),
        ("solt", {2: "short"}, "short open open load thru"),
        ("solt", {1: "open"}, "short open open short load thru"),
        ("solt", {1: "load"}, "short open load short thru"),
        ("solt", {3: "reflect"}, "short open load load thru"),
        ("solt", {2: "load", 3: "open"}, "short open load open load thru"),
        ("solt", {4: "load"}, "short open load thru thru"),
        ("solt", {4: "device"}, "short open load thru thru"),
        ("trl", {2: "device"}, "reflect line thru line thru"),
        ("trl", {1: "load"}, "reflect line reflect thru"),
        ("trl", {3: "line"}, "reflect line thru thru"),
    ],
)
def test_only_the_wrong_standard_is_taken_again(bench, tmp_path, method, wrong, asked):
    bench, config = bench
    edit(config, "solt", method)
    hands = Clumsy(bench, wrong)
    calibrate_guided(config, "c", operator=hands)
    assert hands.standards == asked
    assert error_of(measure(config, tmp_path / "run", operator=Hands(bench))) < 1e-3


def test_a_stopped_calibration_continues_unless_it_is_stale(bench, tmp_path):
    bench, config = bench

    def stop_after_two():
        with pytest.raises(KeyboardInterrupt):
            calibrate_guided(config, "c", operator=Clumsy(bench, slips={3: KeyboardInterrupt()}))

    def finish(**options):
        calibrate_guided(config, "c", operator=(hands := Clumsy(bench)), **options)
        return hands.standards

    stop_after_two()
    assert finish() == "load thru"
    stop_after_two()
    assert finish(fresh=True) == "short open load thru"
    stop_after_two()
    edit(config, "points = 21", "points = 11")
    assert finish() == "short open load thru"
    stop_after_two()
    record = tmp_path / "c_standards_6/run.json"
    old = json.loads(record.read_text("utf-8")) | {"started": "2020-01-01T00:00:00+00:00"}
    record.write_text(json.dumps(old), "utf-8")
    assert finish() == "short open load thru"


def test_unattended_a_wrong_standard_stops_the_work_and_keeps_the_others(bench, tmp_path):
    bench, config = bench
    with pytest.raises(InputError, match="check the open"):
        calibrate_guided(config, "c", operator=Clumsy(bench, {2: "short"}, "record"))
    assert not (tmp_path / "c.cal").exists()
    calibrate_guided(config, "c", operator=(hands := Clumsy(bench)))
    assert hands.standards == "open load thru"


def test_an_accepted_standard_stays_a_warning(bench, monkeypatch):
    bench, config = bench
    monkeypatch.setattr("scm_lab.procedures.stages.standards._WORST_SOURCE_MATCH", 0.01)
    calibration, _ = calibrate_guided(config, "c", operator=Clumsy(bench, decision="accept"))
    assert [notice.code for notice in calibration.notices] == ["standard-accepted"]


@pytest.mark.parametrize(
    ("model", "tables"),
    [
        ("pna", ECAL),
        ("ena", f'{ECAL}recall = "NEW"\n'),
        ("znb", f'{ECAL}recall = "NEW"\n{SWITCH}'),
        ("cmt", f'{SOLT}module = "sim:"\n{SWITCH}'),
        ("nanovna", f'{SOLT.replace("solt", "one-path")}module = "sim:"\n'),
    ],
    ids=["pna", "ena", "znb", "librecal", "one-way"],
)
def test_a_run_calibrates_with_a_module_and_replays(tmp_path, model, tables):
    config = write_config(tmp_path, address=f"sim:{model}", ports=2, tables=tables)
    assert not check(config).problems
    result = measure(config, tmp_path / "run", operator=(hands := Hands()))
    assert error_of(result) < 1e-5
    assert [each.standard for each in hands.asked if each.standard] == ["module"]
    assert error_of(replay(tmp_path / "run", tmp_path / "again")) == error_of(result)


def test_a_stored_ecal_serves_later_runs_and_is_never_replaced(tmp_path, cli):
    with lab("znb") as simulator:
        config = write_config(tmp_path, address=simulator.address, tables=f'{ECAL}recall = "NEW"')
        made = calibrate_on_vna(config, "c", operator=Hands(simulator.bench))
        assert made.stored_as == "NEW" and made.simulated
        hands = Hands(simulator.bench)
        assert error_of(measure(config, tmp_path / "run", operator=hands)) < 1e-9
        assert not any(each.standard for each in hands.asked)
        refused = cli("calibrate", config, "c", "--yes")
        assert refused.exit_code == 2 and "choose a new name" in refused.stderr


def test_one_sweep_uses_the_ecal_that_was_made_and_makes_none(tmp_path):
    with lab("ena") as simulator:
        config = write_config(tmp_path, address=simulator.address, ports=2, tables=ECAL)
        calibrate_on_vna(config, "c", operator=Hands(simulator.bench))
        simulator.bench.device = device(2)
        simulator.bench.connect((1, 2), "new cables")
        assert sweep(config).network.s == pytest.approx(device(2).s)
        assert sum("ECAL" in command for command in simulator.commands) == 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (f'{SOLT}module = "ecal"', "stays on the VNA"),
        (f'{SOLT}module = "ASRL4::INSTR"', "both be real"),
        (f'{SOLT}module = "ekal"', "is no calibration module"),
        (f'{SOLT.replace("solt", "trl")}module = "sim:"', "a LibreCAL needs"),
        (f'{ECAL}[calibration.d]\nrecall = "D"', "must be stored"),
    ],
)
def test_a_module_that_does_not_fit_its_table_is_refused(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        check(write_config(tmp_path, tables=tables))
