"""What one family, or one model of it, does differently."""

from dataclasses import replace

import numpy as np
import pytest
from driver_benches import SWEEP, connected, device, error, relayed
from relays import Scripted, answering

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments import connect
from scm_lab.instruments.simulation import Bench

E5062A = "Agilent Technologies,E5062A,SIMULATED,A.03.00"


def posing_as(identity):
    return answering({"*IDN?": identity})


def test_an_older_ena_gets_one_trigger_for_each_average():
    with relayed("ena", alter=posing_as(E5062A)) as (vna, relay):
        vna.configure(replace(SWEEP, averages=3))
        assert error(vna, vna.sweep(), device().s) < 1e-12
    assert relay.commands.count("TRIG:SING") == 3 and "TRIG:AVER ON" not in relay.commands


def test_a_znl_is_not_sent_the_byte_order():
    with relayed("znb", alter=posing_as("Rohde-Schwarz,ZNL6-2Port,SIMULATED,1.30")) as (vna, relay):
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-12
    assert "FORM:BORD SWAP" not in relay.commands


def test_copper_mountain_falls_back_to_text():
    def rewrite(command):
        return "NO:SUCH" if command == "FORM:DATA REAL" else command

    with relayed("cmt", rewrite=rewrite, retries=0) as (vna, relay):
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-8
    assert "FORM:DATA ASC" in relay.commands


def test_an_ena_without_raw_arrays_gets_its_correction_back_also_after_a_fault():
    with relayed("ena", alter=posing_as(E5062A), retries=0) as (vna, relay):
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(raw=True), device().s) > 0.01
        assert error(vna, vna.sweep(), device().s) < 1e-12
        relay.simulator.inject("garble")
        with pytest.raises(InstrumentError):
            vna.sweep(raw=True)
        vna.close()
        switched = [each for each in relay.commands if each.startswith("SENS1:CORR:STAT O")]
        assert [each.split()[1] for each in switched] == ["OFF", "ON", "OFF", "ON"]
        assert not any("RAWD" in command for command in relay.commands)


@pytest.mark.parametrize(
    ("label", "on", "interpolated"),
    [
        ("CAL", True, False),
        ("CAI", True, True),
        ("Cal int", True, True),
        ("Ca?", True, False),
        ("CAL OFF", False, False),
        ("Cal Off!", False, False),
        ("", False, False),
    ],
)
def test_rohde_schwarz_labels_in_each_documented_spelling(label, on, interpolated):
    with relayed("znb", alter=answering({"SENS1:CORR:SST?": f"'{label}'"})) as (vna, _):
        found = vna.correction()
        assert (found.on, found.interpolated) == (on, interpolated)
        assert any("doubts" in warning for warning in vna.take_warnings()) == ("?" in label)


def test_a_sweep_beyond_the_recalled_state_is_warned_about():
    with connected("ena") as (vna, _):
        vna.recall("PROBES_ALIGNED")
        vna.configure(replace(SWEEP, stop_hz=1.3e9))
        vna.correction()
        assert any("reaches beyond" in warning for warning in vna.take_warnings())


def test_librevna_never_erases_a_calibration_that_it_cannot_load_again():
    with connected("librevna") as (vna, simulator):
        with pytest.raises(InputError, match="would erase it"):
            vna.sweep(raw=True)
        assert "VNA:CAL:RESET" not in simulator.commands


@pytest.mark.parametrize(
    ("identity", "message"),
    [(b"1,1.5.1", "install 1.6.1 or later"), (b"Not connected,1.6.5", "finds no device")],
)
def test_librevna_needs_a_recent_gui_and_a_device(identity, message):
    replies = {"*IDN?": b"LibreVNA,LibreVNA-GUI," + identity + b"\n", "*ESR?": b"0\n"}
    with Scripted(replies.get) as gui, pytest.raises(InstrumentError, match=message):
        connect(gui.address)


def test_a_nanovna_sweep_beyond_its_points_is_segmented():
    settings = replace(SWEEP, points=501)
    truth = device(frequency_hz=settings.frequencies())
    with connected("nanovna", Bench(truth)) as (vna, simulator):
        vna.configure(settings)
        measured = vna.sweep()
    assert np.array_equal(measured.f, truth.f)
    assert error(vna, measured, truth.s) < 2e-6
    assert sum(command.startswith("scan") for command in simulator.commands) > 1


def test_what_a_nanovna_cannot_do_is_refused():
    with connected("nanovna") as (vna, _):
        with pytest.raises(InputError, match="turn the device round"):
            vna.sweep((2, 1))
        with pytest.raises(InputError, match=r"below 4\.29 GHz"):
            vna.configure(replace(SWEEP, stop_hz=5e9))
        with pytest.raises(InputError, match="name a slot"):
            vna.recall("PROBES_90")
