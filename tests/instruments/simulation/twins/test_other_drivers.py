"""Drivers that other people wrote against real instruments, unchanged, read our simulated ones."""

import contextlib

import numpy as np
import pytest
import skrf
from known_networks import lopsided
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.rohde_schwarz.zna import ZNA

from scm_lab.instruments.simulation import Bench, Simulator

WIDE_HZ = np.linspace(1e9, 2e9, 21)
INSIDE = slice(4, 15)  # Each driver sets this narrower sweep itself.
AXIS_HZ = WIDE_HZ[INSIDE]
SWEEP = skrf.Frequency.from_f(AXIS_HZ, unit="Hz")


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
        endings = {"read_termination": "\n", "write_termination": "\n"}
        vna = agilent.AgilentE5062A(simulator.address, visa_library="@py", timeout=10e3, **endings)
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
