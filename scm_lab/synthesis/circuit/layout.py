"""A whole circuit of parts on their board, laid out as steps from the device outward."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray
from scm_lab.errors import InputError
from scm_lab.synthesis.parts.board import Board
from scm_lab.synthesis.parts.elements import POWERS, Bridge, Element, PortNetwork, off_dc

Parameter = int | tuple[int, str]
"""The logarithm of the value of `Circuit.elements[p]`, or (port from 0, one of `Board.numbers`)."""


@dataclass(frozen=True, eq=False)
class Step:
    """One two-terminal piece of a circuit, or a line. `ports` count from 0.

    `value` (..., F) is a series impedance, a shunt's or a bridge's admittance, or a line's γl.
    `slopes` holds its derivative by each parameter that it depends on.
    """

    place: Literal["series", "shunt", "bridge", "line"]
    ports: tuple[int, ...]
    value: ComplexArray
    slopes: dict[Parameter, ComplexArray] = field(default_factory=dict)
    impedance_ohm: float = 50.0


@dataclass(frozen=True)
class Circuit:
    """Everything between a device and its outer ports: a network and a board for each port."""

    networks: tuple[PortNetwork, ...]
    bridges: tuple[Bridge, ...] = ()
    boards: tuple[Board, ...] = ()

    def __post_init__(self) -> None:
        boards = self.boards or (Board(),) * len(self.networks)
        for name, items in (("networks", self.networks), ("bridges", self.bridges)):
            object.__setattr__(self, name, tuple(items))
        object.__setattr__(self, "boards", tuple(boards))
        reached = [0] * len(self.networks)
        for _, bridge in self.bridges_outward():
            first, second = bridge.ports
            if first == second or not all(1 <= port <= len(reached) for port in bridge.ports):
                raise InputError(f"a bridge needs two of the ports 1 to {len(reached)}")
            for port, count in zip(bridge.ports, bridge.after, strict=True):
                if not reached[port - 1] <= count <= len(self.networks[port - 1].elements):
                    raise InputError(
                        f"the bridge between ports {first} and {second} cannot stand after "
                        f"{count} parts of port {port}"
                    )
                reached[port - 1] = count

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        """Every position, port by port and from the outer port inward, and then the bridges."""
        ladders = (element for network in self.networks for element in network.elements)
        return (*ladders, *(bridge.element for bridge in self.bridges))

    @property
    def part_count(self) -> int:
        """The number of parts, without jumpers and empty positions."""
        return sum(element.fitted for element in self.elements)

    def with_elements(self, elements: Iterable[Element]) -> "Circuit":
        """Return the circuit with these in place of its `elements`."""
        supply = iter(elements)
        networks = [
            replace(network, elements=tuple(next(supply) for _ in network.elements))
            for network in self.networks
        ]
        bridges = [replace(bridge, element=next(supply)) for bridge in self.bridges]
        return Circuit(tuple(networks), tuple(bridges), self.boards)

    def scaled(self, scales: FloatArray) -> "Circuit":
        """Return the circuit with its values times `scales` (P,)."""
        pairs = zip(self.elements, scales, strict=True)
        return self.with_elements(replace(e, value=e.value * float(k)) for e, k in pairs)

    def named(self) -> "Circuit":
        """Return the circuit with its parts named by port and position."""
        networks = tuple(network.named() for network in self.networks)
        return Circuit(networks, tuple(bridge.named() for bridge in self.bridges), self.boards)

    def lossless(self) -> "Circuit":
        """Return the circuit with no Q on its inductors and capacitors."""
        return self.with_elements(replace(element, q=None) for element in self.elements)

    def covers(self, frequency_hz: FloatArray) -> BoolArray:
        """Tell at which frequencies every library part has data."""
        known = [element.part.covers(frequency_hz) for element in self.elements if element.part]
        return np.all([np.ones(len(frequency_hz), bool), *known], axis=0)

    def steps(
        self, frequency_hz: FloatArray, scales: FloatArray | None = None, *, slopes: bool = False
    ) -> list[Step]:
        """Return the steps from the device outward, with values times `scales` (..., P)."""
        maker = _StepMaker(self, frequency_hz, scales, slopes)
        ends = np.cumsum([len(network.elements) for network in self.networks]).tolist()
        ports, done = range(len(ends)), [0] * len(ends)

        def advance(port: int, count: int) -> Iterator[Step]:
            for position in range(done[port], count):
                yield from maker.position(port, ends[port] - 1 - position)
            done[port] = count

        steps: list[Step] = []
        for port in ports:
            steps += [*maker.line(port, "device_line"), *maker.pad(port)]
        for number, bridge in self.bridges_outward():
            pair = (bridge.ports[0] - 1, bridge.ports[1] - 1)
            for port, count in zip(pair, bridge.after, strict=True):
                steps += advance(port, count)
            steps += maker.bridge(pair, ends[-1] + number)
        for port in ports:
            steps += advance(port, len(self.networks[port].elements))
            steps += maker.line(port, "feed_line")
        return steps

    def bridges_outward(self) -> list[tuple[int, Bridge]]:
        """Return the bridges with their indices, the one nearest to the device first."""
        return sorted(enumerate(self.bridges), key=lambda item: sum(item[1].after))


class _StepMaker:
    """Turns positions and pieces of the board into steps, and leaves out those that do nothing."""

    def __init__(
        self, circuit: Circuit, frequency_hz: FloatArray, scales: FloatArray | None, slopes: bool
    ) -> None:
        self.circuit, self.frequency_hz, self.scales = circuit, frequency_hz, scales
        self.slopes, self.jw = slopes, 2j * math.pi * frequency_hz

    def line(self, port: int, name: str) -> Iterator[Step]:
        line = getattr(self.circuit.boards[port], name)
        if line or self.slopes:
            slopes: dict[Parameter, Any] = {(port, f"{name}_s"): self.jw}
            yield Step(
                "line", (port,), line.exponent(self.frequency_hz), slopes, line.impedance_ohm
            )

    def pad(self, port: int) -> Iterator[Step]:
        if (pad_f := self.circuit.boards[port].pad_f) or self.slopes:
            yield Step("shunt", (port,), self.jw * pad_f, {(port, "pad_f"): self.jw})

    def position(self, port: int, index: int) -> Iterator[Step]:
        element, board = self.circuit.elements[index], self.circuit.boards[port]
        if element.kind in ("line", "stub"):
            yield self._distributed(port, index)
        elif element.place == "series":
            outer, z, inner, slope = self._lumped(index)
            slopes: dict[Parameter, Any] = {index: slope, (port, "trace_h"): self.jw}
            series = Step("series", (port,), z + self.jw * board.trace_h, slopes)
            yield from (*self._own_pad(port, inner), series, *self._own_pad(port, outer))
            yield from self.pad(port)
        elif element.fitted:
            outer, z, _, slope = self._lumped(index)
            share = 1 / (1 + outer * z)
            y = 1 / (z * share + self.jw * board.via_h)
            slopes = {}
            if self.slopes:
                slopes = {index: -((y * share) ** 2) * slope, (port, "via_h"): -(y**2) * self.jw}
            yield Step("shunt", (port,), y, slopes)

    def bridge(self, pair: tuple[int, int], index: int) -> Iterator[Step]:
        first, z, second, slope = self._lumped(index)
        yield from (*self._own_pad(pair[0], first), *self._own_pad(pair[1], second))
        yield Step("bridge", pair, 1 / z, {index: -slope / z**2})

    def _scale(self, index: int) -> Any:
        return 1.0 if self.scales is None else self.scales[..., index, None]

    def _lumped(self, index: int) -> tuple[Any, Any, Any, Any]:
        """Return `Element.branches`, and the impedance's slope."""
        element = self.circuit.elements[index]
        if not element.fitted:
            return 0.0, 0 * self.jw, 0.0, 0 * self.jw
        first, z, second = element.branches(off_dc(self.frequency_hz, element), self._scale(index))
        return first, z, second, POWERS[element.kind] * z

    def _own_pad(self, port: int, admittance: Any) -> Iterator[Step]:
        if np.ndim(admittance):
            yield Step("shunt", (port,), admittance)

    def _distributed(self, port: int, index: int) -> Step:
        element = self.circuit.elements[index]
        ohm = element.impedance_ohm or 50.0
        ratio = off_dc(self.frequency_hz, element) / element.frequency_hz
        turn = 1j * math.radians(element.value) * self._scale(index) * ratio
        if element.kind == "line":
            return Step("line", (port,), turn, {index: turn}, ohm)
        tangent = np.tanh(turn) ** (1 if element.end == "open" else -1)
        return Step("shunt", (port,), tangent / ohm, {index: (1 - tangent**2) * turn / ohm})
