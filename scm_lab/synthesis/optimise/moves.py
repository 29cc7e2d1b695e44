"""New circuits to try: random ones, and changes to good ones."""

import itertools
import math
import random
from collections.abc import Callable, Sequence

from scm_lab.synthesis.optimise.space import (
    EMPTY,
    JUMPER,
    LINE,
    SERIES_C,
    SERIES_L,
    SERIES_R,
    SHUNT_C,
    SHUNT_L,
    SHUNT_R,
    Candidate,
    Ladder,
    Part,
    Space,
)

_TRIES = 12
_SMALL = 0.1
_OPPOSITE = {SERIES_L: SERIES_C, SERIES_C: SERIES_L, SHUNT_L: SHUNT_C, SHUNT_C: SHUNT_L}


class Moves:
    """Seeded proposals.

    `ideal` holds each port's ladders for the lossless match, if there is one. `twins` names for
    each port those that look like it, where the same ladder is likely to suit.
    """

    def __init__(
        self,
        space: Space,
        ideal: Sequence[Sequence[Ladder]],
        twins: Sequence[Sequence[int]],
        seed: int,
    ) -> None:
        self.space, self.ideal, self.twins, self.rng = space, ideal, twins, random.Random(seed)
        self.ports = [port for port, most in enumerate(space.most) if most]
        self._changes: list[Callable[[int, list[Part]], list[Part]]] = [
            *[self._insert, self._exchange, self._reform] * 2,
            *(self._delete, self._flip, self._swap, self._resonate, self._afresh, self._matching),
        ]

    def fresh(self, matching: bool) -> Candidate:
        """Return a random circuit, of the ladders for the lossless match or of any."""
        space, make = self.space, self._matching if matching else self._afresh
        candidate = self.bare()
        alike = self.rng.random() < 0.4
        for port in self.ports:
            twin = self.twins[port][0]
            if alike and twin < port and space.allows(port, candidate.ladders[twin]):
                candidate = candidate.with_ladder(port, candidate.ladders[twin])
            else:
                candidate = self._with(candidate, port, [make] * 2 + [self._afresh])
        for index in range(len(space.bridges)):
            candidate = self._bridged(candidate, index)
        return candidate

    def bare(self) -> Candidate:
        """Return the circuit with the fewest parts: none, or a capacitor to block DC."""
        space, count = self.space, len(self.space.bridges)
        ladders = [space.bare(port) for port in range(space.ports)]
        for port in space.dc_block:
            for _ in range(100 * _TRIES):
                if space.allows(port, ladders[port]):
                    break
                parts = (
                    [Part(SERIES_C, 0.0)] if space.topologies is None else self._afresh(port, [])
                )
                ladders[port] = self._fitted(port, parts)
        return Candidate(tuple(ladders), (Part(EMPTY, 0.0),) * count, ((0, 0),) * count)

    def child(self, parent: Candidate, other: Candidate) -> Candidate:
        """Return a changed circuit. It may take a port's ladder from the `other`."""
        rng, space = self.rng, self.space
        if space.bridges and (rng.random() < 0.2 or not self.ports):
            return self._bridged(parent, rng.randrange(len(space.bridges)))
        if not self.ports:
            return parent
        port = rng.choice(self.ports)
        if len(self.ports) > 1 and rng.random() < 0.12:
            child = parent.with_ladder(port, other.ladders[port])
        else:
            child = self._with(parent, port, self._changes)
        if len(self.twins[port]) > 1 and rng.random() < 0.3:
            own = child.ladders[port]
            for twin in self.twins[port]:
                child = child.with_ladder(twin, own) if space.allows(twin, own) else child
        child = self._mended(child, parent)
        return self.child(child, other) if rng.random() < 0.3 else child

    def shorter(self, parent: Candidate) -> list[Candidate]:
        """Return every circuit with one part less."""
        found = []
        for port, own in enumerate(parent.ladders):
            for index in (index for index, part in enumerate(own) if part.kind > JUMPER):
                if self.space.footprints[port]:
                    parts = [*own[:index], self.space.bare(port)[index], *own[index + 1 :]]
                    child = parent.with_ladder(port, parts)
                else:
                    after = tuple(
                        (m - (j == port and m > index), n - (k == port and n > index))
                        for (j, k), (m, n) in zip(self.space.bridges, parent.after, strict=True)
                    )
                    child = parent.with_ladder(port, _without(own, index))._replace(after=after)
                if not self.space.allows(port, child.ladders[port]):
                    child = parent.with_ladder(port, self.space.bare(port))
                if self.space.allows(port, child.ladders[port]) and self.space.admits(child):
                    found.append(child)
        for index in (index for index, part in enumerate(parent.bridges) if part.kind):
            found.append(parent._replace(bridges=_put(parent.bridges, index, Part(EMPTY, 0.0))))
        return list(dict.fromkeys(found))

    def longer(self, parent: Candidate) -> list[Candidate]:
        """Return every circuit with one small part more. A full ladder loses its least part."""
        space, found = self.space, []
        for port in self.ports:
            parts = [part for part in parent.ladders[port] if part.kind > JUMPER]
            if len(parts) >= space.most[port]:
                parts = _without(parts, min(range(len(parts)), key=lambda k: parts[k].size))
            for index, series in itertools.product(range(len(parts) + 1), (True, False)):
                # Neighbours in the same place can change places, so one order is enough.
                if index and space.in_series[parts[index - 1].kind] == series and not space.bridges:
                    continue
                for kind in space.kinds(series):
                    ladder = self._fitted(
                        port, [*parts[:index], Part(kind, _SMALL), *parts[index:]]
                    )
                    if space.allows(port, ladder):
                        found.append(self._mended(parent.with_ladder(port, ladder), parent))
        return list(dict.fromkeys(found))

    def _with(self, parent: Candidate, port: int, changes: Sequence[Callable]) -> Candidate:  # type: ignore[type-arg]
        parts = [part for part in parent.ladders[port] if part.kind > JUMPER]
        for _ in range(_TRIES):
            ladder = self._fitted(port, self.rng.choice(changes)(port, parts.copy()))
            if ladder != parent.ladders[port] and self.space.allows(port, ladder):
                return parent.with_ladder(port, ladder)
        return parent

    def _fitted(self, port: int, parts: list[Part]) -> Ladder:
        """Return the parts in the port's footprint, from a random end, as far as they fit."""
        footprint = self.space.footprints[port]
        if not footprint:
            return tuple(parts)
        ladder, way = list(self.space.bare(port)), self.rng.choice((1, -1))
        waiting = parts[::-way]
        for index in range(len(footprint))[::way]:
            if waiting and self.space.in_series[waiting[-1].kind] == footprint[index]:
                ladder[index] = waiting.pop()
        return tuple(ladder)

    def _mended(self, child: Candidate, parent: Candidate) -> Candidate:
        """Keep the bridges in place, counted from either end of the ladders."""
        if not child.bridges:
            return child
        follow = self.rng.random() < 0.5

        def moved(port: int, count: int) -> int:
            length = len(child.ladders[port])
            return min(max(count + follow * (length - len(parent.ladders[port])), 0), length)

        pairs = zip(self.space.bridges, child.after, strict=True)
        child = child._replace(after=tuple(tuple(map(moved, *own)) for own in pairs))  # type: ignore[misc]
        return child if self.space.admits(child) else parent

    def _bridged(self, parent: Candidate, index: int) -> Candidate:
        rng = self.rng
        for _ in range(_TRIES):
            first, second = (len(parent.ladders[port]) for port in self.space.bridges[index])
            count = rng.randint(0, first)
            after = (count, min(count, second) if rng.random() < 0.7 else rng.randint(0, second))
            child = parent._replace(
                bridges=_put(parent.bridges, index, self._part(False, 0.5)),
                after=_put(parent.after, index, after),
            )
            if self.space.admits(child):
                return child
        return parent

    def _part(self, series: bool, size: float) -> Part:
        kinds = self.space.kinds(series) or (SERIES_L,)
        kind = self.rng.choice(kinds)
        size *= 0.4 if kind in (SERIES_R, SHUNT_R) else 1
        return Part(kind, size * self.rng.lognormvariate(0, 1))

    def _afresh(self, port: int, _: list[Part]) -> list[Part]:
        rng, most = self.rng, self.space.most[port]
        if self.space.topologies == ("stub",):
            return [Part(kind, rng.uniform(0.1, 3)) for kind in (LINE, LINE + rng.randint(1, 2))]
        if footprint := self.space.footprints[port]:
            places = [series for series in footprint if rng.random() < 0.85]
        else:
            places = [rng.random() < 0.5]
            while len(places) < most and (len(places) < 2 or rng.random() < 0.7):
                places.append(places[-1] ^ (bool(self.space.topologies) or rng.random() < 0.8))
        return [self._part(series, 0.8) for series in places]

    def _matching(self, port: int, parts: list[Part]) -> list[Part]:
        own = self.ideal[port] if self.ideal else ()
        return list(self.rng.choice(own)) if own else self._afresh(port, parts)

    def _insert(self, port: int, parts: list[Part]) -> list[Part]:
        if len(parts) >= self.space.most[port]:
            return self._exchange(port, parts)
        parts.insert(self.rng.randint(0, len(parts)), self._part(self.rng.random() < 0.5, 0.2))
        return parts

    def _delete(self, _: int, parts: list[Part]) -> list[Part]:
        if not parts:
            return parts
        (index,) = self.rng.choices(range(len(parts)), [1 / (part.size + 0.05) for part in parts])
        return _without(parts, index)

    def _exchange(self, port: int, parts: list[Part]) -> list[Part]:
        return self._insert(port, self._delete(port, parts))

    def _flip(self, _: int, parts: list[Part]) -> list[Part]:
        if parts:
            (index,) = self.rng.choices(range(len(parts)), [1 / (p.size + 0.05) for p in parts])
            parts[index] = self._part(bool(self.space.in_series[parts[index].kind]), 0.3)
        return parts

    def _swap(self, _: int, parts: list[Part]) -> list[Part]:
        if len(parts) > 1:
            parts.insert(self.rng.randrange(len(parts)), parts.pop(self.rng.randrange(len(parts))))
        return parts

    def _resonate(self, port: int, parts: list[Part]) -> list[Part]:
        """Make a part into a tuned circuit that is the same at the design frequency, or add one."""
        rng = self.rng
        while parts and len(parts) >= self.space.most[port]:
            parts = self._delete(port, parts)
        index, more = rng.randint(0, len(parts)), rng.lognormvariate(0, 1)
        if index == len(parts) or parts[index].kind not in _OPPOSITE:
            parts.insert(index, Part(rng.choice(list(_OPPOSITE)), 0.0))
        kind, size = parts[index]
        parts[index : index + 1] = [Part(kind, size + more), Part(_OPPOSITE[kind], more)]
        return parts

    def _reform(self, port: int, parts: list[Part]) -> list[Part]:
        """Put a T or Π for some neighbours that is the same at the design frequency.

        At the outer end it may also add any phase, which leaves the match as it is.
        """
        rng, most = self.rng, self.space.most[port]
        length = min(len(parts), max(len(parts) + 3 - most, rng.randint(2, 3)))
        first = rng.randint(0, len(parts) - length)
        piece = parts[first : first + length]
        if any(part.kind not in _OPPOSITE for part in piece):
            return self._matching(port, parts)
        a, b, c, d = 1.0, 0.0, 0.0, 1.0  # The chain matrix is [[a, jb], [jc, d]].
        for kind, size in piece:
            x = size if kind in (SERIES_L, SHUNT_C) else -size
            a, b, c, d = (
                (a - x * c, b + x * d, c, d) if kind < SHUNT_L else (a, b, c + x * a, d - x * b)
            )
        turn = rng.choice((0, math.pi))
        if first + length == len(parts) and rng.random() < 0.6:
            turn = rng.uniform(0, 2 * math.pi)
        cos, sin = math.cos(turn), math.sin(turn)
        a, b, c, d = cos * a - sin * c, cos * b + sin * d, cos * c + sin * a, cos * d - sin * b
        tee = rng.random() < 0.5
        middle, inner, outer = (c, d, a) if tee else (b, a, d)
        if abs(middle) > 1e-3:
            sizes = ((1 - inner) / middle, middle, (1 - outer) / middle)
            parts[first : first + length] = map(_reactive, (tee, not tee, tee), sizes)
        return parts


def _reactive(series: bool, x: float) -> Part:
    kinds = (SERIES_C, SERIES_L) if series else (SHUNT_L, SHUNT_C)
    return Part(kinds[x > 0], abs(x))


def _without(parts: Sequence[Part], index: int) -> list[Part]:
    """Leave a part out. A neighbour in the same place takes over its reactance."""
    rest, (kind, size) = [*parts[:index], *parts[index + 1 :]], parts[index]
    for near in range(max(index - 1, 0), min(index + 1, len(rest))):
        other, total = rest[near]
        if other in (kind, _OPPOSITE.get(kind)):
            total += size if other == kind else -size
            rest[near] = Part(other if total > 0 else kind, abs(total))
            break
    return rest


def _put(items: tuple, index: int, item: object) -> tuple:  # type: ignore[type-arg]
    return (*items[:index], item, *items[index + 1 :])
