"""Touchstone in its many spellings, and its faults."""

import re

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import axis, matrices, pairs, read_saved, rows, touchstone, touchstone_2

from scm_lab.core.networks import is_one_way, is_simulated, make_network
from scm_lab.errors import InputError

S = matrices()
TEXT, ROWS = touchstone(S), rows(S)
NOISE = "1 0.8 0.3 40 0.2\n2 0.9 0.35 60 0.25\n"


def each_line(change, text=TEXT):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_line(number, line, text=TEXT):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join([*lines, ""])


SPELLINGS = {
    **{name: ("! 25 °C\n" + TEXT).encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: ("! 25 °C\n" + TEXT).encode(name) for name in ("utf-16-be", "cp1252", "shift_jis")},
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "padding": TEXT + "\x1a\x00\x00",
    "decimal comma": TEXT.replace(".", ","),
    "semicolons and decimal comma": TEXT.replace(".", ",").replace(" ", ";"),
    "commas": each_line(lambda line: line.replace(" ", ",") + ",,"),
    "commas and spaces": TEXT.replace(" ", ", "),
    "commas within pairs": re.sub(r"(\.\d{6}) (\S+)", r"\1,\2", TEXT),
    "quoted cells": each_line(lambda line: '"' + line.replace(" ", '","') + '"'),
    "quoted lines": each_line(lambda line: f'"{line}"', "! made by A, B\n" + TEXT),
    "typography": TEXT.replace("-", "−").replace(" ", "\u00a0").replace("3", "３"),
    "fortran": touchstone(S, number="%.6E").replace("E", "D"),
    "titles": "Balun 7\n2024-05-01\n12 5\n-----\n[draft]\n# S parameters of a balun\n" + TEXT,
    "remark like an option line": "# S parameters\n" + TEXT,
    "caption": with_line(1, "# GHz S RI R 50\nFreq S11 S21 S12 S22"),
    "code fence": f"```text\n{TEXT}```\n",
    "options in any order": touchstone(S, "#r=50ohm ri GHZ ! note"),
    "saved twice": f"Balun\n{TEXT}END\n" * 2,
    "falling": "# GHz RI\n" + "".join(ROWS.splitlines(keepends=True)[::-1]),
    "a number to a line": "# GHz RI\n" + ROWS.replace(" ", "\n"),
    "comments that scikit-rf takes for data": f"! Port impedance 50 0\n{TEXT}! Gamma 0.1 0\n",
    "version 2": touchstone_2(S, "[Begin Information]\n1 2 3\n[Odd]\n[End Information]\n"),
    "version 2 in other spelling": touchstone_2(S).replace("Number of ", "NUMBER_OF_"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_does_not_change_the_network(tmp_path, spelling):
    network, notes = read_saved(tmp_path, SPELLINGS[spelling])
    assert_array_equal(network.s, S)
    assert_array_equal(network.f, axis())
    assert (network.z0 == 50).all()
    assert not notes


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 11])
@pytest.mark.parametrize("name", ["dut.txt", "dut.csv", "dut", "dut.s5p"])
def test_the_rows_decide_the_number_of_ports(tmp_path, ports, name):
    network, notes = read_saved(tmp_path, touchstone(matrices(ports)), name)
    assert_array_equal(network.s, matrices(ports))
    assert bool(notes) == (name == "dut.s5p")


def test_a_long_file_is_read_in_portions_with_true_line_numbers(tmp_path):
    s = matrices(3, 3000)
    assert_array_equal(read_saved(tmp_path, touchstone(s), "dut.s3p")[0].s, s)
    with pytest.raises(InputError, match=r"line 9000: '1\.2\.3' is not a number"):
        read_saved(tmp_path, with_line(9000, "1 2 1.2.3 4 5 6", touchstone(s)), "dut.s3p")


def test_many_ports_with_the_frequency_on_a_line_of_its_own(tmp_path):
    s = matrices(160, 2)
    text = re.sub(r"(?m)^(\d\S+) ", r"\1\n \n", touchstone(s))
    assert_array_equal(read_saved(tmp_path, text, "dut.s160p")[0].s, s)


FAULTS = {
    "line 3: a row of 8 numbers does not fit": with_line(3, "1.25 1 2 3 4 5 6 7"),
    "line 3: a row of 11 numbers does not fit": with_line(3, "1 250 000 1 2 3 4 5 6 7 8"),
    "line 2: 'x1' is not a number": with_line(2, "x1 1 2 3 4 5 6 7 8"),
    "line 4: '1_0' is not a number": with_line(4, "1.5 1_0 2 3 4 5 6 7 8"),
    "line 4: '1-2' is not a number": with_line(4, "1.5 1-2 3 4 5 6 7 8"),
    "line 4: '-inf' is not a number": with_line(4, "1.5 -inf 2 3 4 5 6 7 8"),
    "line 4: no finite S-parameters at 1.5 GHz": with_line(4, "1.5 9.91e37 2 3 4 5 6 7 8"),
    "line 4: 'sweep aborted' is not a row": with_line(4, "sweep aborted"),
    "line 4: a comma within a number": with_line(4, "1,500 1 2 3 4 5 6 7 8"),
    "line 4: -1e+09 Hz is an impossible": with_line(4, "-1 1 2 3 4 5 6 7 8"),
    "line 4: 2e+18 Hz is an impossible": with_line(4, "2e9 1 2 3 4 5 6 7 8"),
    "line 13: the last point is cut short": with_line(13, "3.75 0.8 0.3 40 0.2"),
    "line 15: a row of 4 numbers in the noise data": TEXT + NOISE[:-6],
    "line 1: the option line has the unknown word 'rj'": touchstone(S, "# GHz S RJ R 50"),
    "unknown word 'made'": touchstone(S, "# MHz S DB R 50 made by us in the lab"),
    "line 1: no option line, only '#MHzSDBR50'": touchstone(S, "#MHzSDBR50"),
    "line 1: the option line has a second unit": touchstone(S, "# GHz MHz RI"),
    "line 1: the option line has R but no resistance": touchstone(S, "# GHz S RI R"),
    "line 1: the reference must be above zero": touchstone(S, "# GHz S RI R 0"),
    "line 1: 3 references for 2 ports": touchstone(S, "# GHz S RI R 50 60 70"),
    "line 1: this is a time sweep": touchstone(S, "# ns S RI R 50"),
    "line 1: Z-parameters normalised to complex or unequal": touchstone(S, "# Z RI R 50 75"),
    "line 14: a second option line": TEXT + touchstone(S, "# MHz S RI R 50"),
    "line 2: a second option line": "# MHz S RI R 50\n" + TEXT,
    "line 13: the option line comes after data": ROWS + TEXT,
    "no option line, and the default of magnitude and angle": ROWS,
    "line 1: no option line, only '! Freq(MHz)": "! Freq(MHz) S11 S21\n" + ROWS.replace("-", ""),
    "more points than declared": touchstone_2(S).replace("ies] 12", "ies] 11"),
    "data follows [End]": touchstone_2(S) + ROWS,
    "'[Version] 2.0' stands among the data": touchstone_2(S) * 2,
    "line 6: '[Binary]' is not a Touchstone keyword": touchstone_2(S, "[Binary] 32-Bit\n"),
    "line 6: 1 references for 2 ports": touchstone_2(S, "[Reference] 75\n"),
    "line 6: [End Information] is missing": touchstone_2(S, "[Begin Information]\n"),
    "line 6: [Mixed-Mode Order] must name": touchstone_2(S, "[Mixed-Mode Order] D1,2 S2\n"),
    "without [Version]": touchstone_2(S).removeprefix("[Version] 2.0\n"),
    "1 `Port Impedance` comments for 12 points": TEXT + "! Port Impedance 50 0 60 0\n",
    "12 points at only 1 different frequencies": re.sub(r"(?m)^\d\S+", "1", TEXT),
    "no network data in the first 1000 lines": "a log file\n" * 1001,
    "a web page": "<!DOCTYPE html>\n<pre>\n" + TEXT,
    "a Git LFS pointer": "version https://git-lfs.github.com/spec/v1\nsize 123\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, message):
    with pytest.raises(InputError, match=r"dut\.s2p.*" + re.escape(message)):
        read_saved(tmp_path, FAULTS[message])


DOUBTS = {
    "the caption has S12 before S21": with_line(1, "# GHz RI\n!freq S11 S12 S21 S22"),
    "[Two-Port Data Order] is missing": with_line(4, "", touchstone_2(S)),
    "a magnitude is negative": touchstone(S, "# GHz S MA R 50"),
    "'50,75' is read as 50.75 ohm": touchstone(S, "# GHz S RI R 50,75"),
    "line 14: the rows of five numbers from line 14 on": TEXT + NOISE.replace("0.2\n", "-1\n"),
    "line 14: 1 GHz comes again with different values": TEXT + rows(S[::-1]),
}


@pytest.mark.parametrize("message", DOUBTS)
def test_a_doubt_is_a_warning(tmp_path, message):
    (note,) = read_saved(tmp_path, DOUBTS[message])[1]
    assert message in note


@pytest.mark.parametrize("filler", ["", " 0 0 0 0", " -inf 0 -1.#INF00 0", " -200 0 -999 0"])
def test_the_fillers_of_one_way_instruments_become_zero(tmp_path, filler):
    network, _ = read_saved(tmp_path, f"# MHz DB\n1 -20 90 0 0{filler}\n2 -40 0 20 180{filler}\n")
    assert is_one_way(network)
    assert_allclose(network.s[:, :, 0], [[0.1j, 1], [0.01, -10]], atol=1e-14)


@pytest.mark.parametrize("parameter", "zyhg")
def test_other_parameters_in_both_versions(tmp_path, parameter):
    unequal = make_network(axis(), S, [50, 75])
    matrix = getattr(skrf.network, f"s2{parameter}")(S, unequal.z0)
    text = touchstone_2(matrix, "[Reference]\n50\n75\n", f"# {parameter} RI", "%.17g")
    assert_allclose(read_saved(tmp_path, text)[0].s, S, atol=1e-12)
    normalised = getattr(skrf.network, f"s2{parameter}")(S, 1)
    network, _ = read_saved(tmp_path, touchstone(normalised, f"# {parameter} RI R 75", "%.17g"))
    assert_allclose(network.s, S, atol=1e-12)
    assert (network.z0 == 75).all()


def test_a_series_resistor_has_h_parameters_but_no_z(tmp_path):
    network, _ = read_saved(tmp_path, "# GHz H RI R 50\n1 2 0 -1 0 1 0 0 0\n")
    assert_allclose(network.s[0], [[0.5, 0.5], [0.5, 0.5]])
    with pytest.raises(InputError, match="line 3: no finite S-parameters at 2 GHz"):
        read_saved(tmp_path, "# GHz Z RI R 50\n1 2 0\n2 -1 0\n", "dut.s1p")


@pytest.mark.parametrize("shape", ["Lower", "Upper"])
@pytest.mark.parametrize("ports", [2, 3])
def test_a_triangle_is_mirrored(tmp_path, shape, ports):
    s = matrices(ports, 1) + matrices(ports, 1).mT
    half = s[0][(np.tril_indices if shape == "Lower" else np.triu_indices)(ports)]
    text = f"[Version] 2.1\n# RI\n[Number of Ports] {ports}\n[Matrix Format] {shape}\n"
    network, notes = read_saved(tmp_path, f"{text}[Network Data]\n1 {pairs(half)}\n", "dut.ts")
    assert_allclose(network.s, s, atol=1e-15)
    assert not notes


def test_noise_is_kept(tmp_path):
    network, notes = read_saved(tmp_path, touchstone(S[:5], "# GHz S RI R 75") + NOISE)
    assert_array_equal(network.s, S[:5])
    assert_allclose(network.nfmin_db[[0, 4]], [0.8, 0.9])
    assert_allclose(network.rn[[0, 4]], [0.2 * 75, 0.25 * 75])
    assert_allclose(network.g_opt[0], 0.3 * np.exp(1j * np.radians(40)))
    assert not notes


@pytest.mark.parametrize(("pair", "sign"), [("1,2", 1), ("2,1", -1)])
def test_mixed_mode_data_is_labelled_or_made_single_ended(tmp_path, pair, sign):
    physical = make_network(axis(), matrices(3))
    mixed = physical.copy()
    mixed.se2gmm(p=1)
    polarity = np.array([sign, 1, 1])
    s = (mixed.s * polarity * polarity[:, None])[:, [2, 0, 1]][:, :, [2, 0, 1]]
    text = touchstone_2(s, f"[Mixed-Mode Order] S3\nD{pair} C{pair}\n", number="%.17g")
    network, (note,) = read_saved(tmp_path, text, "dut.ts")
    assert f"ports 1 to 3 are D{pair} C{pair} S3" in note
    assert_array_equal(network.z0, mixed.z0)
    assert_allclose(network.s * polarity * polarity[:, None], mixed.s, atol=1e-14)
    network, notes = read_saved(tmp_path, text, "dut.ts", single_ended=True)
    assert_allclose(network.s, physical.s, atol=1e-12)
    assert (network.z0 == 50).all() and not notes


def test_a_field_solver_s_port_impedances_describe_the_same_device(tmp_path):
    text = "# GHz S RI\n"
    for point, row in enumerate(ROWS.splitlines()):
        text += f"{row}\n! Gamma ! 0 20 0 21\n! Port Impedance{48 + point} -3\n! 70 5\n\n"
    network, notes = read_saved(tmp_path, text)
    theirs = skrf.io.Touchstone(tmp_path / "dut.s2p")
    assert_array_equal(network.z0, theirs.z0)
    assert_allclose(network.z, skrf.network.s2z(theirs.s, theirs.z0, theirs.s_def), rtol=1e-10)
    assert network.s_def == "power" and not notes


def test_comments_are_kept_but_for_captions(tmp_path):
    text = with_line(1, "! Probe µ7\nBalun\n# GHz RI\n! ZNL3\n!freq ReS11 ImS11 ReS21 ImS21")
    network, _ = read_saved(tmp_path, text + "! SIMULATED DATA\n")
    assert network.comments == "Probe µ7\nBalun\nZNL3\nSIMULATED DATA"
    assert is_simulated(network)
