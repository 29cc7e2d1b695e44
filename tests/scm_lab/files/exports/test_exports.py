"""CSV and CITI exports."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import axis, citi, keysight, matrices, read_saved, table

from scm_lab.core.networks import is_one_way, is_simulated
from scm_lab.errors import InputError

S = matrices()
TEXT, CITI = table(S), citi(S)
MA = np.abs(S) + 1j * np.angle(S, deg=True)
DB = 20 * np.log10(np.abs(S)) + 1j * MA.imag
RADIANS = np.abs(S) + 1j * np.angle(S)
SEGMENTS = "SEG_LIST_BEGIN\nSEG 1e9 2e9 5\nSEG 2.25e9 3.75e9 7\nSEG_LIST_END"


def cells(change, text=TEXT, separator=","):
    return "".join(separator.join(change(line.split(","))) + "\n" for line in text.splitlines())


def columns(*kept, text=TEXT):
    return cells(lambda row: [row[index] for index in kept], text)


def frame():
    names, *rows = (line.split(",") for line in TEXT.splitlines())
    return pd.DataFrame(rows, columns=names)


LAYOUTS = {
    "keysight": keysight(S),
    "keysight in dB": table(DB, ("S{}{}(DB)", "S{}{}(DEG)")),
    "keysight as displayed": table(DB, ("S{}{} Log Mag(dB)", "S{}{} Phase(°)")),
    "keysight in two blocks": (
        f"BEGIN CH1_DATA\n{columns(0, 1, 2, 3, 4)}END\n\n"
        f"BEGIN CH2_DATA\n{columns(0, 5, 6, 7, 8)}END\n"
    ),
    "rohde & schwarz": "# Version 1.00\n#\n"
    + table(MA, ("mag:Trc1_S{}{}", "ang:Trc1_S{}{}"), ";", "freq[Hz]").replace("\n", ";\n"),
    "joined names": table(S, ("ReS{}{}", "ImS{}{}"), " ", "f_Hz"),
    "bracketed ports": table(S, ("real(S({},{}))", "imag(S({},{}))")),
    "radians": table(RADIANS, ("S{}{} mag", "S{}{} phase [rad]")),
    "names in a comment": "# " + TEXT,
    "decimal comma": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal comma": cells(lambda row: [f'"{x.replace(".", ",")}"' for x in row]),
    "quoted lines": "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "unicode text": TEXT.replace(",", "\t").replace("-", "−").encode("utf-16"),
    "reversed columns": cells(lambda row: row[::-1]),
    "other columns": cells(lambda row: ["a2/a1(REAL)", *row, '"so, so"']),
    "titles and empty rows": "sep=,\nBalun,,\nPower,-10\n\n" + TEXT.replace("\n", ",\n,,,\n"),
    "a row of units": table(DB, ("S{}{}",) * 2, frequency="Frequency").replace(
        "\n", "\nHz" + ",dB,deg" * 4 + "\n", 1
    ),
    "pandas with its index": frame().to_csv(),
    "pandas with tabs": frame().to_csv(sep="\t"),
    "citi": CITI,
    "citi in dB": citi(DB, "DBANGLE"),
    "citi in magnitude": citi(MA, "MAGANGLE"),
    "citi in segments": re.sub(r"(?s)VAR_LIST_BEGIN.*VAR_LIST_END", SEGMENTS, CITI),
}


@pytest.mark.parametrize("name", ["dut.csv", "dut.txt"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_does_not_change_the_network(tmp_path, layout, name):
    if layout == "names in a comment" and name == "dut.txt":
        name = "DUT.CSV"
    network, notes = read_saved(tmp_path, LAYOUTS[layout], name)
    assert_allclose(network.s, S, atol=1e-6)
    assert_array_equal(network.f, axis())
    assert not notes


@pytest.mark.parametrize(
    "text",
    [table(matrices(11), ("S{}_{} re", "S{}_{} im")), citi(matrices(11))],
    ids=["csv", "citi"],
)
def test_more_than_nine_ports(tmp_path, text):
    assert_array_equal(read_saved(tmp_path, text, "dut.dat")[0].s, matrices(11))


FAULTS = {
    "line 1: the phase of S11 is missing": table(DB, ("S{}{}(DB)", "delay {}{}")),
    "line 1: the real or imaginary part of S22 is missing": columns(*range(8)),
    "line 1: the 2-port lacks S12;": columns(0, 1, 2, 5, 6, 7, 8),
    "line 1: the 2-port lacks S11, S12, S22": columns(0, 5, 6),
    "line 1: two different traces of S11": TEXT.replace("S12", "S11"),
    "line 1: this is a power sweep": table(S, frequency="Power(dBm)"),
    "line 1: the column 'Freq' has no unit": "Freq,S11(RE),S11(IM)\n900,0,0\n",
    "line 1: the column 'S11' does not say what form": table(S, ("S{}{}",) * 2),
    "line 1: no data": TEXT.splitlines()[0],
    "line 2: the magnitude of S11 is negative": table(DB, ("S{}{}(MAG)", "S{}{}(DEG)")),
    "line 2: a row of 17 values under the 9 names": TEXT.replace(".", ","),
    "line 2: a value is missing in column 'S11(IM)'": "f(Hz),S11(RE),S11(IM)\n1,0,\n",
    "line 2: '#DIV/0!' in column 'f(Hz)'": "f(Hz),S11(RE),S11(IM)\n#DIV/0!,0,0\n",
    "line 2: a comma within a number": 'f(MHz),S11(RE),S11(IM)\n"1,500",0.1,0.2\n',
    "line 14: 'Total' in column": TEXT + "Total" + ",1" * 8,
    "line 17: no END for the BEGIN on line 4": keysight(S).removesuffix("END\n"),
    "line 2: 'Frequency, Data, Data' does not say": "# Trace 1\nFrequency, Data, Data\n1,2,3",
    "does not say which S-parameters": table(S, ("re:Trc1_Sdd{}{}", "im:Trc1_Sdd{}{}")),
    "S21 (1 Hz only) has other frequencies than S11": (
        f"BEGIN\n{columns(0, 1, 2)}END\nBEGIN\nf(Hz),S21(RE),S21(IM)\n1,0,0\nEND"
    ),
    "line 8: fewer points than declared": CITI.replace("MAG 12", "MAG 13"),
    "4 arrays are declared, but 3 follow": CITI[: CITI.rindex("BEGIN")],
    "no END follows": CITI.removesuffix("END\n"),
    "not a frequency sweep": CITI.replace("VAR FREQ", "VAR TIME"),
    "line 1: a VAR has no list": CITI.replace("NAME DATA", "VAR bias MAG 2"),
    "line 4: the phase of 'S[2,2]' is missing": re.sub(r",-?0\.\d+", "", citi(S, "MAG")),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, message):
    with pytest.raises(InputError, match=r"dut\.csv.*" + re.escape(message)):
        read_saved(tmp_path, FAULTS[message], "dut.csv")


def test_s11_and_s21_alone_are_a_one_way_sweep(tmp_path):
    network, _ = read_saved(tmp_path, columns(0, 1, 2, 5, 6), "dut.csv")
    assert is_one_way(network)
    assert_array_equal(network.s[:, :, 0], S[:, :, 0])


def test_other_instrument_ports_are_renumbered_with_a_warning(tmp_path):
    names, rows = TEXT.split("\n", 1)
    network, (note,) = read_saved(tmp_path, f"{names.replace('2', '4')}\n{rows}", "dut.csv")
    assert_array_equal(network.s, S)
    assert "1 as 1, 4 as 2" in note


def test_stored_traces_and_impedances_are_not_the_measurement(tmp_path):
    text = "freq[GHz];re:Mem2[Trc1]_S11;re:Trc1_S11;im:Trc1_S11;im:Trc3_Z<-S11\n2;9;0.1;0.2;9\n"
    network, _ = read_saved(tmp_path, text, "dut.csv")
    assert (network.f[0], network.s.item()) == (2e9, 0.1 + 0.2j)


def test_citi_port_impedances(tmp_path):
    text = CITI.replace("VAR_LIST_BEGIN", "DATA PortZ[2] RI\nVAR_LIST_BEGIN")
    network, _ = read_saved(tmp_path, text + "BEGIN\n" + "75,0\n" * 12 + "END\n", "dut.cti")
    assert (network.z0 == [50, 75]).all()


@pytest.mark.parametrize("text", [TEXT, CITI], ids=["csv", "citi"])
def test_the_simulated_label_survives(tmp_path, text):
    assert is_simulated(read_saved(tmp_path, "! SIMULATED DATA\n" + text, "dut.txt")[0])
