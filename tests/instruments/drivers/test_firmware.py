"""What firmware sources and manuals say that the instruments do, acted out by the twins."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from driver_benches import SWEEP, device, error, relayed
from relays import answering

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments import Identity, SweepSettings, connect, connect_switch
from scm_lab.instruments.drivers import BUILT_IN
from scm_lab.instruments.simulation import Bench, SimulatedSwitch, Simulator


@contextlib.contextmanager
def twin(family, bench=None, timeout_s=2.0, **settings):
    """Connect to a twin that has been set up like this, as if at its front panel."""
    with Simulator(family, bench or Bench(device())) as simulator:
        vars(simulator._analyser).update(settings)
        with connect(simulator.address, timeout_s=timeout_s, retries=0) as vna:
            yield vna, simulator


def codes(vna):
    return [notice.code for notice in vna.take_warnings()]


def raw(family):
    with twin(family) as (vna, _):
        return vna.sweep(raw=True).s


def test_a_librevna_with_reflections_calibrated_measures_only_those():
    with twin("librevna", calibration_type="OSL_12") as (vna, _):
        with pytest.raises(InputError, match="does not correct transmission"):
            vna.sweep()
        assert error(vna, vna.sweep(1), device().s[:, :1, :1]) < 2e-6 and not codes(vna)


@pytest.mark.parametrize(
    ("family", "kind", "expected"),
    [
        ("librevna", "TRL_12", []),
        ("librevna", "SOLTwithoutRxMatch_12", ["calibration-partial"]),
        ("librevna", "ThroughNormalization_12", ["calibration-partial"]),
        ("librevna", "Novel_12", ["calibration-unknown"]),
        ("znb", "PUOS", []),
        ("znb", "NMTR", []),
        ("znb", "OPTP", ["calibration-partial"]),
        ("znb", "FOP", ["calibration-partial"]),
        ("znb", "NOVEL", ["calibration-unknown"]),
    ],
)
def test_only_a_known_full_calibration_passes_for_one(family, kind, expected):
    with twin(family, calibration_type=kind) as (vna, _):
        assert vna.correction().on
        vna.sweep()
        assert codes(vna) == expected


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Cal int", []),
        ("Ca?", ["calibration-doubted"]),
        ("Cav", ["calibration-partial"]),
        ("Cal new", ["calibration-unknown"]),
        ("Cal Off!", ["correction-off"]),
    ],
)
def test_only_a_known_label_of_rohde_schwarz_passes_for_a_full_calibration(label, expected):
    with twin("znb", label=label) as (vna, _):
        vna.sweep()
        assert codes(vna) == expected


@pytest.mark.parametrize("family", ["ena", "cmt", "librevna", "nanovna"])
def test_a_sweep_beyond_the_one_that_was_found_is_doubted_without_a_recall(family):
    bench, sweep = Bench(device()), replace(SWEEP, power_dbm=None)
    with twin(family, bench, stop_hz=0.7e9) as (vna, _):
        for stop_hz, expected in ((0.6e9, []), (1e9, ["calibrated-range-unknown"]), (0.7e9, [])):
            vna.configure(replace(sweep, stop_hz=stop_hz))
            vna.sweep()
            assert codes(vna) == expected


@pytest.mark.parametrize(
    ("family", "settings"), [("ena", {"stop_hz": SWEEP.start_hz}), ("librevna", {"start_hz": 0})]
)
def test_a_vna_that_was_left_without_a_usable_sweep_says_so_and_takes_one(family, settings):
    with twin(family, continuous=False, single=True, **settings) as (vna, _):
        with pytest.raises(InputError, match="zero span"):
            vna.sweep()
        assert vna.configure(SWEEP) == SWEEP


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("pna", {"alter": answering({"CALC1:CORR:IND?": "DELT"})}),
        ("pna", {"alter": answering({"CALC1:CORR:TYPE?": '"Novel(1,2)"'})}),
        ("ena", {"rewrite": lambda command: command.replace("CORR:TYPE", "CORR:NONE")}),
    ],
)
def test_a_calibration_that_does_not_tell_its_kind_is_warned_about(family, options):
    with relayed(family, timeout_s=0.1, **options) as (vna, _):
        vna.sweep(1)
        assert codes(vna) == ["calibration-unknown"]


def test_a_librevna_gives_what_its_screen_shows_de_embedded_but_not_in_raw_data():
    with twin("librevna", fixture_delay_s=50e-12) as (vna, _):
        shown = device().s * np.exp(4j * np.pi * device().f * 50e-12)[:, None, None]
        assert error(vna, vna.sweep(), shown) < 2e-6
        vna.recall("PROBES_ALIGNED")
        assert np.abs(vna.sweep(raw=True).s - raw("pna")).max() < 2e-6


def test_an_old_librevna_gui_is_named():
    with pytest.raises(InstrumentError, match=r"1\.6\.0.*install 1\.6\.1"):
        twin("librevna", version=(1, 6, 0)).__enter__()
    bench = Bench(device(), calibrations={"my cal": "aligned"})
    with twin("librevna", bench, version=(1, 6, 2)) as (vna, _):
        assert codes(vna) == ["old-firmware"] and vna.identity.serial == "SIMULATED"
        with pytest.raises(InputError, match=r"1\.6\.5"):
            vna.recall("my cal")
    with twin("librevna", bench) as (vna, _):
        vna.recall("my cal")
        assert not codes(vna)


def test_a_log_sweep_that_a_librevna_would_cut_wrongly_is_refused():
    long = replace(SWEEP, points=4502, spacing="log")
    with twin("librevna") as (vna, _), pytest.raises(InputError, match="4501 points"):
        vna.configure(long)
    with twin("librevna", log=True, points=4502) as (vna, _), pytest.raises(InputError):
        vna.sweep(1)


@pytest.mark.parametrize(
    ("terms", "missing"),
    [("Es Er Et", "load"), ("load Es Er", "thru"), ("load Er Et", "open and short")],
)
def test_a_nanovna_calibrated_without_a_standard_is_refused(terms, missing):
    with twin("nanovna", calibration_terms=terms) as (vna, _):
        with pytest.raises(InputError, match=f"without {missing};"):
            vna.sweep()
        vna.sweep(raw=True)


def test_a_nanovna_beyond_its_range_sweeps_with_a_warning():
    with connect("sim:nanovna") as vna:
        vna.configure(SweepSettings(3e9, 4e9, 11))
        assert len(vna.sweep().f) == 11 and codes(vna) == ["beyond-range"]


def test_the_original_nanovna_firmware_needs_a_recall_and_keeps_a_fresh_calibration():
    with twin("nanovna", original_firmware=True) as (vna, simulator):
        analyser = simulator._analyser
        fresh, analyser.saved = analyser.calibration, analyser.stored("PROBES_90")
        with pytest.raises(InputError, match="recall"):
            vna.sweep()
        assert np.array_equal(vna.sweep(raw=True).s, raw("nanovna"))
        assert analyser.applied == fresh
        vna.recall(0)
        assert error(vna, vna.sweep(), device().s) < 2e-6


def test_a_nanovna_slot_does_not_vouch_for_its_calibrated_range():
    with twin("nanovna") as (vna, _):
        vna.recall("0")
        vna.configure(replace(SWEEP, power_dbm=None))
        assert vna.correction().interpolated is None
        assert codes(vna) == ["calibrated-range-unknown"]


def test_a_raw_nanovna_scan_has_no_delay_or_offset():
    with twin("nanovna", delay_s=1e-10, s21_offset_db=6.0) as (vna, _):
        assert np.array_equal(vna.sweep(raw=True).s, raw("nanovna"))


def test_a_slow_nanovna_is_paused_before_it_is_asked_about_its_calibration():
    with twin("nanovna", Bench(device(), time_scale=1000), timeout_s=0.5) as (vna, _):
        assert vna.correction().on
        vna.recall("0")
        assert vna.correction().on


@pytest.mark.parametrize(
    "settings",
    [
        {"calibration_type": "PTOS"},
        {"identity": "Rohde&Schwarz,ZVA50-4Port,SIMULATED,3.60", "waves_corrected": True},
        {"identity": "Rohde&Schwarz,ZVL-6,SIMULATED,3.32", "mode": "SAN"},
    ],
)
def test_raw_data_of_rohde_schwarz_is_free_of_the_active_calibration(settings):
    with twin("znb", **settings) as (vna, simulator):
        assert np.abs(vna.sweep(raw=True).s - raw("pna")).max() < 1e-12
        assert (vna.switch_terms() is None) == ("mode" in settings) == (not vna.has_switch_terms)
        assert error(vna, vna.sweep(), device().s) < 1e-12 and not codes(vna)
        assert simulator._analyser.waves_corrected == ("waves_corrected" in settings)


def test_a_smartercal_is_on_and_may_be_interpolated():
    with twin("znb", calibration_type="PTOS") as (vna, _):
        assert vna.correction().on and not vna.correction().interpolated
        vna.configure(replace(SWEEP, points=11))
        assert vna.correction().on and vna.correction().interpolated


@pytest.mark.parametrize("family", ["pna", "ena", "znb", "cmt"])
def test_time_is_allowed_for_all_four_ports_of_a_calibration(family):
    with twin(family, Bench(device(4), vna_ports=4)) as (vna, _):
        vna.configure(replace(SWEEP, if_bandwidth_hz=10))
        vna.sweep()
        assert vna._busy_s > 4 * SWEEP.points / 10


@pytest.mark.parametrize(
    ("family", "settings"),
    [("znb", {"trigger_source": "EXT"}), *((f, {"point_trigger": True}) for f in ("ena", "cmt"))],
)
def test_a_trigger_that_was_left_otherwise_is_set_and_put_back(family, settings):
    with twin(family, continuous=False, **settings) as (vna, simulator):
        with vna.as_found():
            simulator.bench.connect((2, 1))
            assert error(vna, vna.sweep(), device().s[:, ::-1, ::-1]) < 1e-12
        assert settings.items() <= vars(simulator._analyser).items()


def test_a_pna_without_the_superseded_data_query_is_read_by_measurement_number():
    with twin("pna", timeout_s=0.1, has_superseded_commands=False) as (vna, _):
        assert error(vna, vna.sweep(), device().s) < 1e-12
        assert np.array_equal(vna.sweep(raw=True).s, raw("pna"))


@pytest.mark.parametrize(
    ("model", "families"),
    [
        *((model, ["pna"]) for model in ("NA5202A", "M9375A", "M9485A", "M9804A", "P9384B")),
        *((model, []) for model in ("M9381A", "M9393A", "M9410A", "M9484C")),
    ],
)
def test_only_network_analysers_are_taken_for_a_pna(model, families):
    identity = Identity.parse(f"Keysight Technologies,{model},MY1,A.1")
    assert [driver.family for driver in BUILT_IN if driver.accepts(identity)] == families


def test_rf_modules_of_a_34980a_are_switched_though_they_cannot_open():
    routes = {"1101,1201,2001": ((1, 2), "a"), "1102,1202,2002": ((2, 1), "a"), "1103": ((1,), "a")}
    with SimulatedSwitch("scpi", Bench(device()), routes) as box:
        box._instrument.rf_slots = frozenset([1])
        with connect_switch(box.address, known_paths=routes) as switch:
            for path in routes:
                switch.select(path)
            assert box._instrument._closed == {1103, 1202} and not box._instrument.errors
            box.inject("error", after=3)
            with pytest.raises(InstrumentError, match="injected"):
                switch.select("1101,1201,2001")


def test_rsinstrument_waits_for_a_sweep_of_the_znb():
    module = pytest.importorskip("RsInstrument")
    with Simulator("znb", Bench(device())) as simulator:
        znb = module.RsInstrument(simulator.address, options="SelectVisa=socket")
        with contextlib.closing(znb):
            znb.opc_timeout = 2000
            for command in ("SYST:DISP:UPD ON", "TRIG1:SOUR IMM", "INIT1:CONT OFF", "INIT1:IMM"):
                znb.write_str_with_opc(command)
            values = znb.query_bin_or_ascii_float_list("CALC1:DATA? SDAT")
            with pytest.raises(module.StatusException, match="Undefined header"):
                znb.write_str("NO:SUCH")
    assert np.array(values).view(complex) == pytest.approx(device().s[:, 1, 0])
