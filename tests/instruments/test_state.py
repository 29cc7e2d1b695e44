"""Reading what a VNA is set to and putting it back, and sweeps with the correction off."""

from dataclasses import replace

import pytest
from driver_benches import SWEEP, connected, device

from scm_lab.errors import InputError
from scm_lab.instruments import SweepSettings, connect
from scm_lab.instruments.simulation import Bench, Simulator

FAMILIES = ["pna", "ena", "znb", "cmt", "librevna", "nanovna"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_vna_is_left_sweeping_as_it_was_found(family):
    with Simulator(family, Bench(device())) as simulator:
        vna = connect(simulator.address)
        with pytest.raises(KeyboardInterrupt), vna, vna.as_found() as found:
            vna.configure(SweepSettings(0.3e9, 0.9e9, 7, 100, -20, averages=2))
            vna.sweep()
            raise KeyboardInterrupt
        assert simulator.rf_on and simulator._analyser.free_running
        with connect(simulator.address) as vna:
            assert vna.state() == found and vna.correction().on
    assert found.sweep.points == SWEEP.points and found.continuous is not False


@pytest.mark.parametrize("family", FAMILIES[:5])
def test_a_held_vna_is_left_held(family):
    with connected(family) as (vna, simulator):
        vna.sweep()
        with vna.as_found() as found:
            vna.sweep(1)
        assert found.continuous is False and not simulator._analyser.free_running


def test_restoring_keeps_the_maximum_power():
    with connected("pna", max_power_dbm=-30) as (vna, _):
        with vna.as_found() as found:
            vna.sweep()
        assert (found.sweep.power_dbm, found.ports) == (-5, (1,))
        assert vna.state().sweep.power_dbm == -30


@pytest.mark.parametrize("family", FAMILIES)
def test_a_sweep_with_correction_off_says_so(family):
    simulator = Simulator(family, Bench(device()), calibrated=False)
    with simulator, connect(simulator.address) as vna:
        assert vna.sweep().comments.endswith(", uncorrected")
        assert [notice.code for notice in vna.take_warnings()] == ["correction-off"]
        vna.sweep(raw=True)
        assert not vna.take_warnings()


def test_correction_that_a_wider_sweep_switched_off_is_noticed():
    with connected("pna") as (vna, _):
        assert "as corrected" in vna.sweep().comments
        vna.configure(replace(SWEEP, stop_hz=2e9))
        vna.configure(SWEEP)
        assert "as corrected" not in vna.sweep().comments
        assert [notice.code for notice in vna.take_warnings()] == ["correction-off"]


def test_quantities_may_be_text_and_a_port_may_stand_alone():
    assert SweepSettings("200 MHz", "1.2GHz", "21", "1 kHz", "-12 dBm") == SWEEP
    for bad in (("3 GHZZ", 4e9, 3), (None, 4e9, 3), (3e9, 4e9, "many")):
        with pytest.raises(InputError):
            SweepSettings(*bad)
    with connected("pna") as (vna, _):
        assert vna.sweep(2).s[:, 0, 0] == pytest.approx(device().s[:, 1, 1])
        assert vna.sweep("2,1").s[:, 1, 0] == pytest.approx(device().s[:, 0, 1])
        with pytest.raises(InputError):
            vna.sweep(1.5)
