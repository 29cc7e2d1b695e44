"""What a user allows a search to build, checked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from scm_lab.errors import InputError
from scm_lab.storage import jsonable
from scm_lab.synthesis.circuit.topologies import TOPOLOGIES
from scm_lab.synthesis.optimise.space import Space
from scm_lab.synthesis.parts.board import Board
from scm_lab.synthesis.parts.elements import MAX_ELEMENTS
from scm_lab.synthesis.parts.stock import Stock
from scm_lab.units import parse_count, parse_number, parse_ports

_USUAL_PARTS = 3
_PARTS = {"t": 3, "pi": 3, "l": 1, "stub": 1}


@dataclass(frozen=True)
class Options:
    """The arguments of `design` that shape the circuit. Ports count from 1."""

    topology: str | None = None
    max_parts: int | None = None
    resistors: bool = False
    bridges: tuple[tuple[int, ...], ...] = ()
    ports: tuple[int, ...] | None = None
    dc_block: tuple[int, ...] = ()
    dc_path: tuple[int, ...] = ()
    permittivity: float | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any], count: int) -> "Options":
        """Return the options for a device of `count` ports, refusing what makes no sense."""
        got = {field.name: given.get(field.name) for field in fields(cls)}
        if not isinstance(got["resistors"], bool | None):
            raise InputError(f"resistors is {got['resistors']!r}; give true or false")
        options = cls(
            _topology(got["topology"]),
            None
            if got["max_parts"] is None
            else parse_count(got["max_parts"], "a number of parts"),
            bool(got["resistors"]),
            _bridges(got["bridges"], count),
            None if got["ports"] is None else _ports(got["ports"], count, "ports"),
            _ports(got["dc_block"], count, "dc_block"),
            _ports(got["dc_path"], count, "dc_path"),
            None if got["permittivity"] is None else parse_number(got["permittivity"]),
        )
        options._check()
        return options

    def _check(self) -> None:
        most, permittivity = self.max_parts, self.permittivity
        if permittivity is not None and not 1 <= permittivity < math.inf:
            raise InputError(
                f"the effective permittivity is {permittivity:g}; it must be 1 or more"
            )
        if most is not None and not 1 <= most <= MAX_ELEMENTS:
            raise InputError(f"max_parts is {most}; a port can have 1 to {MAX_ELEMENTS} parts")
        if most is not None and self.topology and most < _PARTS[self.topology]:
            raise InputError(
                f"the topology {self.topology} has three parts, but max_parts is {most}"
            )
        if self.ports == ():
            raise InputError("ports is empty; name the ports that get a network, like 1,2")
        if both := set(self.dc_block) & set(self.dc_path):
            raise InputError(f"port {min(both)} cannot both block DC and have a DC path")
        if bare := [port for port in self.dc_block if port not in (self.ports or self.dc_block)]:
            raise InputError(
                f"port {bare[0]} gets no parts, so it cannot block DC; add it to ports"
            )
        if self.topology == "stub" and self.dc_block:
            raise InputError("a line and stub cannot block DC; choose another topology")

    def to_json(self) -> dict[str, Any]:
        """Return the options as JSON data, which `read` takes."""
        return dict(jsonable(asdict(self)))

    def space(
        self, stock: Stock, boards: tuple[Board, ...], line_ohm: Iterable[float], plain: bool
    ) -> Space:
        """Return the circuits allowed. A `plain` match is made of the named topologies only."""
        most = []
        for port, board in enumerate(boards, 1):
            positions = len(board.footprint or ()) or self.max_parts or _USUAL_PARTS
            wanted = self.ports is None or port in self.ports
            most.append(min(positions, self.max_parts or positions) * wanted)
            places = board.footprint
            if places and (
                self.topology == "stub" or (port in self.dc_block and "series" not in places)
            ):
                needed = "a line and stub" if self.topology == "stub" else "a capacitor in series"
                raise InputError(f"the footprint of port {port} has no place for {needed}")
        topologies: tuple[str, ...] | None = None
        if self.topology:
            topologies = (self.topology,)
            most = [min(own, 3 if self.topology in ("t", "pi") else 2) for own in most]
        elif plain and self.max_parts is None and not any(board.footprint for board in boards):
            # Ideal lines would always beat the real parts that the user has just described.
            real = stock.described or self.resistors or not all(board.bare for board in boards)
            topologies = tuple(name for name in TOPOLOGIES if not (real and name == "stub"))
        return Space(
            stock,
            boards,
            tuple(most),
            topologies,
            self.resistors,
            tuple((first - 1, second - 1) for first, second in self.bridges),
            tuple(port - 1 for port in self.dc_block),
            tuple(port - 1 for port in self.dc_path),
            tuple(line_ohm),
            self.permittivity,
        )


def _topology(given: object) -> str | None:
    name = str(given).strip().lower().replace("π", "pi")
    if given is not None and name not in TOPOLOGIES:
        raise InputError(f"there is no topology {given!r}; use one of {', '.join(TOPOLOGIES)}")
    return None if given is None else name


def _ports(given: Any, count: int, option: str) -> tuple[int, ...]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    ports = parse_ports(given)
    if beyond := [port for port in ports if port > count]:
        raise InputError(f"{option} names port {beyond[0]}, but the device has ports 1 to {count}")
    return ports


def _bridges(given: Any, count: int) -> tuple[tuple[int, ...], ...]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if given is None or not items:
        return ()
    if not any(isinstance(item, Iterable) for item in items):
        items = [items]
    pairs = [tuple(sorted(_ports(item, count, "bridges"))) for item in items]
    if any(len(set(pair)) != 2 or len(pair) != 2 for pair in pairs):
        raise InputError("a bridge joins two ports; write bridges like [[1, 2]]")
    return tuple(dict.fromkeys(pairs))
