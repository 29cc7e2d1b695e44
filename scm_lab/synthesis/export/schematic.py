"""Schematics of the networks, as SVG."""

import re
from typing import Any
from xml.etree import ElementTree

from scm_lab.core.networks import SIMULATED
from scm_lab.errors import InputError
from scm_lab.synthesis.parts.elements import TOPOLOGY_NAMES, Element, PortNetwork
from scm_lab.synthesis.result import Design
from scm_lab.units import format_frequency

_SVG = "http://www.w3.org/2000/svg"
_POINTS_PER_UNIT = 36.0
_FONT = 11
_LINE = 13
_CELL = 3.4
_LEAD = 0.8
_DROP = 1.9
_WIDTH = 3 * _CELL + 2 * _LEAD
_MARGIN = 24.0
_LONGEST_NAME = 20


def schematic_svg(design: Design, port: int | None = None) -> str:
    """Return an SVG drawing of one port's network, or of all of them, outer port on the left."""
    if port is not None and not 1 <= port <= len(design.networks):
        raise InputError(f"there is no port {port}; the design has 1 to {len(design.networks)}")
    networks = design.networks if port is None else design.networks[port - 1 : port]
    root = ElementTree.Element("svg", xmlns=_SVG)
    ElementTree.SubElement(root, "rect", width="100%", height="100%", fill="white")
    top = 0.0
    if port is None:
        title = f"{_short(design.name, 40)} at {format_frequency(design.frequency_hz)}"
        _text(root, _MARGIN, 20, [title], "start", bold=True)
        top = 28.0
    for network in networks:
        top += _draw(ElementTree.SubElement(root, "g", transform=f"translate(0 {top:g})"), network)
    if design.simulated:
        _text(root, _MARGIN, top + 4, [f"Designed from {SIMULATED}"], "start")
        top += 14
    width = _WIDTH * _POINTS_PER_UNIT + 2 * _MARGIN
    root.attrib |= {"width": f"{width:g}pt", "height": f"{top:g}pt", "role": "img"}
    root.attrib |= {"viewBox": f"0 0 {width:g} {top:g}", "font-family": "sans-serif"}
    return ElementTree.tostring(root, encoding="unicode")


def _draw(group: ElementTree.Element, network: PortNetwork) -> float:
    """Draw one network and return its height. schemdraw gives the symbols; the text is ours.

    schemdraw reads markup in labels, which names from files must not be able to use.
    """
    import schemdraw
    from schemdraw import elements as symbols

    above = max((len(_labels(e)) for e in network.elements if e.place == "series"), default=1)
    rail = 36.0 + _LINE * above
    drawing: Any = schemdraw.Drawing(canvas="svg", show=False, lw=1.4)
    kinds = {"L": symbols.Inductor, "C": symbols.Capacitor}
    x, wire = (_WIDTH - _CELL * len(network.elements)) / 2, 0.0
    for element in network.elements:
        symbol, labels = kinds.get(element.kind, symbols.ResistorIEC)(), _labels(element)
        if element.place == "series":
            drawing.add(symbol.endpoints((x + 0.7, 0), (x + _CELL - 0.7, 0)))
            drawing.add(symbols.Line().endpoints((wire, 0), (x + 0.7, 0)))
            wire = x + _CELL - 0.7
            first = rail - 16 - _LINE * (len(labels) - 1)
            _text(group, _across(x + _CELL / 2), first, labels, "middle")
        else:
            tap = x + _CELL / 2
            drawing.add(symbol.endpoints((tap, 0), (tap, -_DROP)))
            drawing.add(symbols.Dot().at((tap, 0)))
            end = symbols.Dot(open=True) if element.end == "open" else symbols.Ground(lead=False)
            drawing.add(end.at((tap, -_DROP)).theta(0))
            first = rail + _DROP * _POINTS_PER_UNIT / 2 + 4 - _LINE * (len(labels) - 1) / 2
            _text(group, _across(tap) + 16, first, labels, "start")
        x += _CELL
    drawing.add(symbols.Line().endpoints((wire, 0), (_WIDTH, 0)))
    for end_x in (0, _WIDTH):
        drawing.add(symbols.Dot(open=True).at((end_x, 0)))
    shapes = ElementTree.SubElement(group, "g", transform=f"translate({_MARGIN:g} {rail:g})")
    for shape in ElementTree.fromstring(drawing.get_imagedata("svg")):
        for node in shape.iter():
            node.tag = node.tag.removeprefix(f"{{{_SVG}}}")
        shapes.append(shape)
    what = TOPOLOGY_NAMES[network.topology] if network.elements else "no parts"
    _text(group, _MARGIN, 16, [f"Port {network.port}: {what}"], "start", bold=True)
    _text(group, _MARGIN, rail + 18, ["outer"], "middle")
    _text(group, _across(_WIDTH), rail + 18, ["device"], "middle")
    shunts = any(element.place == "shunt" for element in network.elements)
    return rail + (_DROP * _POINTS_PER_UNIT + 24 if shunts else 32)


def _across(x: float) -> float:
    return _MARGIN + x * _POINTS_PER_UNIT


def _labels(element: Element) -> list[str]:
    if element.part is not None:
        return [element.name, element.label, _short(element.part.name.rpartition("/")[2])]
    value, *rest = element.label.split(", ")
    return [element.name, value, *([", ".join(rest)] if rest else [])]


def _short(name: str, most: int = _LONGEST_NAME) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _text(
    parent: ElementTree.Element,
    x: float,
    y: float,
    lines: list[str],
    anchor: str,
    bold: bool = False,
) -> None:
    style = {"font-size": str(_FONT), "text-anchor": anchor, "fill": "black"}
    if bold:
        style["font-weight"] = "bold"
    for index, line in enumerate(lines):
        node = ElementTree.SubElement(parent, "text", style, x=f"{x:g}", y=f"{y + _LINE * index:g}")
        # XML has no way to write these characters at all.
        node.text = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", line)
