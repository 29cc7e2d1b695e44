"""A circuit on its board against scikit-rf, and its slopes against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from designs import random_device, skrf_behind
from skrf.media import DefinedGammaZ0

from scm_lab.errors import InputError
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import Device, linearised, respond
from scm_lab.synthesis.circuit.waves import seen_by_device
from scm_lab.synthesis.parts.board import Board, Line
from scm_lab.synthesis.parts.elements import Bridge, Element, empty_position, ladder

AT = 2.4e9
AXIS = np.linspace(2e9, 3e9, 5)
BOARD = Board(None, Line(70e-12, 45, 0.2, AT), Line(-20e-12), 0.15e-12, 0.4e-9, 0.3e-9)
FIRST = [
    Element("C", "shunt", 1e-12, AT, q=100),
    Element("L", "series", 3e-9, AT, q=30),
    Element("R", "shunt", 220, AT),
]
SECOND = [empty_position("shunt", AT), empty_position("series", AT), FIRST[0]]
LINES = [
    Element("stub", "shunt", 30, AT, impedance_ohm=60, end="open"),
    Element("line", "series", 40, AT, impedance_ohm=40),
    Element("stub", "shunt", 70, AT, impedance_ohm=50, end="short"),
]
ON_BOARD = Circuit((ladder(1, FIRST), ladder(2, SECOND)), (), (BOARD, BOARD))
BRIDGED = Circuit(
    (*ON_BOARD.networks, ladder(3, LINES)),
    (Bridge((2, 1), (1, 2), Element("L", "series", 8e-9, AT, q=40)),),
    (BOARD,) * 3,
)


def cascaded_by_skrf():
    media = DefinedGammaZ0(skrf.Frequency.from_f(AXIS, unit="Hz"), z0=50)
    omega = 2 * np.pi * AXIS

    def line(gamma, ohm):
        return DefinedGammaZ0(media.frequency, z0_port=50, z0=ohm, gamma=gamma).line(1, "m")

    def grounded(part):
        return media.shunt(part ** media.inductor(0.4e-9) ** media.short())

    pad, trace = media.shunt_capacitor(0.15e-12), media.inductor(0.3e-9)
    feed = line(-1j * omega * 20e-12, 50)
    inner = pad ** line(0.2 / 8.685889638 * np.sqrt(AXIS / AT) + 1j * omega * 70e-12, 45)
    capacitor = grounded(media.capacitor(1e-12) ** media.resistor(1e12 / (2 * np.pi * AT) / 100))
    inductor = media.inductor(3e-9) ** media.resistor(2 * np.pi * AT * 3e-9 / 30)
    chains = [
        [feed, capacitor, pad, trace, inductor, grounded(media.resistor(220)), inner],
        [feed, pad, trace, capacitor, inner],
    ]
    return [skrf.network.cascade_list(chain) for chain in chains]


def test_a_board_is_what_skrf_cascades():
    network = random_device(2, AXIS)
    expected = skrf_behind(network, cascaded_by_skrf())
    np.testing.assert_allclose(respond(Device.of(network), ON_BOARD).s, expected.s, atol=1e-7)

    faced = [20 - 30j, 75 + 10j]
    expected.renormalize(faced, s_def="power")
    network.renormalize([30 + 5j, 60 - 20j], s_def="power")
    found = respond(Device.of(network), ON_BOARD, z0=faced).s
    np.testing.assert_allclose(found, expected.s, atol=1e-7)


def test_the_device_sees_the_inner_end_of_each_network():
    z0 = np.full((len(AXIS), 2), 50 + 0j)
    seen = seen_by_device(z0, ON_BOARD.steps(AXIS), z0)
    for port, two_port in enumerate(cascaded_by_skrf()):
        np.testing.assert_allclose(seen[:, port, port], two_port.s[:, 1, 1], atol=1e-7)


def test_lossless_parts_pass_on_all_that_is_not_reflected():
    parts = Circuit((ladder(1, FIRST[:2]), ladder(2, SECOND), ladder(3, LINES)), BRIDGED.bridges)
    waves = respond(Device.of(random_device(3, AXIS)), parts.lossless(), z0=[50, 20 - 30j, 75])
    np.testing.assert_allclose(waves.accepted, 1 - (np.abs(waves.s) ** 2).sum(axis=1), atol=1e-12)


def test_slopes_by_every_part_and_board_number_are_exact():
    device, z0 = Device.of(random_device(3, AXIS, z0=40 + 10j)), [50, 20 - 30j, 75]
    count = len(BRIDGED.elements)
    numbers = [(port, name) for port in range(2) for name in BOARD.numbers]
    s, slopes = linearised(device, BRIDGED, [*range(count), *numbers], z0)
    moved = respond(device, BRIDGED, 1 + 1e-7 * np.eye(count), z0).s
    np.testing.assert_allclose(np.moveaxis(slopes, -1, 0)[:count], (moved - s) / 1e-7, atol=1e-5)
    for column, (port, name) in enumerate(numbers, count):
        boards, size = list(BRIDGED.boards), BOARD.numbers[name]
        boards[port] = BOARD.with_numbers(**{name: size * (1 + 1e-7)})
        moved = respond(device, replace(BRIDGED, boards=boards), z0=z0).s
        np.testing.assert_allclose(slopes[..., column] * size, (moved - s) / 1e-7, atol=1e-5)


@pytest.mark.parametrize(("ports", "after"), [((1, 1), (0, 0)), ((1, 3), (0, 0)), ((1, 2), (4, 0))])
def test_a_bridge_needs_a_place(ports, after):
    with pytest.raises(InputError, match="bridge"):
        replace(ON_BOARD, bridges=(Bridge(ports, after, FIRST[1]),))
