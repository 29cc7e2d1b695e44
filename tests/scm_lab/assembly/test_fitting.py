"""Unknown idle loads."""

import numpy as np
import pytest
from known_networks import TABLE_III, lopsided
from pair_bench import measure_all

from scm_lab.assembly import assemble
from scm_lab.core.networks import make_network

AXIS = np.linspace(4e9, 6e9, 101)
TEN_DB = 0.316 * np.exp(1j * np.array([0.5, 2.0, -2.5, -1.0]))
# Each point is fitted by itself, so a flat device makes one sweep a hundred trials.
BALUN = make_network(AXIS, np.tile(TABLE_III, (len(AXIS), 1, 1)))


def errors(assembly, device):
    return np.abs(assembly.network.s - device.s).max(axis=(1, 2))


@pytest.mark.parametrize(
    ("device", "load", "mode"),
    [(BALUN, TEN_DB[0], "fit"), (lopsided(4, AXIS), TEN_DB, "fit-each")],
)
def test_unknown_loads_are_found(device, load, mode):
    load = load * np.exp(-2j * np.pi * AXIS[:, None] * 0.5e-9)
    exact = assemble(measure_all(device, load), load=mode)
    assert errors(exact, device).max() < 1e-9
    assert np.abs(exact.loads - load).max() < 1e-8
    assert exact.warnings == ()
    noisy = assemble(measure_all(device, load, noise_db=-60), load=mode)
    assert np.median(errors(noisy, device)) < 3e-3
    assert noisy.findings == ()


def test_one_unknown_load_beside_known_ones():
    device = lopsided(3)
    assembly = assemble(measure_all(device, [0.1, 0.3j, 0]), load={1: 0.1, 2: "fit"})
    assert errors(assembly, device).max() < 1e-9


def test_ports_left_open_are_found_and_remarked_on():
    device = lopsided(3)
    assembly = assemble(measure_all(device, 0.98), load="fit")
    assert errors(assembly, device).max() < 1e-8
    (warning,) = assembly.warnings
    assert "reflects 0.98" in warning


def test_three_different_loads_on_a_three_port_cannot_be_found():
    device = lopsided(3)
    assembly = assemble(measure_all(device, TEN_DB[0]), load="fit-each")
    assert "only two independent equations" in assembly.warnings[0]
    assert errors(assembly, device).max() < 1e-9


@pytest.mark.parametrize("mode", ["fit", "fit-each"])
def test_an_isolated_device_hides_its_loads(mode):
    device = lopsided(4)
    device.s = device.s * np.where(np.eye(4), 1, 0.003)
    assembly = assemble(measure_all(device, TEN_DB[0], noise_db=-70), load=mode)
    assert "taken as ideal" in assembly.warnings[-1]
    assert not assembly.loads.any()
    assert errors(assembly, device).max() < 2e-3


def test_a_fully_symmetric_three_port_hides_its_load():
    device = make_network(1e9, (0.3 - 0.1 * np.eye(3))[None])
    assert "too alike" in assemble(measure_all(device, 0.3), load="fit").warnings[0]
