"""The geometry of a probe station, seen from above.

The probe of VNA port 1 comes from the left. That of VNA port 2 comes from the right when the
probes are aligned, and from the back when they are at 90°. An unturned chip has its north side at
the back. The chip is turned; the probes move only between calibrations.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from scm_lab.procedures.plan.order import Connection

ALIGNED, RIGHT_ANGLE = "aligned", "right_angle"
SIDES = ("north", "east", "south", "west")
"""The sides of a chip, clockwise."""
DIRECTIONS = ("back", "right", "front", "left")
_LEFT = DIRECTIONS.index("left")


@dataclass(frozen=True)
class Landing:
    """How a pair is reached."""

    turns: int
    """Quarter turns of the chip, clockwise."""
    second_probe: str
    """The direction from which the probe of VNA port 2 comes."""

    @property
    def position(self) -> str:
        """The probe position, as calibrations name it."""
        return ALIGNED if self.second_probe == "right" else RIGHT_ANGLE


def landing(sides: Mapping[int, str] | None, ports: Connection) -> Landing | None:
    """Return how to reach a pair, or None unless it is two ports on different sides."""
    if sides is None or len(ports) != 2 or sides[ports[0]] == sides[ports[1]]:
        return None
    first, second = (SIDES.index(sides[port]) for port in ports)
    turns = (_LEFT - first) % 4
    return Landing(turns, DIRECTIONS[(second + turns) % 4])


def probed_pairs(sides: Mapping[int, str]) -> list[Connection]:
    """Return every pair of ports that are all on different sides: aligned first, then at 90°.

    Each is the way round that the probes allow, and the chip turns clockwise from one to the next.
    """
    aligned: list[tuple[int, Connection]] = []
    square: list[tuple[int, Connection]] = []
    for pair in combinations(sorted(sides), 2):
        ways = [(way, ports) for ports in (pair, pair[::-1]) if (way := landing(sides, ports))]
        way, ports = min(ways, key=lambda item: (item[0].second_probe == "front", item[0].turns))
        (aligned if way.position == ALIGNED else square).append((way.turns, ports))
    aligned.sort()
    start = aligned[-1][0] if aligned else 0
    square.sort(key=lambda item: (item[0] - start) % 4)
    return [ports for _, ports in aligned + square]
