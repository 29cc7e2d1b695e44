"""`--select` and `select=` reach every command and function that reads a device."""

import inspect

import numpy as np
import pytest
import typer
from numpy.testing import assert_allclose
from saved_files import axis, matrices, mdif

import scm_lab
from scm_lab.core.networks import make_network
from scm_lab.procedures.cli.main import app

S = matrices() / 2
CALLS = {
    "match": lambda dut, **more: scm_lab.match(dut, "1 GHz", **more).gamma,
    "match_sweep": lambda dut, **more: scm_lab.match_sweep(dut, **more).gamma,
    "check_stability": lambda dut, **more: scm_lab.check_stability(dut, **more).mu_upper,
    "assemble": lambda dut, **more: scm_lab.assemble({(1, 2): dut}, **more).network.s,
    "deembed": lambda dut, **more: scm_lab.deembed(dut, delay="5 ps", **more).network.s,
    "renormalize": lambda dut, **more: scm_lab.files.renormalize(dut, 75, **more).s,
    "predict": lambda dut, **more: (
        scm_lab.predict(dut, "1: shunt 1pF", "1 GHz", trials=1, **more).predicted_network.s
    ),
    "verify": lambda dut, **more: [
        each["worst"] for each in scm_lab.verify(dut, at="1 GHz", **more).to_json()["requirements"]
    ],
}


@pytest.mark.parametrize("name", CALLS)
def test_a_function_works_on_the_selected_block(tmp_path, name):
    path = tmp_path / "dut.mdf"
    path.write_text(mdif({"-1": S / 2, "-2": S}), "ascii")
    with pytest.raises(scm_lab.InputError, match="Vg = -1 or -2"):
        CALLS[name](path)
    expected = CALLS[name](make_network(axis(), S))
    assert np.size(expected)
    assert_allclose(CALLS[name](path, select={"Vg": -2}), expected, atol=1e-4)


def test_every_function_that_takes_a_network_file_takes_select():
    functions = [getattr(scm_lab, name) for name in scm_lab.__all__]
    for function in filter(inspect.isfunction, functions):
        parameters = inspect.signature(function).parameters
        if any("Network" in str(each.annotation) for each in parameters.values()):
            assert "select" in parameters, function.__name__


def test_every_command_that_takes_a_network_file_takes_select():
    commands = typer.main.get_command(app).commands
    names = "assemble calibrate convert deembed design match plot retune simulate stability verify"
    for name in names.split():
        assert any("--select" in each.opts for each in commands[name].params), name
