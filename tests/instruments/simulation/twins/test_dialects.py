"""Each family is as strict as its manual: a careless driver must get wrong data or an error."""

import numpy as np
import pytest
from bare_client import Client, talking_to
from hypothesis import given, settings
from hypothesis import strategies as st
from known_networks import lopsided

from scm_lab.instruments.simulation import Bench
from scm_lab.instruments.simulation.simulator import TWINS
from scm_lab.instruments.simulation.twins.scpi import _table

S = lopsided(2).s
_BUS = (["TRIG:SOUR BUS", "CALC:PAR:DEF S21"], "TRIG:SING", "CALC:DATA:SDAT?")
# How to hold with S21 selected, to sweep once, and to read.
SCRIPTS = {
    "pna": (
        ["SENS:SWE:MODE HOLD", "CALC:PAR:MOD:EXT 'S21'"],
        "SENS:SWE:MODE SING",
        "CALC:DATA? SDATA",
    ),
    "znb": (["INIT:CONT OFF"], "INIT", "CALC:DATA? SDAT"),
    "ena": _BUS,
    "cmt": _BUS,
}
scpi_families = pytest.mark.parametrize("model", SCRIPTS)


def bench(**options):
    return Bench(lopsided(2), **options)


def close(measured, expected, within=1e-10):
    return np.abs(measured - expected).max() < within


@pytest.mark.parametrize(
    ("model", "bare_real"), [("pna", ">f4"), ("znb", "<f4"), ("ena", ">f8"), ("cmt", ">f8")]
)
def test_the_default_byte_order_and_the_width_of_a_bare_real(model, bare_real):
    hold, _, read = SCRIPTS[model]
    with talking_to(model, bench()) as (vna, _):
        values = np.frombuffer(vna.block(*hold, "FORM:DATA REAL", read), bare_real)
    assert close(values[::2] + 1j * values[1::2], S[:, 1, 0], 1e-7)


@scpi_families
def test_long_forms_any_case_units_and_compound_commands(model):
    with talking_to(model, bench()) as (vna, _):
        reply = vna.ask("sense1:Frequency:start 1.25 GHz;stop 1500MHZ;:SENS:FREQ:STAR?;*OPC?;STOP?")
        assert list(map(float, reply.split(";"))) == [1.25e9, 1, 1.5e9]
        assert vna.ask("*OPC?") == ("+1" if model in ("pna", "ena") else "1")


@scpi_families
@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("NO:SUCH?", -113),
        ("SENS:FREQU:STAR?", -113),
        ("SENS:FREQ:STAR", -109),
        ("SENS:AVER:CLE 1", -108),
        ("SENS:FREQ:STAR 1e9x", -104),
        ("SENS9:FREQ:STAR?", -114),
        ("SENS:SWE:TYPE SIDEWAYS", -224),
    ],
)
def test_a_bad_command_meets_silence_and_queues_one_error(model, command, code):
    with talking_to(model, bench()) as (vna, _):
        assert (vna.error(command), vna.error()) == (code, 0)


@scpi_families
def test_a_number_out_of_range_is_refused_or_clamped(model):
    with talking_to(model, bench()) as (vna, _):
        code = vna.error("SENS:SWE:POIN 999999")
        points = int(vna.ask("SENS:SWE:POIN?"))
    assert (code, points) == {"ena": (0, 20_001), "cmt": (0, 200_001)}.get(model, (-222, 21))


@scpi_families
def test_data_is_stale_until_a_sweep_ends(model):
    hold, sweep, read = SCRIPTS[model]
    with talking_to(model, bench()) as (vna, simulator):
        assert vna.error(*hold) == 0
        simulator.bench.connect((2, 1))
        assert close(vna.trace(read), S[:, 1, 0])
        simulator.bench.time_scale = 1e6
        assert close(vna.trace(sweep, read), S[:, 1, 0])
        simulator.bench.time_scale = 1
        assert close(vna.trace("ABOR", sweep, "*WAI", read), S[:, 0, 1])


@scpi_families
def test_an_average_that_is_not_cleared_mixes_two_connections(model):
    hold, sweep, read = SCRIPTS[model]
    with talking_to(model, bench()) as (vna, simulator):
        assert vna.error(*hold, "SENS:AVER:COUN 2;STAT ON", sweep, sweep) == 0
        simulator.bench.connect((2, 1))
        assert close(vna.trace(sweep, read), (S[:, 1, 0] + S[:, 0, 1]) / 2, 0.02)
        assert close(vna.trace("SENS:AVER:CLE", sweep, read), S[:, 0, 1])


@scpi_families
def test_a_sweep_with_rf_off_is_noise(model):
    hold, sweep, read = SCRIPTS[model]
    with talking_to(model, bench()) as (vna, _):
        assert not close(vna.trace(*hold, "OUTP OFF", sweep, read), S[:, 1, 0], 0.5)


@scpi_families
def test_a_preset_loses_the_calibration(model):
    with talking_to(model, bench()) as (vna, _):
        assert (vna.ask("SENS:CORR:STAT?"), vna.ask("*RST", "SENS:CORR:STAT?")) == ("1", "0")
        assert vna.error("SENS:CORR:STAT ON") == -221


@scpi_families
def test_data_beyond_the_devices_file_is_an_error(model):
    with talking_to(model, bench()) as (vna, _):
        vna.trace("SENS:FREQ:STOP 3e9", SCRIPTS[model][2])
        assert "has data only for 1 GHz to 2 GHz" in vna.ask("SYST:ERR?")


def test_the_pna_sends_a_two_port_by_columns_and_in_the_traces_format_unless_told():
    query = 'CALC:DATA:SNP:PORTS? "1,2"'
    with talking_to("pna", bench()) as (pna, _):
        in_db = np.frombuffer(pna.block("FORM REAL,64", query), ">f8").reshape(9, -1)
        rows = np.frombuffer(pna.block("MMEM:STOR:TRAC:FORM:SNP RI", query), ">f8").reshape(9, -1)
    assert close(in_db[3], lopsided(2).s_db[:, 1, 0])
    assert close(rows[1::2] + 1j * rows[2::2], [S[:, 0, 0], S[:, 1, 0], S[:, 0, 1], S[:, 1, 1]])


def test_the_pna_interpolates_within_a_cal_set_and_drops_it_outside():
    with talking_to("pna", bench()) as (pna, _):
        changes = ["*WAI", "SENS:SWE:POIN 5", "SENS:FREQ:STOP 3e9", "SENS:FREQ:STOP 2e9"]
        states = [pna.ask(change, "CALC:CORR:IND?") for change in changes]
        assert states == ["MAST", "INT", "NONE", "NONE"]
        assert pna.error("SENS:FREQ:STOP 3e9", "SENS:CORR:CSET:ACT 'PROBES_90',0") != 0
        assert pna.ask("SENS:CORR:CSET:ACT 'PROBES_90',1", "CALC:CORR:IND?") == "MAST"
        assert pna.ask("SENS:CORR:CSET:ACT?").startswith('"{')
        assert pna.ask("SENS:CORR:CSET:ACT? NAME") == '"PROBES_90"'


def test_the_pna_minds_names_case_selection_and_trigger_source():
    with talking_to("pna", bench()) as (pna, _):
        assert pna.error("CALC:PAR:EXT 'a','s21'") == -224
        assert pna.error("CALC:PAR:EXT 'CH1_S11_1','S21'") == -221
        assert pna.error("INIT:IMM") == -213
        assert pna.error("INIT:CONT OFF", "INIT:IMM") == 0
        assert pna.error("CALC:PAR:DEL:ALL", "CALC:DATA? SDATA") == -221
        assert float(pna.ask("SENS:BAND 1100", "SENS:BAND?")) == 1500


def test_the_rohde_schwarz_labels_each_trace():
    with talking_to("znb", bench()) as (znb, _):
        changes = ["*WAI", "SENS:SWE:POIN 5", "CALC:PAR:SDEF 'raw','B2D1/A1D1'"]
        assert [znb.ask(c, "SENS:CORR:SST?") for c in changes] == ["'Cal'", "'Cai'", "'Cal Off'"]
        assert znb.ask("CALC:PAR:CAT?") == "'Trc1,S21,raw,B2D1/A1D1'"
        assert znb.error("MMEM:LOAD:CORR 1,'PROBES_90'") == -256
        assert znb.ask("MMEM:LOAD:CORR 1,'probes_90.cal'", "MMEM:LOAD:CORR? 1") == "'PROBES_90.cal'"


def test_an_ena_state_brings_back_its_power_rf_and_trigger():
    with talking_to("ena", bench()) as (ena, simulator):
        assert ena.error("TRIG:SING") == -211
        ena.write("OUTP 0", "SOUR:POW -30", "TRIG:SOUR BUS", 'MMEM:LOAD "D:\\PROBES_90.sta"')
        assert (float(ena.ask("SOUR:POW?")), ena.ask("TRIG:SOUR?")) == (0, "INT")
        assert simulator.rf_on


def test_the_ena_completes_at_once_after_a_plain_trigger():
    with talking_to("ena", bench()) as (ena, simulator):
        assert ena.error("TRIG:SOUR BUS") == 0
        simulator.bench.time_scale = 1e6
        assert ena.ask("TRIG", "*OPC?") == "+1"
        assert ena.error("TRIG") == -211


def test_librevna_clamps_silently_and_flags_what_it_does_not_know():
    with talking_to("librevna", bench()) as (gui, simulator):
        assert gui.ask("VNA:STIM:LVL 30", "VNA:STIM:LVL?") == gui.ask("*ESR?") == "0"
        for wrong in ("VNA:FREQ:STAR?", "SYST:ERR?", "VNA:FREQ:START 1e9", "VNA:TRAC:DATA? S31"):
            assert (gui.ask(wrong, "*ESR?"), gui.ask("*ESR?")) == ("32", "0")
        first = f"[1000000000,{S[0, 1, 0].real:.6g},{S[0, 1, 0].imag:.6g}],["
        assert gui.ask("VNA:TRAC:DATA? S21").startswith(first)
        assert gui.ask("VNA:ACQ:STOP", "VNA:ACQ:POINTS 5", "VNA:TRAC:DATA? S21") == "EMPTY"
        with Client(simulator) as second:
            assert second.ask("VNA:CAL:LOAD? absent.cal") == "FALSE"
            assert gui.replies.read() == b""


def test_the_nanovna_is_a_shell():
    with talking_to("nanovna", bench(calibrations={"5": "aligned"})) as (vna, _):
        assert vna.shell("*IDN?") == ["*IDN?", "*IDN??", "ch> "]
        assert vna.shell("scan 1G 2G 402 7")[1] == "sweep points exceeds range 401"
        assert vna.shell("scan 2G 1G 11 7")[1] == "frequency range is invalid"
        assert vna.shell("bandwidth 39")[1] == "bandwidth 39 (100Hz)"
        assert vna.shell("recall 4")[1] == "Err, default load"
        assert "cal'ed" not in vna.shell("cal")[1]
        assert vna.shell("recall 5") == ["recall 5", "ch> "]
        rows = np.loadtxt(vna.shell("scan 1G 2G 21 7")[1:-1])
    assert np.array_equal(rows[:, 0], lopsided(2).f)
    assert close(rows[:, 1::2] + 1j * rows[:, 2::2], S[:, :, 0], 1e-7)


WORDS = ["0", "1", "-1", "2", "1e9", "1e999", "MAX", "ON", "SDATA", "S21", "'S21'", "'1,2'", "²"]
WORDS += ["''", "'", "(", "'Trc1'", "'PROBES_90'", "REAL", "SING", "LOG", "BUS", "TRUE", "\xff"]


@pytest.mark.parametrize("model", [*SCRIPTS, "librevna"])
@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_no_mistyped_command_breaks_an_instrument(model, random):
    instrument = TWINS[model](bench(noise_db=-60))
    headers = list({entry.handler: key for key, entry in _table(type(instrument)).items()}.values())
    for header in random.choices(headers, k=100):
        words = random.choices(WORDS, k=random.choice([0, 1, 1, 2]))
        with instrument.lock:
            instrument.respond(f"{header} {','.join(words)}")
            instrument.respond("SENS:SWE:POIN 3" if instrument.points > 100 else "")
    assert b"SIMULATED" in instrument.respond("*IDN?")
