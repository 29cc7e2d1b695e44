"""The parts of a matching network, and the two-port that a ladder of them makes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray
from scm_lab.synthesis.parts.library import LibraryPart
from scm_lab.units import format_quantity

Kind = Literal["L", "C", "R", "line", "stub", "jumper", "none"]
Place = Literal["series", "shunt"]

MAX_ELEMENTS = 6
UNITS = {"L": "H", "C": "F", "R": "Ω", "line": "deg", "stub": "deg", "jumper": "Ω", "none": ""}
TOPOLOGY_NAMES = {
    "t": "T",
    "pi": "Π",
    "l": "L-section",
    "stub": "line and stub",
    "ladder": "ladder",
    "none": "none",
}
POWERS = {"L": 1, "C": -1, "R": 1}
"""A lumped part's impedance goes as this power of its value."""
LIGHT_M_PER_S = 299_792_458.0
_PREFIXES = {"L": "L", "C": "C", "R": "R", "line": "TL", "stub": "ST", "jumper": "J", "none": "X"}
_EMPTY_LABELS = {"jumper": "0 Ω", "none": "not fitted"}
_TOPOLOGIES: dict[tuple[str, ...], str] = {
    (): "none",
    ("series",): "l",
    ("shunt",): "l",
    ("series", "shunt"): "l",
    ("shunt", "series"): "l",
    ("series", "shunt", "series"): "t",
    ("shunt", "series", "shunt"): "pi",
}
_AS_SOLD = {"L": (1e-9, "nH"), "C": (1e-12, "pF")}
_NEARLY_DC = 1e-7


@dataclass(frozen=True)
class Element:
    """One position of a network, and the part in it.

    Attributes
    ----------
    kind
        `L`, `C`, `R`, `line` or `stub`. On a footprint also `jumper`, which is 0 Ω in series,
        and `none`, an empty shunt position.
    place
        `series` or `shunt`.
    value
        Henries, farads or ohms; for a line or stub, degrees at `frequency_hz`.
    frequency_hz
        The design frequency.
    q
        Stands for a series resistance |X|/Q that is fixed at `frequency_hz`.
    impedance_ohm, end, permittivity
        Of a line or stub.
    part
        The maker's data, if the part is from a library.

    Examples
    --------
    >>> Element("L", "series", 4.7e-9, 2.4e9).label
    '4.7 nH'
    """

    kind: Kind
    place: Place
    value: float
    frequency_hz: float
    name: str = ""
    q: float | None = None
    impedance_ohm: float | None = None
    end: Literal["open", "short"] | None = None
    permittivity: float | None = None
    part: LibraryPart | None = None

    @property
    def lumped(self) -> bool:
        """Whether this is an inductor, a capacitor or a resistor."""
        return self.kind in POWERS

    @property
    def fitted(self) -> bool:
        """Whether the position holds a part, and is not a jumper or left empty."""
        return self.kind not in _EMPTY_LABELS

    @property
    def effective_value(self) -> float:
        """The ideal inductor or capacitor that has this part's reactance at `frequency_hz`."""
        if self.part is None:
            return self.value
        reactance = abs(self.branches(np.array([self.frequency_hz]))[1][0].imag)
        return float(reactance ** POWERS[self.kind] / (2 * math.pi * self.frequency_hz))

    @property
    def resistance_ohm(self) -> float:
        """The series resistance at the design frequency."""
        return float(self.branches(np.array([self.frequency_hz]))[1][0].real) if self.lumped else 0

    @property
    def length_m(self) -> float | None:
        """The physical length of a line or stub, if the effective permittivity is known."""
        if self.permittivity is None:
            return None
        wavelength_m = LIGHT_M_PER_S / self.frequency_hz / math.sqrt(self.permittivity)
        return wavelength_m * self.value / 360

    @property
    def label(self) -> str:
        """The value for people, such as `2.587 nH` or `41.3° open, 50 Ω, 2.5 mm`."""
        if not self.fitted:
            return _EMPTY_LABELS[self.kind]
        if self.lumped:
            return _format_value(self.value, self.kind)
        words = [f"{self.value:.2f}° {self.end or ''}".strip(), f"{self.impedance_ohm:.4g} Ω"]
        if self.length_m is not None:
            words.append(format_quantity(self.length_m, "m"))
        return ", ".join(words)

    @property
    def effective_label(self) -> str:
        """A library part's value at the design frequency, such as `4.93 nH effective`."""
        return f"{format_quantity(self.effective_value, UNITS[self.kind], 3)} effective"

    @property
    def listing(self) -> str:
        """What to order: the `label`, or the maker's name with the effective value beside it."""
        return f"{self.part.name} ({self.effective_label})" if self.part else self.label

    def branches(self, frequency_hz: FloatArray, scale: Any = 1.0) -> tuple[Any, ComplexArray, Any]:
        """Return a lumped part, its value times `scale`, as pad admittance, impedance, pad."""
        if self.kind == "R":
            return 0.0, self.value * scale * np.ones(len(frequency_hz), complex), 0.0
        power = POWERS[self.kind]
        if self.part is not None:
            first, impedance, second = self.part.branches(frequency_hz)
            return first, impedance * (scale * self.value / self.part.value) ** power, second
        reactance = (2 * math.pi * self.frequency_hz * self.value * scale) ** power
        slope = (1j * frequency_hz / self.frequency_hz) ** power
        return 0.0, reactance * (slope + (1 / self.q if self.q else 0)), 0.0

    def to_json(self) -> dict[str, Any]:
        """Return the element as JSON data, in SI units but for `degrees`."""
        data: dict[str, Any] = {"name": self.name, "kind": self.kind, "place": self.place}
        if self.kind not in ("line", "stub"):
            return data | {
                "value": self.value,
                "q": self.q,
                "resistance_ohm": self.resistance_ohm,
                "part": self.part.name if self.part else None,
                **({"effective_value": self.effective_value} if self.part else {}),
            }
        return data | {
            "degrees": self.value,
            "impedance_ohm": self.impedance_ohm,
            "end": self.end,
            "permittivity": self.permittivity,
            "length_m": self.length_m,
        }


@dataclass(frozen=True)
class PortNetwork:
    """One port's network, with `elements` from the outer port inward.

    Attributes
    ----------
    port
        Counted from 1.
    topology
        `t`, `pi`, `l`, `stub`, `ladder` for any other, or `none`.
    paper_form, bandwidth_hz, note
        Set on alternatives: the number of the paper's form, the band with this network in place,
        and why it is ruled out.

    Examples
    --------
    >>> PortNetwork(2, "l", (Element("C", "shunt", 1e-12, 2.4e9),)).named().elements[0].name
    'C2_1'
    """

    port: int
    topology: str
    elements: tuple[Element, ...]
    paper_form: int | None = None
    bandwidth_hz: float | None = None
    note: str | None = None

    @property
    def title(self) -> str:
        """The topology for people, such as `Π` or `one part`."""
        count = sum(element.fitted for element in self.elements)
        few = count < 2 and self.topology != "stub"
        return ("no parts", "one part")[count] if few else TOPOLOGY_NAMES[self.topology]

    @property
    def shape(self) -> tuple[tuple[str, str, str | None], ...]:
        """The circuit without its values."""
        return tuple((element.kind, element.place, element.end) for element in self.elements)

    def covers(self, frequency_hz: FloatArray) -> BoolArray:
        """Tell at which frequencies every part is known."""
        known = np.ones(len(frequency_hz), bool)
        for element in self.elements:
            if element.part is not None:
                known &= element.part.covers(frequency_hz)
        return known

    def scaled(self, scales: FloatArray) -> "PortNetwork":
        """Return the network with each value multiplied by its scale."""
        elements = zip(self.elements, scales, strict=False)
        return replace(
            self, elements=tuple(replace(e, value=e.value * float(k)) for e, k in elements)
        )

    def named(self) -> "PortNetwork":
        """Return the network with its parts named by port and position, such as `C2_1`."""
        elements = tuple(
            replace(element, name=f"{_PREFIXES[element.kind]}{self.port}_{position}")
            for position, element in enumerate(self.elements, 1)
        )
        return replace(self, elements=elements)

    def scattering(
        self, frequency_hz: FloatArray, z0: Any, scales: FloatArray | None = None
    ) -> ComplexArray:
        """Return S (..., F, 2, 2), first port outward, with values times `scales` (..., parts).

        The outer port is referred to `z0` and the inner one to its conjugate, so that the waves
        join those of a device in `z0`. Beyond a library part's data the network only reflects.
        """
        from scm_lab.synthesis.circuit.layout import Circuit
        from scm_lab.synthesis.circuit.waves import carry

        ohm = np.broadcast_to(np.asarray(z0, complex), len(frequency_hz))
        ends = np.stack([ohm, ohm.conj()], axis=1)
        wire = np.broadcast_to(np.array([[0, 1], [1, 0]], complex), (len(ohm), 2, 2))
        s = carry(wire, ends, Circuit((self,)).steps(frequency_hz, scales), ends).s
        s = s * np.ones((*(() if scales is None else scales.shape[:-1]), 1, 1, 1))
        if any(element.part for element in self.elements):
            s[..., ~self.covers(frequency_hz), :, :] = [[1, 0], [0, 0]]
        return s

    def to_json(self) -> dict[str, Any]:
        """Return the network as JSON data."""
        extras = {"paper_form": self.paper_form, "bandwidth_hz": self.bandwidth_hz}
        return {
            "port": self.port,
            "topology": self.topology,
            "elements": [element.to_json() for element in self.elements],
            **{key: value for key, value in (extras | {"note": self.note}).items() if value},
        }


@dataclass(frozen=True)
class Bridge:
    """A part that joins the networks of two ports.

    Attributes
    ----------
    ports
        The two ports, counted from 1.
    after
        For each of them, the number of positions between the bridge and the device.
    element
        The inductor, capacitor or resistor.

    Examples
    --------
    >>> Bridge((1, 2), (1, 1), Element("C", "series", 1.5e-12, 2.4e9)).named().element.name
    'CB1_2'
    """

    ports: tuple[int, int]
    after: tuple[int, int]
    element: Element

    def named(self) -> "Bridge":
        """Return the bridge with its part named by its ports, such as `CB1_2`."""
        name = f"{_PREFIXES[self.element.kind]}B{self.ports[0]}_{self.ports[1]}"
        return replace(self, element=replace(self.element, name=name))

    def to_json(self) -> dict[str, Any]:
        """Return the bridge as JSON data."""
        part = self.element.to_json() | {"place": "bridge"}
        return {"ports": list(self.ports), "after": list(self.after), **part}


def _format_value(value: float, kind: str) -> str:
    """A round value is written as catalogues list it: 0.5 pF, and not 500 fF."""
    size, unit = _AS_SOLD.get(kind, (0.0, ""))
    if 0.1 * size <= value * (1 + 1e-9) < size and math.isclose(value, float(f"{value:.3g}")):
        return f"{value / size:.3g} {unit}"
    return format_quantity(value, UNITS[kind])


def ladder(port: int, elements: Iterable[Element]) -> PortNetwork:
    """Return the network of these elements, outer port first, under the name of its topology."""
    elements = tuple(elements)
    if any(element.kind in ("line", "stub") for element in elements):
        return PortNetwork(port, "stub", elements)
    places = tuple(element.place for element in elements if element.fitted)
    return PortNetwork(port, _TOPOLOGIES.get(places, "ladder"), elements)


def empty_position(place: Place, frequency_hz: float) -> Element:
    """Return what stands in a footprint's position that has no part: a jumper, or nothing."""
    return Element("jumper" if place == "series" else "none", place, 0.0, frequency_hz)


def off_dc(frequency_hz: FloatArray, element: Element) -> FloatArray:
    """Return the frequencies with a DC point moved to where the part's immittance is finite."""
    return np.maximum(frequency_hz, _NEARLY_DC * element.frequency_hz)


def lumped_element(place: Place, immittance: float, frequency_hz: float) -> Element:
    """Return the ideal part with this series reactance (ohm) or shunt susceptance (siemens)."""
    omega = 2 * math.pi * frequency_hz
    kind: Kind = "L" if (immittance > 0) == (place == "series") else "C"
    value = immittance / omega if immittance > 0 else -1 / (immittance * omega)
    return Element(kind, place, float(value), frequency_hz)
