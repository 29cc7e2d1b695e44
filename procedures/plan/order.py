"""Orders in which to connect a device's ports, so that the operator moves little."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

Connection = tuple[int, ...]
"""The device ports on VNA ports 1, 2, ..."""


def two_way_pairs(ports: int) -> Iterator[Connection]:
    """Yield every pair once, with one cable moved from each to the next.

    One cable stays while the other visits the remaining ports. Then they change roles.
    """
    anchor, first_stays = 1, True
    remaining = list(range(2, ports + 1))
    while remaining:
        for port in remaining:
            yield (anchor, port) if first_stays else (port, anchor)
        anchor, first_stays = remaining.pop(), not first_stays


def one_way_pairs(ports: int) -> Iterator[Connection]:
    """Yield every pair in both directions, with one cable moved each time if ports > 2.

    The receiver visits all other ports, and ends on one where it can stay while the source moves.
    """
    start = 2
    for source in range(1, ports + 1):
        others = [port for port in range(1, ports + 1) if port not in (source, start)]
        if others and others[-1] == source + 1:
            others.insert(0, others.pop())
        receivers = [start, *others]
        yield from ((source, receiver) for receiver in receivers)
        start = receivers[-1] if others else 1


def with_every_port_driven(pairs: Sequence[Connection]) -> list[Connection]:
    """Return pairs for one direction only, such that each port's reflection is still measured.

    A pair is turned round if its first port is driven elsewhere too; else it is taken both ways.
    """
    pairs, driven = list(pairs), Counter(pair[0] for pair in pairs)
    for port in sorted({pair[1] for pair in pairs} - set(driven)):
        places = [index for index, pair in enumerate(pairs) if pair[1] == port]
        index = max(places, key=lambda index: driven[pairs[index][0]])
        source = pairs[index][0]
        if driven[source] > 1:
            pairs[index] = (port, source)
            driven[source] -= 1
        else:
            pairs.insert(index + 1, (port, source))
    return pairs


def covering_groups(ports: int, cables: int) -> Iterator[Connection]:
    """Yield groups of `cables` ports until every pair has been in one.

    Each step makes the move of one cable that brings the most new pairs. Only when no such move
    brings any are two cables moved.
    """
    wanted = ~np.eye(ports, dtype=bool)
    group = np.arange(cables)
    while True:
        yield tuple(int(port) + 1 for port in group)
        wanted[np.ix_(group, group)] = False
        gains = wanted[group].sum(axis=0) - wanted[group]
        if gains.any():
            cable, port = np.unravel_index(gains.argmax(), gains.shape)
            group[cable] = port
        elif wanted.any():
            group[:2] = np.argwhere(wanted)[0]
        else:
            return
