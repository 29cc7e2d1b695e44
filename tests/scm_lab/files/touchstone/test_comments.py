"""What instruments and solvers say in comments, and what spreadsheets and mail make of it."""

import csv
import io
import re
import textwrap

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import (
    axis,
    citi,
    matrices,
    pairs,
    read_saved,
    read_with_warnings,
    rows,
    table,
    touchstone,
    touchstone_2,
)

from scm_lab.core.networks import is_one_way, make_network
from scm_lab.errors import InputError
from scm_lab.files import renormalize, write_network

S = matrices()
OPTIONS, ROWS, TEXT = "# GHz S RI R 50\n", rows(S), touchstone(S)
MA = np.abs(S) + 1j * np.angle(S, deg=True)
PORT_Z = "! PortZ Port1:100.5+j0 Port2:50+j0\n"


def after_each_row(comment, options="# GHz S RI\n"):
    return options + ROWS.replace("\n", comment + "\n")


def sheet(text, delimiter, quoting=csv.QUOTE_MINIMAL):
    """Save as a spreadsheet does: a cell for each word, and rows of equal length."""
    cells, saved = [line.split() for line in text.splitlines()], io.StringIO()
    width = max(map(len, cells))
    writer = csv.writer(saved, delimiter=delimiter, quoting=quoting)
    writer.writerows(row + [""] * (width - len(row)) for row in cells)
    return saved.getvalue()


def with_column(name, value):
    return table(S).replace("\n", f",{value}\n").replace(f",{value}\n", f",{name}\n", 1)


def with_array(declaration, value):
    text = citi(S).replace("VAR_LIST_BEGIN", f"DATA {declaration}\nVAR_LIST_BEGIN")
    return text + "BEGIN\n" + f"{value}\n" * len(S) + "END\n"


UNEQUAL = {
    "HFSS": after_each_row("\n! Gamma ! 0 20 0 21\n! Port Impedance100.5 0\n! 50 0"),
    "scikit-rf": after_each_row("\n! Port Impedance 100.5 0 50 0", "# GHz S RI R\n"),
    "within the row": after_each_row(" ! Port Impedance 100.5 0 50 0"),
    "once for all points": "# GHz S RI\n! Port Impedance 100.5 0 50 0\n" + ROWS,
    "Rohde & Schwarz": OPTIONS + PORT_Z + ROWS,
    "Keysight ENA": PORT_Z + TEXT,
    "reversed ports": f"{OPTIONS}!PortZ Port1:50+j0 Port2:100.5+j0\n!freq S22 S12 S21 S11\n{ROWS}",
    "Sonnet": OPTIONS + "! TERM 100.5 0 50 0\n" + ROWS,
    "Sonnet in two lines": OPTIONS + "! FTERM 100.5 0 0 0 &\n50 0 0 0\n" + ROWS,
    "version 2": touchstone_2(S, "[Reference] 100.5 50\n"),
}
SAVINGS = {
    "as it is": str,
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "double spacing": lambda text: text.replace("\n", "\n\n"),
    "tabs": lambda text: sheet(text, "\t"),
    "commas": lambda text: sheet(text, ","),
    "semicolons": lambda text: sheet(text.replace(".", ","), ";"),
    "quoted decimal commas": lambda text: sheet(text.replace(".", ","), ","),
    "all quoted": lambda text: sheet(text, ",", csv.QUOTE_ALL),
}


@pytest.mark.parametrize("program", UNEQUAL)
def test_the_references_survive_any_saving(tmp_path, program):
    for saving, save in SAVINGS.items():
        network, _ = read_saved(tmp_path, save(UNEQUAL[program]))
        assert_array_equal(network.s, S, saving)
        assert (network.z0 == [100.5, 50]).all(), saving


@pytest.mark.parametrize(
    "text",
    [
        "Sonnet\nR 75.00000\n" + table(S),
        "! Z0 = 75 Ohm\n" + table(S),
        "TERM 75 0 75 0\n" + table(S),
        with_column("Ref.Imp. [Real Part]", 75),
        citi(S).replace("NAME DATA", "CONSTANT Z0 75"),
        with_array("Z0 RI", "75,0"),
        with_array("Zref MAG", "75"),
    ],
    ids=range(7),
)
def test_an_export_that_states_its_reference_is_believed(tmp_path, text):
    network, _ = read_saved(tmp_path, text, "dut.csv")
    assert_array_equal(network.s, S)
    assert (network.z0 == 75).all()


def test_a_comment_does_not_overrule_a_later_reference(tmp_path):
    read, (note,) = read_saved(tmp_path, PORT_Z + TEXT)
    assert "line 1: the references come from the comment" in note
    for network in (renormalize(read, 75), make_network(axis(), S, 75, comments=PORT_Z[2:])):
        back, notes = read_with_warnings(write_network(network, tmp_path / "b.s2p"))
        assert (back.z0 == 75).all() and not notes


def test_written_modes_are_still_modes(tmp_path):
    network, _ = read_saved(tmp_path, touchstone_2(S, "[Mixed-Mode Order] D1,2 C1,2\n"))
    back, (note,) = read_with_warnings(write_network(network, tmp_path / "b.s2p"))
    assert list(back.port_modes) == ["D", "C"] and "D1,2 C1,2" in note


SAME = {
    "PortZ that agrees": "!PortZ  Port1:50+j0    Port2:50+j0\n" + TEXT,
    "the caption of reversed ports": OPTIONS + "! freq[Hz] re:S22 re:S12 re:S21 re:S11\n" + ROWS,
    "remarks": "! Term 50 50\n! SDD21 is 3 dB in the data sheet\n" + TEXT + "# 9 0 0 0 0\n",
    "libvna": touchstone_2(S.mT).replace("Data Order] 21_12", "Order] 12_21"),
    "Qucs": table(S, ('"r S[{},{}]"', '"i S[{},{}]"'), ";", '"frequency (Hz)"'),
    "AWR": table(MA, ("|S({},{})| : Low loss", "Ang(S({},{})) (Deg) : Low loss"), "\t"),
    "R&S without colons": table(S, ("reTrc1_S{}{}", "imTrc1_S{}{}"), ";"),
    "R&S with a trace named log": table(MA, ("mag:log_S{}{}", "ang:log_S{}{}"), ";"),
    "units apart from their names": table(S, separator=" ", frequency="Freq (Hz)"),
    "CITI from a spreadsheet": re.sub(r"(?<=\d)\.(?=\d{6})", ",", citi(S).replace(",", ";")),
    "CITI with a dataset's name": citi(S).replace("DATA S", "DATA SP1.SP.S"),
}


@pytest.mark.parametrize("case", SAME)
def test_a_dialect_does_not_change_the_network(tmp_path, case):
    network, notes = read_saved(tmp_path, SAME[case], "dut.txt")
    assert_allclose(network.s, S, atol=1e-6)
    assert (network.z0 == 50).all() and not notes


def test_rows_that_a_mail_program_wrapped_are_joined(tmp_path):
    text = "".join(textwrap.fill(line, 52) + "\n" for line in TEXT.splitlines())
    network, (note,) = read_saved(tmp_path, text)
    assert_array_equal(network.s, S)
    assert "joined again" in note


FAULTS = {
    "line 3: '1.#QNAN' in `Port Impedance`": after_each_row("\n! Port Impedance 1.#QNAN 0 50 0"),
    "line 3: the `Port Impedance` matrix couples": after_each_row(
        "\n! Port Impedance 60 0 20 0\n! 20 0 70 0"
    ),
    "line 1: Z-parameters with port impedances but no R": after_each_row(
        "\n! Port Impedance 60 0 70 0", "# GHz Z RI\n"
    ),
    "line 1: the ports are terminated with L or C": "! FTERM 50 0 1 0 50 0 0 0\n" + TEXT,
    "line 1: a comment lists 3 references for 2 ports": "! TERM 50 0 60 0 70 0\n" + TEXT,
    "line 1: `PortZ` must list each port": "! PortZ Port1:75 Port2:50\n" + TEXT,
    "line 2: '#NAME?' is not a number": TEXT.replace("\n1.00 ", "\n#NAME? "),
    "line 4: '#VALUE!' is not a number": TEXT.replace("\n1.50 ", "\n#VALUE! "),
    "line 4: '#####' is not a number": TEXT.replace("\n1.50 ", "\n##### "),
    "line 2: '1,000,000' is not a number": "# Hz RI\n1,000,000 0.1 0.2\n2,000,000 0.3 0.4\n",
    "line 1: 'f/MHz mag phase' does not say": "f/MHz mag phase\n100 0.1 20\n200 0.2 30\n",
    "line 1: the column 'S11 Real(mU)' is scaled": table(S, ("S{}{} Real(mU)", "S{}{} Imag(mU)")),
    "line 1: 'Z0' is not one resistance": with_column("Z0", 75).replace(",75\n", ",70\n", 1),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, message):
    with pytest.raises(InputError, match=r"dut\.s2p, " + re.escape(message)):
        read_saved(tmp_path, FAULTS[message])


ONE_PORT = rows(matrices(1))
LASTING_DOUBTS = {
    "mixed-mode data (Sdd11 Scd11": OPTIONS + "! freq[Hz] re:Sdd11 im:Sdd11 re:Scd11\n" + ROWS,
    "mixed-mode data (D1,2 C1,2)": OPTIONS + "! 1 -> D1,2\n! 2 -> C1,2\n" + ROWS,
    "a transmission, S21": OPTIONS + "! freq[Hz] re:S21 im:S21\n" + ONE_PORT,
    "a transmission, S12": "!S1P File: Measurement: S12\n" + OPTIONS + ONE_PORT,
    "did not measure: S22": touchstone(np.where([[0, 0], [0, 1]], 1, S)),
    "as if a spreadsheet had rounded them": "# Hz RI\n"
    + "".join(f"{hertz:.2E} 0.1 0.2\n" for hertz in np.linspace(3e9, 8e9, 201)),
}
DOUBTS = {
    "line 1: the caption has S12 before S21": "!freq S11 S12 S21 S22\n" + TEXT,
    "the caption has S21 before S12": OPTIONS + "!freq S11 S21 S31\n" + rows(matrices(3)),
    "port impedances are not given": "!Data is not renormalized\n# GHz S RI\n" + ROWS,
    "'Sds21(REAL)' are left out": with_column("Sds21(REAL)", 0.5),
    "read as degrees, though all under pi": "f(Hz),S11 mag,S11 ang\n1,0.5,3\n",
}


@pytest.mark.parametrize("message", DOUBTS | LASTING_DOUBTS)
def test_a_doubt_is_a_warning(tmp_path, message):
    network, (note,) = read_saved(tmp_path, (DOUBTS | LASTING_DOUBTS)[message], "dut.txt")
    assert message in note
    _, notes = read_with_warnings(write_network(network, tmp_path / "b.ts"))
    assert any(message in note for note in notes) == (message in LASTING_DOUBTS)


@pytest.mark.parametrize("filler", ["1 0", "1e-10 0", "7.0710678e-11 7.0710678e-11"])
def test_fillers_in_real_and_imaginary_parts_become_zero(tmp_path, filler):
    text = "".join(f"{k + 1} {pairs(s[:, 0])} {filler} {filler}\n" for k, s in enumerate(S))
    network, _ = read_saved(tmp_path, OPTIONS + text)
    assert is_one_way(network)
    assert_array_equal(network.s[:, :, 0], S[:, :, 0])


@pytest.mark.parametrize("s", [np.eye(2), 1 - np.eye(2), [[0, 0], [1, 1e-17]]], ids=range(3))
def test_ideal_networks_are_not_fillers(tmp_path, s):
    network = make_network(axis(), np.broadcast_to(s, S.shape))
    back, notes = read_with_warnings(write_network(network, tmp_path / "a.s2p"))
    assert_array_equal(back.s, network.s)
    assert not notes
