"""The networks as SPICE subcircuits."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from scm_lab.core.networks import SIMULATED
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.parts.board import Board
from scm_lab.synthesis.parts.elements import Element, PortNetwork
from scm_lab.synthesis.parts.lines import DB_PER_NEPER, Line
from scm_lab.synthesis.result import Design
from scm_lab.units import format_frequency

_WIRE_OHM = 1e-6
_LEAK_OHM = 1e12


class _Card(NamedTuple):
    """A two-terminal part or a line: the first letter of `name` says which."""

    name: str
    near: str
    far: str
    value: str


def netlist(design: Design) -> str:
    """Return a subcircuit `port<k>` for each port or, with a bridge, one named `network`."""
    circuit, at = design.circuit, format_frequency(design.frequency_hz)
    lines = [
        f"* Matching networks for {_quoted(design.name)} at {at}",
        "* Pin 'outer' faces the system and pin 'inner' the device. Node 0 is ground.",
    ]
    if design.simulated:
        lines.append(f"* Designed from {SIMULATED}, not from a measurement")
    lines += _remarks(circuit)
    pairs = list(zip(circuit.networks, circuit.boards, strict=True))
    if not circuit.bridges:
        for network, board in pairs:
            cards = _port(network, board, "")[0]
            lines += _subcircuit(f"port{network.port}", ["outer", "inner"], cards)
        return "\n".join(lines) + "\n"
    ports = [_port(network, board, str(network.port)) for network, board in pairs]
    cards = [card for own, _ in ports for card in own]
    for bridge in circuit.bridges:
        near, far = (ports[k - 1][1][n] for k, n in zip(bridge.ports, bridge.after, strict=True))
        cards += _element(bridge.element, near, far)
    pins = [f"{side}{network.port}" for side in ("outer", "inner") for network, _ in pairs]
    return "\n".join(lines + _subcircuit("network", pins, cards)) + "\n"


def _quoted(text: str) -> str:
    """Line ends are escaped, so that a name cannot leave its comment."""
    return ascii(text[:200])


def _remarks(circuit: Circuit) -> Iterator[str]:
    for element in circuit.elements:
        if element.part is not None:
            part = _quoted(element.part.name)
            yield f"* {element.name} is {part}, exact at the design frequency only"
    lines = [line for board in circuit.boards for line in (board.device_line, board.feed_line)]
    if any(line.loss_db for line in lines):
        yield "* The loss of the board's lines is exact at the design frequency only."
    if any(line.delay_s < 0 for line in lines):
        yield "* A negative Z0 takes a line away. That holds in an AC analysis only."


def _port(network: PortNetwork, board: Board, tag: str) -> tuple[list[_Card], list[str]]:
    """Return a port's cards from the outer pin inward, and the node after each count of parts."""
    cards: list[_Card] = []
    port, node, taps = network.port, f"outer{tag}", []

    def in_series(name: str, more: Iterable[_Card]) -> None:
        nonlocal node
        cards.extend(more)
        node = name

    def pad(number: int) -> None:
        if board.pad_f:
            cards.append(_Card(f"Cpad{port}_{number}", node, "0", f"{board.pad_f:.12g}"))

    if board.feed_line:
        in_series(f"feed{port}", _board_line(f"feed{port}", board.feed_line, node, f"feed{port}"))
    for position, element in enumerate(network.elements, 1):
        taps.append(node)
        far, middle = f"n{port}_{position}", f"m{port}_{position}"
        if element.kind == "line":
            in_series(far, _element(element, node, far))
        elif element.place == "series":
            pad(position)
            if board.trace_h:
                in_series(middle, _branch(f"Ltrace{port}_{position}", node, middle, board.trace_h))
            in_series(far, _element(element, node, far))
        elif element.lumped and board.via_h:
            cards += _element(element, node, middle)
            cards += _branch(f"Lvia{port}_{position}", middle, "0", board.via_h)
        else:
            cards += _element(element, node, "0")
    taps.append(node)
    pad(0)
    if board.device_line:
        in_series(f"end{port}", _board_line(f"device{port}", board.device_line, node, f"end{port}"))
    inner = f"inner{tag}"
    if node == f"outer{tag}":
        return [*cards, _Card(f"Rwire{tag}", node, inner, f"{_WIRE_OHM:g}")], taps[::-1]
    joined = {node: inner}
    cards = [
        c._replace(near=joined.get(c.near, c.near), far=joined.get(c.far, c.far)) for c in cards
    ]
    return cards, [joined.get(tap, tap) for tap in reversed(taps)]


def _board_line(name: str, line: Line, near: str, far: str) -> Iterator[_Card]:
    """The loss is an attenuator that is matched to the line."""
    ohm = math.copysign(line.impedance_ohm, line.delay_s)
    if line.loss_db:
        nepers, end = line.loss_db / DB_PER_NEPER, f"{name}_loss" if line.delay_s else far
        yield _Card(f"R{name}", near, end, f"{ohm * math.sinh(nepers):.12g}")
        for suffix, node in (("a", near), ("b", end)):
            yield _Card(f"R{name}{suffix}", node, "0", f"{ohm / math.tanh(nepers / 2):.12g}")
        near = end
    if line.delay_s:
        yield _Card(f"T{name}", near, far, f"Z0={ohm:.12g} TD={abs(line.delay_s):.12g}")


def _element(element: Element, near: str, far: str) -> Iterator[_Card]:
    if element.kind == "jumper":
        yield _Card(f"R{element.name}", near, far, f"{_WIRE_OHM:g}")
    elif element.kind in ("line", "stub"):
        far = f"{element.name}_end" if element.end == "open" else far
        delay_s = element.value / 360 / element.frequency_hz
        name = element.name if element.kind == "line" else f"T{element.name}"
        yield _Card(name, near, far, f"Z0={element.impedance_ohm:.12g} TD={delay_s:.12g}")
    elif element.part is not None:
        yield from _library_part(element, near, far)
    elif element.fitted:
        loss_ohm = 0 if element.kind == "R" else element.resistance_ohm
        yield from _branch(element.name, near, far, element.value, loss_ohm)


def _library_part(element: Element, near: str, far: str) -> Iterator[_Card]:
    omega = 2 * math.pi * element.frequency_hz
    first, impedance, second = (
        complex(x[0]) for x in element.branches(np.array([element.frequency_hz]))
    )
    in_shunt = element.place == "shunt"
    pads = (
        [("a", near, far, first)]
        if in_shunt
        else [("a", near, "0", first), ("b", far, "0", second)]
    )
    branches = [("", near, far, impedance)] + [
        (suffix, start, end, 1 / y) for suffix, start, end, y in pads if abs(y) > 1e-8
    ]
    for suffix, start, end, z in branches:
        kind, value = ("L", z.imag / omega) if z.imag >= 0 else ("C", -1 / (z.imag * omega))
        yield from _branch(f"{kind}{element.name[1:]}{suffix}", start, end, value, z.real)


def _branch(name: str, near: str, far: str, value: float, ohm: float = 0) -> Iterator[_Card]:
    if abs(ohm) < 1e-9:
        yield _Card(name, near, far, f"{value:.12g}")
    else:
        yield _Card(name, near, f"{name}_r", f"{value:.12g}")
        yield _Card(f"R{name}", f"{name}_r", far, f"{ohm:.12g}")


def _subcircuit(name: str, pins: list[str], cards: list[_Card]) -> list[str]:
    """SPICE first finds an operating point, which fails on a loop of shorts or a floating node."""
    shorted: dict[str, str] = {}
    conducting = dict.fromkeys(pins, "0")
    lines = []
    for card in cards:
        if card.name[0] != "C":
            _join(conducting, card.near, card.far)
        if card.name[0] in "LT" and not _join(shorted, card.near, card.far):
            lines.append("* A loop of ideal parts needs some resistance for the operating point.")
            lines.append(f"Rloop{card.name} {card.near} {card.name}_loop {_WIRE_OHM:g}")
            card = card._replace(near=f"{card.name}_loop")
        nodes = f"{card.near} 0 {card.far} 0" if card.name[0] == "T" else f"{card.near} {card.far}"
        lines.append(f"{card.name} {nodes} {card.value}")
    for node in dict.fromkeys(node for card in cards for node in (card.near, card.far)):
        if _join(conducting, node, "0"):
            lines.append("* A node between capacitors needs a path for the operating point.")
            lines.append(f"Rleak_{node} {node} 0 {_LEAK_OHM:g}")
    return ["", f".subckt {name} {' '.join(pins)}", *lines, f".ends {name}"]


def _join(groups: dict[str, str], first: str, second: str) -> bool:
    """Put two nodes into one group, and tell whether they were apart."""
    while first in groups:
        first = groups[first]
    while second in groups:
        second = groups[second]
    if first != second:
        groups[first] = second
    return first != second
