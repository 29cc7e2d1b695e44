"""The tables of particular programs, columns that are not understood, and `columns=`."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saved_files import axis, matrices, read_saved, read_with_warnings, table, touchstone

from scm_lab.errors import InputError

S, ONE = matrices(), matrices(1)
G, F = ONE[:, 0, 0], axis()
DB, DEG, Z = 20 * np.log10(np.abs(G)), np.angle(G, deg=True), 50 * (1 + G) / (1 - G)
POLAR = 20 * np.log10(np.abs(S)) + 1j * np.angle(S, deg=True)


def rows(*columns, separator=","):
    return "".join(separator.join(f"{x:.12g}" for x in row) + "\n" for row in np.c_[columns])


def cst(gap, *curves):
    return "".join(
        f'#Parameters = {{w=2; gap={gap}}}\n#"Frequency / MHz"\t"S1,1 (3) [{name}]"\n#-----\n'
        + rows(F / 1e6, values, separator="\t")
        for name, values in curves
    )


def ltspice(cell, s=G):
    return "".join(f"{f:.8e}\t{cell(x)}\n" for f, x in zip(F, s, strict=True))


def polar(x):
    return f"({20 * np.log10(abs(x)):.9e}dB,{np.angle(x, deg=True):.9e}°)"


def siglent(form, values):
    return f"Trace Name,1\nMeas Type,S11\nFormat,{form}\nTrace Data\nX,Y\n{rows(F, values)}"


ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
ANRITSU = (
    "MS46122B,,\n!TRACE:  ,TRACE.1 ,TRACE.2\n!PARAMETER:  ,S11  ,S11  ,,\n"
    "PNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,PHASE2.DEG\n"
)
ONE_PORTS = {
    "rigexpert": "#Frequency(MHz);R;X\n" + rows(F / 1e6, Z.real, Z.imag),
    "antenna analyser": "Freq(kHz),SWR,Rs (Ohm),Xs (Ohm),|S11|\n"
    + rows(F / 1e3, F, Z.real, Z.imag, abs(G)),
    "R and X with a hash": "# Freq(MHz) R X\n" + rows(F / 1e6, Z.real, Z.imag, separator=" "),
    "return loss": "f/GHz;S11 Return Loss [dB];S11 Angle [°]\n"
    + rows(F / 1e9, -DB, DEG, separator=";"),
    "dashes for units": "f(Hz),S11 re,S11 im\n-,-,-\n" + rows(F, G.real, G.imag),
    "vswr": "f(Hz),S11 VSWR,S11 deg\n" + rows(F, (1 + abs(G)) / (1 - abs(G)), DEG),
    "dB10": "Freq [Hz],dB10(S(1,1)) [],cang_rad(S(1,1)) [rad]\n" + rows(F, DB / 2, np.angle(G)),
    "librevna": "Frequency,S11_Magnitude,S11_Phase,S11_Unwrapped Phase,S11_Group delay,\n"
    + rows(F, DB, DEG, DEG + 360, F),
    "librevna's ohms": "Frequency (Hz),S11_Resistance,S11_Reactance\n" + rows(F, Z.real, Z.imag),
    "fieldfox": "! DATA Freq,S11 Real,S11 Imag\n! FREQ UNIT Hz\n! DATA UNIT\nBEGIN\n"
    + rows(F, G.real, G.imag)
    + "END\n",
    "cst by parts": cst(1, ("Magnitude in dB", DB), ("Phase in Degrees", DEG)),
    "older cst": "Frequency / GHz     S1,1/abs,dB\n------\n"
    + rows(F / 1e9, DB, separator=" ")
    + "\nFrequency / GHz     S1,1/arg,degrees\n------\n"
    + rows(F / 1e9, DEG, separator=" "),
    "ltspice": ("Freq.\tS11(v1)\n" + ltspice(polar)).encode("cp1252"),
    "ltspice cartesian": "Freq.\tV(out)\tS11(V1)\n" + ltspice(lambda x: f"1,2\t{x.real},{x.imag}"),
    "anritsu": ANRITSU + rows(np.arange(12), F / 1e9, DB, F / 1e9, DEG),
    "siglent": "Machine Module,SVA1015X\n" + siglent("Log Mag", DB) + siglent("Phase", DEG),
    "copper mountain": "! Stimulus(Hz), S11 [dB], S11 [°]\n" + rows(F, DB, 0 * F, DEG, 0 * F),
}


@pytest.mark.parametrize("name", ["dut.csv", "dut.txt"])
@pytest.mark.parametrize("program", ONE_PORTS)
def test_a_one_port_is_read(tmp_path, program, name):
    network, notes = read_saved(tmp_path, ONE_PORTS[program], name)
    assert_allclose(network.s, ONE, atol=1e-8)
    assert_allclose(network.f, F)
    assert not notes


@pytest.mark.parametrize(
    "text",
    [
        table(POLAR, ("|S[{}][{}]| (dB)", "arg(S[{}][{}]) (deg.)")),
        table(S, ("re(St(T{},T{})) []", "im(St(T{},T{})) []")),
        table(S, ('"re(S(P{}:1,P{}:1))"', '"im(S(P{}:1,P{}:1))"'), "\t"),
        table(S, ("S{}(1),{}(1) [Re]", "S{}(1),{}(1) [Im]"), "\t"),
    ],
    ids=["palace", "terminals", "modes", "cst modes"],
)
def test_a_two_port_is_read(tmp_path, text):
    network, notes = read_saved(tmp_path, text, "dut.txt")
    assert_allclose(network.s, S, atol=1e-6)
    assert not notes


def test_ports_with_names_of_their_own_are_numbered_with_a_warning(tmp_path):
    names, body = table(S, ("re(S({},{}))", "im(S({},{}))")).split("\n", 1)
    network, (note,) = read_saved(
        tmp_path, names.replace("1", "rf_in").replace("2", "ant") + "\n" + body, "a.csv"
    )
    assert_allclose(network.s, S)
    assert "rf_in as 1 and ant as 2" in note


STEPS = {
    "cst": cst(1, ("Re", G.imag), ("Im", G.real)) + cst(2, ("Re", G.real), ("Im", G.imag)),
    "ltspice": "Freq.\tS11(v1)\n"
    + "".join(
        f"Step Information: gap={n}  (Run: {n}/2)\n" + ltspice(polar, G * n / 2) for n in (1, 2)
    ),
    "ansys rows": '"gap [mm]","Freq [Hz]","re(S(1,1)) []","im(S(1,1)) []"\n'
    + rows(F * 0 + 1, F, G.imag, G.real)
    + rows(F * 0 + 2, F, G.real, G.imag),
    "ansys columns": "Freq [Hz],"
    + ",".join(f"{part}(S(1,1)) [] - gap='{n}mm'" for n in (1, 2) for part in ("re", "im"))
    + "\n"
    + rows(F, G.imag, G.real, G.real, G.imag),
}


@pytest.mark.parametrize("program", STEPS)
def test_a_parameter_sweep_needs_a_selection(tmp_path, program):
    with pytest.raises(InputError, match="2 blocks, with gap = 1"):
        read_saved(tmp_path, STEPS[program], "dut.txt")
    assert_allclose(read_saved(tmp_path, STEPS[program], "dut.txt", select="gap=2")[0].s, ONE)


@pytest.mark.parametrize(
    "name",
    [
        "|S11|^2",
        "-dB(S11)",
        "1/S11 mag",
        "log10(S11)",
        "S11 dBm",
        "S21/S11 dB",
        "S11 normalised dB",
        "S11 dB real",
        "sqrt(mag(S11))",
        "S11 mag [%]",
        "S11 lin dB",
    ],
)
def test_a_column_is_not_guessed_at(tmp_path, name):
    with pytest.raises(InputError, match=re.escape(repr(name))):
        read_saved(tmp_path, f"f(Hz),{name},S11 deg\n" + rows(F, abs(G), DEG), "dut.csv")


REFUSED = {
    "its sign is in doubt": "f(Hz),S11 RL (dB),S11 deg\n" + rows(F, DB, DEG),
    "magnitude of S11 is missing": "! DATA Freq,S11\n! FREQ UNIT Hz\n! DATA UNIT Degrees\nBEGIN\n"
    + rows(F, DEG)
    + "END\n",
    "its phase (or its magnitude) is missing": ENA + rows(F, DB, 0 * F),
    "so its phase": rows(F, DB, separator=" "),
    "does not say which": ENA + rows(F, Z.real, Z.imag),
    "'Freq(MHz),R,|X|' does not say": "Freq(MHz),R,|X|\n" + rows(F / 1e6, Z.real, abs(Z.imag)),
    "could be linear or LibreVNA's dB": "Frequency,S11_Magnitude,S11_Phase,\n"
    + rows(F, abs(G), DEG),
    "phase of S11 is missing": siglent("Log Mag", DB),
    "may be ohms": rows(F / 1e9, Z.real, Z.imag),
    "only '# MHz R X'": "# MHz R X\n" + rows(F / 1e6, Z.real, Z.imag, separator=" "),
    "only 'GHz Real Imag'": "GHz Real Imag\n" + rows(F / 1e9, abs(G.real), G.imag, separator=" "),
    "so the units are unknown": '#\n#"Frequency / GHz"\t"Y1,1 [Magnitude]"\t"Y1,1 [Phase]"\n'
    + rows(F / 1e9, abs(1 / Z), DEG, separator="\t"),
    "'#DIV/0!' is not a number": "#Frequency(MHz);R;X\n#DIV/0!,3,4\n" + rows(F, Z.real, Z.imag),
    "each row has one value": "# Hz S DB R 50\n" + rows(F, DB, separator=" "),
    "one name for two values": "! Stimulus(Hz), S11 [dB]\n" + rows(F, Z.real, Z.imag),
    "holds no S-parameter": "Freq.\tV(out)\n" + ltspice(polar),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_cause_and_suggests_no_option_line(tmp_path, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        read_saved(tmp_path, REFUSED[message], "dut.txt")
    assert not re.search(r"S RI|REAL", str(refusal.value))


DOUBTED = {
    "may be ohms": "# Hz S RI R 50\n" + rows(F, Z.real, Z.imag),
    "the phase is zero throughout": "# Hz S DB R 50\n" + rows(F, DB, 0 * F),
    "never negative": "Freq(Hz),R,X\n" + rows(F, Z.real, abs(20 * (F - 2e9) / 1e9)),
    "names real and imaginary parts": "# Hz S MA R 50\n! freq ReS11 ImS11\n"
    + rows(F, abs(G.real), G.imag),
}


@pytest.mark.parametrize("message", DOUBTED)
def test_values_that_cannot_be_what_they_claim_are_pointed_out(tmp_path, message):
    _, (note,) = read_saved(tmp_path, DOUBTED[message], "dut.txt")
    assert message in note


@pytest.mark.parametrize(
    "text",
    ["Freq(Hz),R,X\n" + rows(F, Z.real, F / 1e8), "# Hz S DB R 50\n" + rows(F, 0 * F - 20, 0 * F)],
    ids=["inductor", "resistor"],
)
def test_simple_parts_are_not_doubted(tmp_path, text):
    assert not read_saved(tmp_path, text, "dut.txt")[1]


@pytest.mark.parametrize(
    "row", ["O.75 O.5 0.25", "0.75GHz 0.5dB 25deg", "O.750000 0.500000", "x 0.5 y"]
)
def test_a_damaged_first_row_is_not_dropped_in_silence(tmp_path, row):
    _, (note,) = read_saved(tmp_path, touchstone(ONE, f"# GHz S RI R 50\n{row}"), "dut.s1p")
    assert "line 2" in note and "damaged" in note


DECLARED = {
    "f:MHz,S11:db,S11:deg": ["Antenna 7\n" + rows(F / 1e6, DB, DEG, separator="\t")],
    "-,X,R,f:kHz": [rows(F, Z.imag, Z.real, F / 1e3, separator=";").replace(".", ",")],
    "f:Hz,Z11:re,Z11:im": [rows(F, Z.real, Z.imag)],
    "f:MHz,R,X": ["# MHz R X\n" + rows(F / 1e6, Z.real, Z.imag, separator=" ")],
    "f:Hz,S11:re,S11:im": ["f(GHz),S21 dB,S21 deg\n" + rows(F, G.real, G.imag)],
    "f:Hz,S11:db,S11:deg": [ENA + rows(F, DB, 0 * F), ENA + rows(F, DEG, 0 * F)],
    "F:HZ, s11:loss, s11:rad": [ENA + rows(F, -DB, 0 * F) + ENA + rows(F, np.angle(G), 0 * F)],
    "f:GHz,S11:deg,f:Hz,S11:mag": [rows(F / 1e9, DEG), rows(F, abs(G))],
    None: ["f(Hz),S11 dB\n" + rows(F, DB), "f(MHz),S11 deg\n" + rows(F / 1e6, DEG)],
}


def read_several(folder, texts, columns):
    paths = [folder / f"{number}.txt" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, "utf-8")
    return read_with_warnings(paths, columns=columns)


@pytest.mark.parametrize("columns", DECLARED)
def test_the_user_names_the_columns(tmp_path, columns):
    network, notes = read_several(tmp_path, DECLARED[columns], columns)
    assert_allclose(network.s, ONE, atol=1e-9)
    assert_allclose(network.f, F)
    assert not notes


@pytest.mark.parametrize(
    ("texts", "columns", "message"),
    [
        ([rows(F, DB, DEG)], "f,S11:db,S11:deg", "'f' does not name a column and its unit"),
        ([rows(F, DB, DEG)], "S11:db,S11:deg", "need a frequency"),
        ([rows(F, DB, DEG, DB)], "f:Hz,S11:db,S11:deg", "4 columns, but 3 are named"),
        ([ENA + rows(F, DB, 0 * F)], "f:Hz,S11:db,S11:deg", "the phase is missing"),
        ([rows(F, DB), rows(F + 1e6, DEG)], "f:Hz,S11:db,S11:deg", "other frequencies"),
        ([touchstone(ONE)], "f:Hz,S11:db,S11:deg", "says itself what it holds"),
    ],
)
def test_columns_that_do_not_fit_are_refused(tmp_path, texts, columns, message):
    with pytest.raises(InputError, match=message):
        read_several(tmp_path, texts, columns)
