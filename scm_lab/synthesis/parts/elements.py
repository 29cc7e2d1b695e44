"""The parts of a matching network, and the two-port that a ladder of them makes."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray
from scm_lab.synthesis.parts.library import LibraryPart
from scm_lab.units import format_quantity

Kind = Literal["L", "C", "line", "stub"]
Place = Literal["series", "shunt"]

MAX_ELEMENTS = 3
UNITS = {"L": "H", "C": "F", "line": "deg", "stub": "deg"}
TOPOLOGY_NAMES = {"t": "T", "pi": "Π", "l": "L-section", "stub": "line and stub", "none": "none"}
_PREFIXES = {"L": "L", "C": "C", "line": "TL", "stub": "ST"}
_LIGHT_M_PER_S = 299_792_458.0
_NEARLY_DC = 1e-9
"""A sweep's DC point is taken at this fraction of the design frequency, where all is finite."""


@dataclass(frozen=True)
class Element:
    """One part. `value` is in henries, in farads, or in degrees at `frequency_hz` for lines.

    `q` stands for a series resistance |X|/Q that is fixed at `frequency_hz`. `impedance_ohm`,
    `end` and `permittivity` describe lines and stubs; `part` is the maker's data, if any.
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
        """Whether this is an inductor or a capacitor."""
        return self.kind in ("L", "C")

    @property
    def resistance_ohm(self) -> float:
        """The series resistance at the design frequency."""
        return float(self.branches(np.array([self.frequency_hz]))[1][0].real) if self.lumped else 0

    @property
    def length_m(self) -> float | None:
        """The physical length of a line or stub, if the effective permittivity is known."""
        if self.permittivity is None:
            return None
        wavelength_m = _LIGHT_M_PER_S / self.frequency_hz / math.sqrt(self.permittivity)
        return wavelength_m * self.value / 360

    @property
    def label(self) -> str:
        """The value for people, such as `2.587 nH` or `41.3° open, 50 Ω, 2.5 mm`."""
        if self.lumped:
            return format_quantity(self.value, UNITS[self.kind])
        words = [f"{self.value:.2f}° {self.end or ''}".strip(), f"{self.impedance_ohm:.4g} Ω"]
        if self.length_m is not None:
            words.append(format_quantity(self.length_m, "m"))
        return ", ".join(words)

    def branches(self, frequency_hz: FloatArray, scale: Any = 1.0) -> tuple[Any, ComplexArray, Any]:
        """Return a lumped part, its value times `scale`, as pad admittance, impedance, pad."""
        power = 1 if self.kind == "L" else -1
        if self.part is not None:
            first, impedance, second = self.part.branches(frequency_hz)
            return first, impedance * (scale * self.value / self.part.value) ** power, second
        reactance = (2 * math.pi * self.frequency_hz * self.value * scale) ** power
        slope = (1j * frequency_hz / self.frequency_hz) ** power
        return 0.0, reactance * (slope + (1 / self.q if self.q else 0)), 0.0

    def to_json(self) -> dict[str, Any]:
        """Return the element as JSON data, in SI units but for `degrees`."""
        data: dict[str, Any] = {"name": self.name, "kind": self.kind, "place": self.place}
        if self.lumped:
            part = self.part.name if self.part else None
            resistance = self.resistance_ohm
            return data | {
                "value": self.value,
                "q": self.q,
                "resistance_ohm": resistance,
                "part": part,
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

    `topology` is `t`, `pi`, `l`, `stub` or `none`. The last three fields are set on alternatives:
    the number of the paper's form, the band with this network in place, and why it is ruled out.
    """

    port: int
    topology: str
    elements: tuple[Element, ...]
    paper_form: int | None = None
    bandwidth_hz: float | None = None
    note: str | None = None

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
        shape = (*(() if scales is None else scales.shape[:-1]), len(frequency_hz))
        a, b, c, d = np.ones(shape, complex), 0j, 0j, 1 + 0j
        for index, element in enumerate(self.elements):
            scale = 1.0 if scales is None else scales[..., index, None]
            a, b, c, d = _append(element, frequency_hz, scale, (a, b, c, d))
        conjugate = np.conj(z0)
        total = a * conjugate + b + c * z0 * conjugate + d * z0
        s = np.empty((*shape, 2, 2), complex)
        s[..., 0, 0] = ((a - d) * conjugate + b - c * conjugate**2) / total
        s[..., 0, 1] = s[..., 1, 0] = 2 * np.real(z0) / total
        s[..., 1, 1] = ((d - a) * z0 + b - c * z0**2) / total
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


def _append(element: Element, frequency_hz: FloatArray, scale: Any, chain: Any) -> Any:
    """Multiply the chain matrix (A, B, C, D) by that of one more element."""
    a, b, c, d = chain
    frequency_hz = np.maximum(frequency_hz, _NEARLY_DC * element.frequency_hz)
    if element.lumped:
        first, z, second = element.branches(frequency_hz, scale)
        if element.place == "series" and element.part is None:
            return a, b + a * z, c, d + c * z
        if element.place == "series":
            a, c = a + b * first, c + d * first
            b, d = b + a * z, d + c * z
            return a + b * second, b, c + d * second, d
        y = first + 1 / z
    else:
        angle = math.radians(element.value) * scale * frequency_hz / element.frequency_hz
        cos, sin, ohm = np.cos(angle), 1j * np.sin(angle), element.impedance_ohm
        if element.kind == "line":
            z, y = sin * ohm, sin / ohm
            return a * cos + b * y, a * z + b * cos, c * cos + d * y, c * z + d * cos
        y = (sin / cos if element.end == "open" else cos / sin) / ohm
    return a + b * y, b, c + d * y, d


def lumped_element(place: Place, immittance: float, frequency_hz: float) -> Element:
    """Return the ideal part with this series reactance (ohm) or shunt susceptance (siemens)."""
    omega = 2 * math.pi * frequency_hz
    kind: Kind = "L" if (immittance > 0) == (place == "series") else "C"
    value = immittance / omega if immittance > 0 else -1 / (immittance * omega)
    return Element(kind, place, float(value), frequency_hz)
