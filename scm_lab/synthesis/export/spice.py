"""The networks as SPICE subcircuits."""

import math
from collections.abc import Iterator

import numpy as np

from scm_lab.core.networks import SIMULATED
from scm_lab.synthesis.parts.elements import Element, PortNetwork
from scm_lab.synthesis.result import Design
from scm_lab.units import format_frequency

_WIRE_OHM = 1e-6
_LEAK_OHM = 1e12


def netlist(design: Design) -> str:
    """Return one subcircuit `port<k>` for each port, with the pins `outer` and `inner`."""
    at = format_frequency(design.frequency_hz)
    lines = [
        f"* Matching networks for {_quoted(design.name)} at {at}",
        "* Pin 'outer' faces the system and pin 'inner' the device. Node 0 is ground.",
    ]
    if design.simulated:
        lines.append(f"* Designed from {SIMULATED}, not from a measurement")
    for network in design.networks:
        name = f"port{network.port}"
        lines += ["", f".subckt {name} outer inner", *_body(network), f".ends {name}"]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """Line ends are escaped, so that a name cannot leave its comment."""
    return ascii(text[:200])


def _body(network: PortNetwork) -> Iterator[str]:
    remaining = sum(element.place == "series" for element in network.elements)
    if remaining == 0:
        yield f"Rwire outer inner {_WIRE_OHM:g}"
    ideal_inductors = all(e.kind == "L" and not (e.q or e.part) for e in network.elements)
    node, loop = "outer", network.topology == "pi" and ideal_inductors
    for position, element in enumerate(network.elements, 1):
        far = "0"
        if element.place == "series":
            remaining -= 1
            far = f"n{position}" if remaining else "inner"
        if loop and element.place == "series":
            yield "* A loop of ideal inductors needs some resistance for the operating point."
            yield from _branch(element.name, node, far, element.value, _WIRE_OHM)
        else:
            yield from (_lumped if element.lumped else _line)(element, node, far)
        if far.startswith("n") and all(e.kind == "C" for e in network.elements):
            yield "* A node between capacitors needs a path to ground for the operating point."
            yield f"Rleak {far} 0 {_LEAK_OHM:g}"
        node = node if far == "0" else far


def _line(element: Element, near: str, far: str) -> Iterator[str]:
    if element.end == "open":
        far = f"{element.name}_end"
    delay_s = element.value / 360 / element.frequency_hz
    name = element.name if element.kind == "line" else f"T{element.name}"
    yield f"{name} {near} 0 {far} 0 Z0={element.impedance_ohm:.12g} TD={delay_s:.12g}"


def _lumped(element: Element, near: str, far: str) -> Iterator[str]:
    if element.part is None:
        yield from _branch(element.name, near, far, element.value, element.resistance_ohm)
        return
    yield f"* {element.name} is {_quoted(element.part.name)}, exact at the design frequency only"
    omega = 2 * math.pi * element.frequency_hz
    first, impedance, second = (
        complex(x[0]) for x in element.branches(np.array([element.frequency_hz]))
    )
    branches = [("", near, far, impedance)] + [
        (suffix, node, "0", 1 / pad)
        for suffix, node, pad in (("a", near, first), ("b", far, second))
        if node != "0" and abs(pad) > 1e-8
    ]
    for suffix, start, end, z in branches:
        kind, value = ("L", z.imag / omega) if z.imag >= 0 else ("C", -1 / (z.imag * omega))
        yield from _branch(f"{kind}{element.name[1:]}{suffix}", start, end, value, z.real)


def _branch(name: str, near: str, far: str, value: float, ohm: float) -> Iterator[str]:
    if abs(ohm) < 1e-9:
        yield f"{name} {near} {far} {value:.12g}"
    else:
        yield f"{name} {near} {name}_r {value:.12g}"
        yield f"R{name} {name}_r {far} {ohm:.12g}"
