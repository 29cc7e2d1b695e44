"""MDIF, CITI and Qucs files with a sweep for each value of some variables."""

import re

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import axis, citi, matrices, mdif, pairs, qucs, read_saved, table, touchstone
from skrf.networkSet import NetworkSet

from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files.parsing import source

S = matrices()
CLASSIC = mdif({"-1": S / 2, "-2": S})


def generalised(s, letter="S", extra=("", ""), variables="VAR C(real) = 1e-12\n"):
    """As ADS writes it: here a line of names, and of numbers, to each row of the matrix."""
    ports = range(1, s.shape[1] + 1)
    names = "\n% ".join(" ".join(f"{letter}[{i},{j}](complex)" for j in ports) for i in ports)
    rows = (
        f"{f:.0f} " + "\n ".join(pairs(row, "%.12g") for row in matrix) + f" {extra[1]}\n\n"
        for f, matrix in zip(axis(len(s)), s, strict=True)
    )
    return f"{variables}BEGIN SP1.SP\n% freq(real) {names} {extra[0]}\n{''.join(rows)}END\n"


def swept_citi(frequency_last):
    variables = ["VAR Vg MAG 2", "VAR FREQ MAG 12"]
    lists = ["-1\n-2", "\n".join(f"{f:.0f}" for f in axis())]
    values, order = (
        np.stack([S / 2, S], axis=int(not frequency_last)).reshape(-1, 2, 2),
        1 if frequency_last else -1,
    )
    text = "CITIFILE A.01.00\nNAME SP\n" + "\n".join(variables[::order]) + "\n"
    text += "".join(f"DATA S[{i + 1},{j + 1}] RI\n" for i, j in np.ndindex(2, 2))
    text += "".join(f"VAR_LIST_BEGIN\n{each}\nVAR_LIST_END\n" for each in lists[::order])
    for i, j in np.ndindex(2, 2):
        text += (
            "BEGIN\n" + "".join(pairs([x], separator=",") + "\n" for x in values[:, i, j]) + "END\n"
        )
    return text


SELECTED = {
    "classic": (CLASSIC, {"Vg": -2}),
    "lower case and tabs": (CLASSIC.lower().replace(" ", "\t"), "VG = -2.0"),
    "decimal comma": (CLASSIC.replace(".", ",").encode("utf-16"), "Vg=-2"),
    "from a spreadsheet": (CLASSIC.replace(" = ", "=").replace(" ", ";"), "Vg=-2"),
    "ADS's option line": (
        CLASSIC.replace("# GHz S RI R 50", "#AC( GHZ S RI R 50 FC 1 0 )"),
        "Vg=-2",
    ),
    "wrapped names": (CLASSIC.replace(" n21x", "\n\tn21x"), "Vg=-2"),
    "a quoted variable": (CLASSIC.replace("Vg", '"Vg"'), "Vg=-2"),
    "a simulation's variable": (CLASSIC.replace("Vg", "Sweep1.Vg"), "Vg=-2"),
    "a unit": (mdif({"5mA": S / 2, "10mA": S}), "Vg=0.01"),
    "a unit left out": (mdif({"5mA": S / 2, "10.0mA": S}), "Vg=10"),
    "a rounded zero": (mdif({"0.1": S / 2, "-5.55e-17": S}), "Vg=0"),
    "large-signal blocks": (CLASSIC + "BEGIN IMTDATA\n# IMT ( GHZ DBM )\n% 0\n1\nEND\n", "Vg=-2"),
    "a name": (mdif({'"part A"': S / 2, '"part B"': S}), "Vg=part B"),
    "equal variables": (mdif({"1": S / 2}) + mdif({"1": S}), "block=2"),
    "two variables": (f"VAR Vd = 3\n{mdif({'-2': S / 3})}VAR Vd = 5\n{CLASSIC}", ["Vd=5,Vg=-2"]),
    "generalised": (generalised(S / 2, variables="VAR C(1) = 2e-12\n") + generalised(S), "C=1pF"),
    "impedances": (generalised(make_network(axis(), S).z, "Z"), None),
    "admittances": (generalised(make_network(axis(), S).y, "Y"), None),
    "citi": (swept_citi(True), "Vg=-2"),
    "citi with frequency first": (swept_citi(False), "Vg=-2"),
    "citi packages": (citi(S / 2).replace("NAME DATA", "NAME MEMORY") + citi(S), "NAME=DATA"),
    "qucs": (qucs({"1e-9": S / 2, "2e-9": S}), "L=2nH"),
}


@pytest.mark.parametrize("case", SELECTED)
def test_the_selected_block_is_read(tmp_path, case):
    text, select = SELECTED[case]
    network, notes = read_saved(tmp_path, text, "dut.s2p", select=select)
    assert_allclose(network.s, S, atol=1e-9)
    assert_array_equal(network.f, axis())
    assert not notes


@pytest.mark.parametrize(
    "text",
    [
        CLASSIC,
        mdif({"-2": matrices(3)}).split("BEGIN N")[0],
        generalised(matrices(5), variables="VAR Vg = -2\n"),
    ],
    ids=["noise", "three ports", "generalised"],
)
def test_mdif_agrees_with_scikit_rf(tmp_path, text):
    ours, _ = read_saved(tmp_path, text, "dut.mdf", select="Vg=-2")
    theirs = skrf.io.Mdif(str(tmp_path / "dut.mdf")).networks[-1]
    assert_array_equal(ours.s, theirs.s)
    assert_array_equal(ours.f, theirs.f)
    assert ours.noisy == theirs.noisy
    if ours.noisy:
        assert_allclose(ours.noise, theirs.noise, rtol=1e-12)


@pytest.mark.parametrize("ports", [1, 2, 4])
def test_what_scikit_rf_writes_is_read(tmp_path, ports):
    networks = [make_network(axis(), matrices(ports) / k, 75, name=f"n{k}") for k in (2, 1)]
    path = tmp_path / "set.mdf"
    NetworkSet(networks).write_mdif(
        str(path), values={"bias": [1, 2]}, data_types={"bias": "double"}
    )
    network, _ = read_saved(tmp_path, path.read_bytes(), "dut.mdf", select="bias=2")
    assert_allclose(network.s, matrices(ports))
    assert (network.z0 == 75).all()


@pytest.mark.parametrize("values", [("1", "2"), ("1", "1")], ids=["by variable", "by order"])
@pytest.mark.parametrize("order", ["a1 n1 a2 n2", "n1 a1 n2 a2", "a1 a2 n1 n2"])
def test_each_block_gets_its_own_noise(tmp_path, order, values):
    pieces = {}
    for number, value in enumerate(values, 1):
        network, noise = mdif({value: S[:5]}).replace("1 0.1 ", f"1 0.{number} ").split("BEGIN N")
        pieces |= {f"a{number}": network, f"n{number}": f"VAR Vg = {value}\nBEGIN N{noise}"}
    select = "Vg=2" if values[1] == "2" else "block=2"
    text = "".join(pieces[name] for name in order.split())
    assert read_saved(tmp_path, text, select=select)[0].nfmin_db[0] == pytest.approx(0.2)
    network, (note,) = read_saved(tmp_path, text.replace(pieces["n2"], ""), select=select)
    assert not network.noisy and "left out" in note


def test_frequencies_too_low_for_hertz_are_pointed_out(tmp_path):
    text = "BEGIN a\n% freq(real) S[1,1](complex)\n2.4 0.1 0.2\nEND\n"
    assert "read as Hz" in read_saved(tmp_path, text)[1][0]


def test_ads_references_and_noise(tmp_path):
    names = "PortZ[1](complex) PortZ[2](complex) Sopt(complex) NFmin(real) Rn(real)"
    network, _ = read_saved(tmp_path, generalised(S, extra=(names, "75 0 20 5 0.2 0 0.8 12")))
    assert (network.z0 == [75, 20 + 5j]).all()
    assert_allclose([network.nfmin_db[0], network.rn[0], network.z_opt[0]], [0.8, 12, 112.5])


FAULTS = {
    "MDIF file has 2 blocks, with Vg = -1 or -2; pick one like `--select Vg=-1`": (CLASSIC, None),
    "CITI file has 2 blocks, with Vg = -1 or -2": (swept_citi(True), None),
    "Qucs file has 2 blocks, with L = 1 or 2": (qucs({"1": S, "2": S}), None),
    "no block with Vg = -3; there is Vg = -1 or -2": (CLASSIC, "Vg=-3"),
    "no block with Vg = -2; there is Vg = 2": (mdif({"2": S}), "Vg=-2"),
    "has no 'Vd', only Vg": (CLASSIC, "Vd=3"),
    "Vg is selected twice": (CLASSIC, ["Vg=-1", "Vg=-2"]),
    "selects no block": (CLASSIC, "-2"),
    "no END follows": (CLASSIC[:-5], "Vg=-1"),
    "do not fit the `%` line": (CLASSIC.replace("\n1.25 ", "\n"), "Vg=-1"),
    "the block has no rows": ('BEGIN a\n% freq(real) S[1,1](complex)\n"\nEND\n', None),
    "has no option line": (CLASSIC.replace("# GHz S RI R 50", ""), "Vg=-1"),
    "a second option line": (CLASSIC.replace("RI R 50", "RI R 50\n# GHz S DB R 50"), "Vg=-1"),
    "names 'n12x' twice": (CLASSIC.replace("n21x", "n12x"), "Vg=-1"),
    "phase or its magnitude is missing": (CLASSIC.replace("n11y", "other"), "Vg=-1"),
    "11 values where 12 are declared": (qucs({"1": S}).replace("  +1.000000e+09\n", ""), None),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(tmp_path, message):
    text, select = FAULTS[message]
    with pytest.raises(InputError, match=re.escape(message)):
        read_saved(tmp_path, text, "dut.txt", select=select)


def test_a_selection_that_has_no_effect_is_pointed_out(tmp_path):
    assert "no variables" in read_saved(tmp_path, touchstone(S), select="Vg=-2")[1][0]


LIMITED = {
    "classic": (mdif({"1": S}), None),
    "generalised": (generalised(S), None),
    "qucs": (qucs({"1": S}), None),
    "citi": (citi(S), None),
    "table": (table(S), None),
    "named columns": (table(S), "f:Hz,S11:re,S11:im,-,-,S21:re,S21:im,-,-"),
    "ltspice": ("Freq.\tS11(v1)\tS21(v1)\n" + "".join(f"{f}\t0,1\t0,1\n" for f in axis()), None),
}


@pytest.mark.parametrize("limit", [("MAX_POINTS", 11), ("MAX_PORTS", 1)])
@pytest.mark.parametrize("form", LIMITED)
def test_the_limits_hold(tmp_path, monkeypatch, form, limit):
    monkeypatch.setattr(source, *limit)
    with pytest.raises(InputError, match="more than the limit"):
        read_saved(tmp_path, LIMITED[form][0], "dut.txt", columns=LIMITED[form][1])
