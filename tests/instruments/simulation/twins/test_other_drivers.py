"""Drivers that other people wrote against real instruments, unchanged, read our simulated ones."""

import contextlib

import numpy as np
import pytest
import skrf
from known_networks import lopsided
from links import Vxi11, serial_port
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.hp.hp8720b import HP8720B
from skrf.vi.vna.keysight import PNA, FieldFox
from skrf.vi.vna.nanovna import NanoVNAv2
from skrf.vi.vna.rohde_schwarz.zna import ZNA

from scm_lab.instruments.simulation import Bench, Simulator
from scm_lab.instruments.simulation.twins.hp8753 import Hp8753

WIDE_HZ = np.linspace(1e9, 2e9, 21)
INSIDE = slice(4, 15)  # Each driver sets this narrower sweep itself.
AXIS_HZ = WIDE_HZ[INSIDE]
SWEEP = skrf.Frequency.from_f(AXIS_HZ, unit="Hz")
ENDINGS = {"read_termination": "\n", "write_termination": "\n"}


def truth(ports=2):
    return lopsided(ports, AXIS_HZ).s


@contextlib.contextmanager
def scikit_rf(driver, model, ports=2):
    with Simulator(model, Bench(lopsided(ports, WIDE_HZ), vna_ports=ports)) as simulator:
        vna = driver(simulator.address)
        with vna._resource:
            vna._resource.timeout = 10_000
            vna.ch1.frequency = SWEEP
            yield vna
            assert int(vna.query("SYST:ERR?").split(",")[0]) == 0


def test_scikit_rf_reads_the_pna():
    with scikit_rf(PNA, "pna") as vna:
        vna.ch1.create_measurement("gain", "S21")
        trace = vna.ch1.get_measurement("gain")
        matrix = vna.ch1.get_snp_network((1, 2))
    assert np.array_equal(trace.f, AXIS_HZ)
    assert np.abs(trace.s[:, 0, 0] - truth()[:, 1, 0]).max() < 1e-12
    # Keysight sends a two-port as S11, S21, S12, S22; scikit-rf 2.3 takes it by rows. Either its
    # bug shows as a transpose, or it has been mended. test_dialects.py pins the order itself.
    assert min(np.abs(s - truth()).max() for s in (matrix.s.swapaxes(1, 2), matrix.s)) < 1e-12


def test_scikit_rf_reads_four_ports_of_the_pna_which_do_go_by_rows():
    with scikit_rf(PNA, "pna", ports=4) as vna:
        assert np.abs(vna.ch1.get_snp_network().s - truth(4)).max() < 1e-12


@pytest.mark.parametrize("ports", [2, 4])
def test_scikit_rf_reads_the_rohde_schwarz(ports):
    with scikit_rf(ZNA, "znb", ports) as vna:
        matrix = vna.ch1.get_snp_network()
        trace = vna.ch1.get_sdata(1, 2)
    assert np.array_equal(matrix.f, AXIS_HZ)
    assert np.abs(matrix.s - truth(ports)).max() < 1e-12
    assert np.abs(trace.s[:, 0, 0] - truth(ports)[:, 0, 1]).max() < 1e-12


@pytest.mark.parametrize(
    ("transfer", "precision"), [(ValuesFormat.ASCII, 1e-11), (ValuesFormat.BINARY_64, 1e-12)]
)
def test_scikit_rf_reads_the_copper_mountain(transfer, precision):
    with scikit_rf(Cobalt, "cmt") as vna:
        vna.query_format = transfer
        matrix = vna.ch1.get_snp_network()
    assert np.array_equal(matrix.f, AXIS_HZ)
    assert np.abs(matrix.s - truth()).max() < precision


def test_pymeasure_reads_the_ena():
    agilent = pytest.importorskip("pymeasure.instruments.agilent")
    measured = np.empty_like(truth())
    with Simulator("ena", Bench(lopsided(2, WIDE_HZ))) as simulator:
        vna = agilent.AgilentE5062A(simulator.address, visa_library="@py", timeout=10e3, **ENDINGS)
        with contextlib.closing(vna.adapter):
            channel = vna.channels[1]
            channel.start_frequency, channel.stop_frequency = AXIS_HZ[[0, -1]]
            channel.scan_points, channel.visible_traces = len(AXIS_HZ), 4
            for trace, name in enumerate(("S11", "S12", "S21", "S22"), start=1):
                channel.traces[trace].parameter = name
            vna.trigger_source = "BUS"
            vna.trigger_single()
            vna.wait_for_complete()
            for trace, (row, column) in enumerate(np.ndindex(2, 2), start=1):
                channel.traces[trace].activate()
                channel.trace_format = "POL"
                real, imaginary = channel.data
                measured[:, row, column] = real + 1j * imaginary
            assert np.array_equal(channel.frequencies, AXIS_HZ)
            assert vna.pop_err() == (0, "No error")
    assert np.abs(measured - truth()).max() < 1e-12


def test_qcodes_reads_the_pna_in_big_endian_single_precision():
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    with (
        Simulator("pna", Bench(lopsided(2, WIDE_HZ))) as simulator,
        contextlib.closing(keysight.KeysightN5230C("pna", simulator.address, visalib="@py")) as vna,
    ):
        vna.start(AXIS_HZ[0]), vna.stop(AXIS_HZ[-1]), vna.points(len(AXIS_HZ))
        vna.averages_enabled(True), vna.averages(3)
        vna.trace("S21")
        measured = vna.polar()
        assert vna.ask("SYST:ERR?") == '+0,"No error"'
    assert np.abs(measured - truth()[:, 1, 0]).max() < 1e-7


def test_qcodes_reads_the_copper_mountain():
    cmt = pytest.importorskip("qcodes.instrument_drivers.CopperMountain")
    with (
        Simulator("cmt", Bench(lopsided(2, WIDE_HZ))) as simulator,
        contextlib.closing(cmt.CopperMountainM5065("cmt", simulator.address, visalib="@py")) as vna,
    ):
        vna.start(AXIS_HZ[0]), vna.stop(AXIS_HZ[-1]), vna.number_of_points(len(AXIS_HZ))
        vna.trigger_source("bus")
        axis_hz, *columns = vna.get_s_parameters()
        assert vna.ask("SYST:ERR?") == '0, "No error"'
        # It writes SENS1.AVER.CLE with dots, which is no SCPI header.
        vna.write("SENS1.AVER.CLE")
        assert vna.ask("SYST:ERR?").startswith("-113")
    assert np.array_equal(axis_hz, AXIS_HZ)
    measured = 10 ** (np.array(columns[::2]) / 20) * np.exp(1j * np.array(columns[1::2]))
    assert np.abs(measured.T.reshape(-1, 2, 2) - truth()).max() < 1e-10


def test_scikit_rf_reads_the_nanovna_v2_on_a_serial_port():
    bench = Bench(lopsided(2, WIDE_HZ))
    with Simulator("nanovna2", bench) as simulator, serial_port(simulator) as address:
        vna = NanoVNAv2(address)
        with vna._resource:
            vna.timeout, vna.frequency = 10_000, SWEEP
            assert vna.id == "2"
            device = vna.get_snp_network([1, 2])
            standards = []
            for name in ("short", "open", "load", "thru"):
                bench.connect_standard(name)
                standards.append(vna.get_snp_network([1, 2]))
    ideals = [skrf.Network(frequency=SWEEP, s=np.full(len(SWEEP), s)) for s in (-1, 1, 0)]
    port = skrf.calibration.OnePort([each.s11 for each in standards[:3]], ideals)
    s11 = port.apply_cal(device.s11).s[:, 0, 0]
    s21 = device.s[:, 1, 0] / standards[3].s[:, 1, 0] * (1 - port.coefs["source match"] * s11)
    assert np.abs(np.transpose([s11, s21]) - truth()[:, :, 0]).max() < 1e-8


@pytest.mark.parametrize("transfer", [ValuesFormat.ASCII, ValuesFormat.BINARY_64])
def test_scikit_rf_reads_the_fieldfox(transfer):
    with Simulator("fieldfox", Bench(lopsided(2, WIDE_HZ))) as simulator:
        vna = FieldFox(simulator.address)
        with vna._resource:
            vna.timeout, vna.frequency, vna.query_format = 10_000, SWEEP, transfer
            vna.if_bandwidth = 1000
            matrix = vna.get_snp_network()
            vna.check_errors()
    assert np.array_equal(matrix.f, AXIS_HZ)
    assert np.abs(matrix.s - truth()).max() < 1e-11


def test_scikit_rf_reads_the_hp_8720_through_a_gateway():
    class Hp8720(Hp8753):
        identity = "HEWLETT PACKARD,8720B,SIMULATED"

    with Simulator(Hp8720, Bench(lopsided(2, WIDE_HZ))) as simulator, Vxi11(simulator) as gateway:
        vna = HP8720B(gateway.address)
        with vna._resource:
            vna.set_frequency_step(*AXIS_HZ[[0, -1]], len(AXIS_HZ))
            matrix = vna.get_snp_network((1, 2))
            assert int(vna.error.split(",")[0]) == 0
    assert np.array_equal(matrix.f, AXIS_HZ)
    assert np.abs(matrix.s - truth()).max() < 1e-7


def test_pymeasure_reads_the_hp_8753_as_text_on_a_serial_adapter():
    hp = pytest.importorskip("pymeasure.instruments.hp")
    with (
        Simulator("hp8753", Bench(lopsided(2, WIDE_HZ))) as simulator,
        serial_port(simulator) as address,
    ):
        vna = hp.HP8753E(address, visa_library="@py", timeout=10e3, **ENDINGS)
        with contextlib.closing(vna.adapter):
            vna.start_frequency, vna.stop_frequency = AXIS_HZ[[0, -1]]
            vna.scan_points, vna.measuring_parameter = len(AXIS_HZ), "S12"
            vna.averages, vna.averaging_enabled = 3, True
            vna.scan_single()
            measured = vna.data_complex
            assert vna.correction_enabled and np.array_equal(vna.frequencies, AXIS_HZ)
            assert vna.ask("OUTPERRO").strip().startswith("0,")
    assert np.abs(measured - truth()[:, 0, 1]).max() < 1e-12


@pytest.mark.filterwarnings("ignore:Parameter trace")
def test_qcodes_reads_the_hp_8753_through_a_gateway():
    hp = pytest.importorskip("qcodes.instrument_drivers.HP")
    with (
        Simulator("hp8753", Bench(lopsided(2, WIDE_HZ))) as simulator,
        Vxi11(simulator) as gateway,
        contextlib.closing(hp.HP8753D("hp", gateway.address, visalib="@py")) as vna,
    ):
        vna.start_freq(AXIS_HZ[0]), vna.stop_freq(AXIS_HZ[-1]), vna.trace_points(len(AXIS_HZ))
        vna.s_parameter("S21"), vna.display_format("Real")
        vna.run_N_times(2)
        vna.trace.prepare_trace()
        measured = vna.trace()
        assert vna.ask("OUTPERRO").strip().startswith("0,")
    assert np.abs(measured - truth()[:, 1, 0].real).max() < 1e-7


@pytest.mark.filterwarnings("ignore:It is not known")
def test_pymeasures_vectorstar_driver_sets_up_and_triggers_the_shockline():
    anritsu = pytest.importorskip("pymeasure.instruments.anritsu")
    with Simulator("shockline", Bench(lopsided(2, WIDE_HZ))) as simulator:
        sizes = {"active_channels": 1, "installed_ports": 2, "traces_per_channel": "auto"}
        vna = anritsu.AnritsuMS464xB(simulator.address, visa_library="@py", **sizes, **ENDINGS)
        with contextlib.closing(vna.adapter):
            channel = vna.ch_1
            channel.hold_function, channel.sweep_type = "HOLD", "LIN"
            channel.frequency_start, channel.frequency_stop = AXIS_HZ[[0, -1]]
            channel.number_of_points, channel.bandwidth = len(AXIS_HZ), 300
            channel.average_count, channel.averaging_enabled = 2, True
            channel.average_type, channel.pt_2.power_level = "POIN", -20
            channel.tr_1.measurement_parameter = "S21"
            vna.datablock_numeric_format, vna.binary_data_byte_order = "8byte", "NORM"
            vna.trigger_single()
            # It reads data only as a file, so the trace is asked for as Anritsu's example does.
            values = vna.adapter.connection.query_binary_values(
                "CALC1:PAR1:DATA:SDAT?", "d", is_big_endian=True, container=np.array
            )
            assert (channel.bandwidth, channel.pt_2.power_level) == (300, -20)
            assert channel.calibration_enabled and vna.check_errors() == []
            vna.return_to_local()
    assert np.abs(values[::2] + 1j * values[1::2] - truth()[:, 1, 0]).max() < 1e-12
