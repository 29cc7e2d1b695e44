"""Electronic calibration: the makers' modules on the VNA, and the LibreCAL on the host."""

import re
from dataclasses import replace

import numpy as np
import pytest
from driver_benches import SWEEP, connected, device, error, relayed

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments import connect_librecal
from scm_lab.instruments.simulation import Bench, SimulatedLibreCal

WITH_MODULE = ["pna", "ena", "znb"]
WRITES = re.compile(r"MMEM:STOR|SAVE:CSET")


@pytest.mark.parametrize("family", WITH_MODULE)
def test_a_module_calibrates_new_cables_and_is_stored_only_under_a_new_name(family):
    with connected(family, max_power_dbm=-12) as (vna, simulator):
        bench = simulator.bench

        def deviation(position):
            bench.connect((1, 2), position)
            return error(vna, vna.sweep(), device().s)

        vna.configure(replace(SWEEP, power_dbm=None))
        assert deviation("new cables") > 0.01
        bench.connect_module("new cables", ports=(4, 1))
        vna.calibrate_with_module()
        assert deviation("new cables") < 1e-12 and not any(map(WRITES.search, simulator.commands))
        for name in ("probes_90", "../x", "{1234}"):
            with pytest.raises(InputError, match=r"new name|cannot name"):
                vna.calibrate_with_module(store=name)
        bench.connect_module("other cables")
        vna.calibrate_with_module(store="MONDAY")
        vna.recall("PROBES_ALIGNED")
        assert deviation("aligned") < 1e-12
        vna.recall("MONDAY")
        assert deviation("other cables") < 1e-12 and vna.state().sweep.power_dbm == -12


@pytest.mark.parametrize("family", WITH_MODULE)
@pytest.mark.parametrize("plugged_in", [True, False])
def test_a_missing_module_leaves_the_calibration_as_it_was(family, plugged_in):
    with connected(family) as (vna, simulator):
        simulator._analyser.module_plugged_in = plugged_in
        simulator.bench.connect_module(ports=(1,) if plugged_in else (1, 2))
        with pytest.raises(InstrumentError, match="calibration module"):
            vna.calibrate_with_module(store="NEW")
        simulator.bench.connect((1, 2))
        assert error(vna, vna.sweep(), device().s) < 1e-12 and not vna.has_calibration("NEW")


def test_a_pna_leaves_a_guided_calibration_that_failed():
    def spoil(command):
        return command.replace("STAN1", "STAN9")

    with relayed("pna", rewrite=spoil) as (vna, relay):
        relay.simulator.bench.connect_module()
        with pytest.raises(InstrumentError, match="while calibrating with N4431B"):
            vna.calibrate_with_module(store="NEW")
        assert not vna.has_calibration("NEW")
        assert relay.simulator._analyser._guided_state == "idle"


def test_a_driver_without_a_module_says_what_works():
    with connected("cmt") as (vna, _), pytest.raises(InputError, match="LibreCAL"):
        vna.calibrate_with_module()


@pytest.mark.parametrize(("family", "ports"), [("cmt", (4, 2)), ("nanovna", (1, 3))])
def test_a_librecal_is_found_on_any_ports_and_only_read(family, ports):
    bench = Bench(device())
    with connected(family, bench) as (vna, _), SimulatedLibreCal(bench) as served:
        bench.connect_module("new cables", ports)
        served.inject("drop", after=120)
        with connect_librecal(served.address) as module:
            calibration = module.calibrate(vna)
        sweeps = []
        for ends in ((1, 2), (2, 1)):
            bench.connect(ends, "new cables")
            sweeps.append(vna.sweep(raw=True))
    found = calibration.apply_pair(*sweeps) if vna.one_way else calibration.apply(sweeps[0])
    assert np.abs(found.s - device().s).max() < 2e-6 and calibration.simulated
    assert module.ports == ports and not served.pending_faults
    assert all(re.match(r":PORT \d|\S+\?", command) for command in served.commands)


def test_a_librecal_must_be_warm_connected_and_characterised_there(monkeypatch):
    bench = Bench(device(), noise_db=-60)
    with (
        connected("pna", bench) as (vna, simulator),
        SimulatedLibreCal(bench) as served,
        connect_librecal(served.address) as module,
    ):
        monkeypatch.setattr(module.link.wire, "pause", lambda duration_s: None)
        served._instrument.cold_replies = 602
        with pytest.raises(InstrumentError, match="temperature"):
            module.prepare(vna)
        for port in (1, 2):
            with pytest.raises(InstrumentError, match=f"VNA port {port} is on none"):
                module.prepare(vna)
            bench.connect_module(ports=(3,))
        with pytest.raises(InputError, match="LibreCAL's P1_OPEN"):
            module.definition("open", np.array([9e9]))
        with pytest.raises(InstrumentError, match="not a LibreCAL"):
            connect_librecal(simulator.address)
