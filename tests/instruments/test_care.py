"""Power, RF off, and what the user is told about settings and calibrations."""

import subprocess
import sys
from dataclasses import replace

import pytest
from driver_benches import FAMILIES, SWEEP, WITH_RF_SWITCH, calibration, connected, device, relayed
from relays import answering

from scm_lab.errors import InputError, ScmLabWarning
from scm_lab.instruments import SweepSettings, connect
from scm_lab.instruments.simulation import Bench, Simulator

with_rf_switch = pytest.mark.parametrize("family", WITH_RF_SWITCH)


@with_rf_switch
def test_rf_is_off_between_steps_and_after_a_failure(family):
    with Simulator(family, Bench(device())) as simulator:
        with pytest.raises(ZeroDivisionError), connect(simulator.address) as vna:
            vna.configure(SWEEP)
            vna.rf_off()
            assert not simulator.rf_on
            vna.sweep()
            assert simulator.rf_on
            raise ZeroDivisionError
        assert not simulator.rf_on


def test_rf_can_be_left_alone():
    with connected("pna", rf_off_on_close=False) as (vna, simulator):
        vna.limits()
        vna.close()
        assert simulator.rf_on
        with pytest.raises(InputError, match="is closed"):
            vna.sweep()


def test_ctrl_c_while_a_reply_is_due_still_switches_rf_off(monkeypatch):
    def interrupt(ending, wait_s):
        monkeypatch.undo()
        raise KeyboardInterrupt

    with Simulator("pna", Bench(device())) as simulator:
        with pytest.raises(KeyboardInterrupt), connect(simulator.address) as vna:
            vna.sweep()
            monkeypatch.setattr(vna.link.wire, "receive", interrupt)
            vna.sweep()
        assert not simulator.rf_on


def test_a_script_that_never_closes_switches_rf_off():
    with Simulator("pna", Bench(device())) as simulator:
        script = f"import scm_lab.instruments as i; i.connect({simulator.address!r}).sweep()"
        subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
        assert "OUTP 1" in simulator.commands
        assert not simulator.rf_on


def test_the_user_is_told_when_rf_could_not_be_switched_off():
    with Simulator("pna", Bench(device())) as simulator:
        vna = connect(simulator.address, timeout_s=0.3)
    with pytest.warns(ScmLabWarning, match="RF may still be on"):
        vna.close()


@pytest.mark.parametrize("family", [*WITH_RF_SWITCH, "librevna"])
def test_the_maximum_power_holds_after_a_recall(family):
    with connected(family, max_power_dbm=-25) as (vna, _):
        with pytest.raises(InputError, match="above max_power"):
            vna.configure(SWEEP)
        vna.recall("PROBES_90")
        query = "VNA:STIM:LVL?" if family == "librevna" else "SOUR1:POW?"
        assert float(vna.link.query(query)) == -25
        assert vna.configure(replace(SWEEP, power_dbm=None)).power_dbm == -25
        assert any("lowered" in warning for warning in vna.take_warnings())


@with_rf_switch
def test_rf_stays_off_from_a_recall_until_the_power_is_set(family):
    with connected(family) as (vna, simulator):
        vna.configure(SWEEP)
        vna.recall("PROBES_90")
        assert not simulator.rf_on
        start = len(simulator.commands)
        vna.sweep()
        since = list(simulator.commands)[start:]
    assert since.index("SOUR1:POW -12") < since.index("OUTP 1")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_maximum_that_the_vna_cannot_keep_forbids_sweeping(family):
    with (
        pytest.raises(InputError, match="max_power"),
        connected(family, max_power_dbm=-150) as (vna, _),
    ):
        vna.sweep()


@pytest.mark.parametrize(
    ("family", "coupling"), [("pna", "SOUR1:POW:COUP"), ("ena", "SOUR1:POW:PORT:COUP")]
)
def test_uncoupled_port_powers_are_coupled_under_a_maximum(family, coupling):
    with connected(family, max_power_dbm=0) as (vna, _):
        vna.link.write(f"{coupling} OFF")
        vna.configure(SWEEP)
        assert "coupled" in " ".join(vna.take_warnings())
        assert vna.link.query(f"{coupling}?") == "1"


def test_clamped_settings_are_returned_and_reported():
    with connected("librevna") as (vna, _):
        actual = vna.configure(replace(SWEEP, power_dbm=30.0))
        assert actual.power_dbm < 30
        assert vna.take_warnings() == [
            f"the VNA changed a setting: the power is {actual.power_dbm:g} dBm instead of 30 dBm"
        ]
        assert vna.take_warnings() == []


def test_a_sweep_that_the_vna_refuses_is_bad_input():
    with connected("pna") as (vna, _):
        too_high = 2 * vna.limits().max_frequency_hz
        with pytest.raises(InputError, match="within its limits"):
            vna.configure(replace(SWEEP, stop_hz=too_high))


def test_a_sweep_wholly_above_the_present_one_is_taken():
    with connected("pna") as (vna, _):
        vna.configure(SweepSettings(0.2e9, 0.3e9, 3))
        actual = vna.configure(SweepSettings(1e9, 1.1e9, 3))
        assert (actual.start_hz, actual.stop_hz) == (1e9, 1.1e9)


@pytest.mark.parametrize("family", [*WITH_RF_SWITCH, "nanovna"])
def test_an_interpolated_calibration_is_reported(family):
    with connected(family) as (vna, _):
        vna.recall(calibration(family, "PROBES_ALIGNED"))
        vna.configure(SweepSettings(0.31e9, 0.93e9, 8))
        assert vna.correction().interpolated
        assert any("is interpolated" in warning for warning in vna.take_warnings())


@pytest.mark.parametrize("family", ["pna", "znb"])
def test_correction_that_is_off_is_reported(family):
    with connected(family) as (vna, _):
        vna.link.write("SENS1:CORR OFF")
        assert vna.correction().on is False


def test_a_pna_calibration_of_too_few_ports_is_refused():
    def alter(command, reply):
        if command != "CALC1:CORR:IND?":
            return reply
        selected = [each for each in relay.commands if each.startswith("CALC1:PAR:SEL")]
        return reply if "S11" in selected[-1] else b"NONE\n"

    with relayed("pna", alter=alter) as (vna, relay):
        assert vna.correction().on
        with pytest.raises(InputError, match="does not correct S12, S21, S22"):
            vna.sweep()


@pytest.mark.parametrize(("family", "bare"), [("ena", "NONE,0,0,0,0"), ("cmt", "NONE")])
def test_a_one_port_calibration_serves_one_port_only(family, bare):
    types = {f"SENS1:CORR:TYPE{trace}?": bare for trace in (2, 3, 4)}
    with relayed(family, alter=answering(types | {"SENS1:CORR:TYPE1?": "SOLT1,1"})) as (vna, _):
        vna.sweep((1,))
        assert vna.take_warnings() == []
        with pytest.raises(InputError, match="does not correct S12, S21, S22"):
            vna.sweep()


@pytest.mark.parametrize(
    ("family", "query", "reply", "message"),
    [
        ("pna", "CALC1:CORR:TYPE?", '"Response(S21)"', "not a full one of ports 1, 2"),
        ("pna", "CALC1:CORR:TYPE?", '"Full 1 Port(1)"', "not a full one of ports 1, 2"),
        ("ena", "SENS1:CORR:TYPE3?", "RESPT,2,1,0,0", "not a full one of ports 1, 2"),
        ("cmt", "SENS1:CORR:TYPE3?", "1PATH,2,1", "not a full one of ports 1, 2"),
        ("librevna", "VNA:CAL:ACTIVE?", "ThroughNormalization_12", "only normalises"),
        ("pna", "SENS:CORR:IMP:INP:MAGN?", "+7.5E+01", "impedance is 75 ohm"),
        ("ena", "SENS:CORR:IMP?", "+7.5E+01", "impedance is 75 ohm"),
    ],
)
def test_what_makes_corrected_data_doubtful_is_warned_about(family, query, reply, message):
    with relayed(family, alter=answering({query: reply})) as (vna, _):
        vna.correction(), vna.sweep()
        [warning] = vna.take_warnings()
    assert message in warning


@pytest.mark.parametrize(
    "change",
    [
        {"points": 0},
        {"points": 10**9},
        {"points": 2.5},
        {"averages": 0},
        {"start_hz": 2e9},
        {"start_hz": float("nan")},
        {"stop_hz": float("inf")},
        {"if_bandwidth_hz": 0},
        {"power_dbm": float("nan")},
        {"spacing": "LIN;*RST"},
    ],
)
def test_impossible_settings_are_refused(change):
    with pytest.raises(InputError):
        replace(SWEEP, **change)
