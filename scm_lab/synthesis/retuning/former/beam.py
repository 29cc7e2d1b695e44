"""Choosing one network for each port, in time that grows with a power of N, not exponentially."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import diagonal
from scm_lab.core.embedding import embed
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.retuning.former.objective import TIE, Goal

Choice = tuple[int, ...]

_PORT_WEIGHTS = (1.0, 0.1, 0.002)
"""For each pass, how much the ports' own merits count beside the common one.

Two ports that limit the band equally cannot be improved one at a time on the common merit alone.
"""
_REACHES = (1.2, 2.0, 1.5, 3.0)
_MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Option:
    """A network that a port may get. `loss_db` is what it burns, or would with ordinary parts."""

    network: PortNetwork
    loss_db: float

    @property
    def cost(self) -> tuple[int, bool, float]:
        """What breaks a tie: fewer parts, then lumped before distributed, then less loss."""
        return len(self.network.elements), self.network.topology == "stub", self.loss_db


class Search:
    """A beam search that changes one port at a time, among `options` for each port."""

    def __init__(self, goal: Goal, options: Sequence[Sequence[Option]]) -> None:
        self.goal = goal.thinned()
        self.options = [sorted(own, key=lambda option: option.cost) for own in options]
        device = self.goal.device
        self._s = [
            np.array([o.network.scattering(device.frequency_hz, device.z0[:, i]) for o in own])
            for i, own in enumerate(self.options)
        ]
        self._shapes = [[option.network.shape for option in own] for own in self.options]

    def networks(self, choice: Choice) -> tuple[PortNetwork, ...]:
        """Return the networks of a choice."""
        return tuple(own[k].network for own, k in zip(self.options, choice, strict=True))

    def nearest(self, networks: Sequence[PortNetwork]) -> Choice:
        """Return the choice whose networks behave most like these."""
        wanted = self.goal.device.two_ports(networks)
        distances = (np.abs(s - wanted[:, i]).sum(axis=(1, 2, 3)) for i, s in enumerate(self._s))
        return tuple(int(distance.argmin()) for distance in distances)

    def best(self, width: int, start: Choice | None = None, restarts: int = 0) -> list[Choice]:
        """Return up to `width` good choices with different circuits, the best first.

        The best one with its ties broken goes in front of them. Coupled ports have many local
        optima, which the `restarts` are for; they are seeded, so the result repeats.
        """
        found = self._descend([start or (0,) * len(self.options)], width)
        rng = np.random.default_rng(0)
        for attempt in range(restarts if len(self.goal.device.frequency_hz) > 1 else 0):
            choice = tuple(int(rng.integers(len(own))) for own in self.options)
            if self.goal.band_hz is None:
                reach = _REACHES[attempt % len(_REACHES)]
                choice = self._stretch(choice, max(found, key=found.__getitem__), reach)
            found |= self._descend([choice], 2)
        beam = self._distinct(sorted(found, key=found.__getitem__, reverse=True), width)
        for _ in range(_MOST_ROUNDS if restarts else 0):
            reached = found[beam[0]]
            found |= self._descend(beam, width)
            beam = self._distinct(sorted(found, key=found.__getitem__, reverse=True), width)
            if found[beam[0]] < reached + TIE:
                break
        return list(dict.fromkeys([self._simplest(beam[0]), *beam]))

    def _descend(self, beam: list[Choice], width: int) -> dict[Choice, float]:
        for weight in _PORT_WEIGHTS:
            for index in range(len(self.options)):
                beam = self._advance(beam, index, weight, width)
        return {choice: float(self.goal.merit(self._reflectance(choice))) for choice in beam}

    def _stretch(self, choice: Choice, best: Choice, reach: float) -> Choice:
        """Lower the reflectance over a band wider than the best so far.

        Bandwidth jumps when a hump sinks under the limit, and gives no hint of that beforehand.
        """
        low, high = self.goal.edges(self._reflectance(best))
        distance = np.abs(self.goal.device.frequency_hz - (low + high) / 2)
        inside = distance <= reach * (high - low) / 2
        for index in [*range(len(choice))] * 3:
            cost = (self.trials(choice, index)[:, inside] ** 4).sum(axis=(1, 2))
            choice = _with(choice, index, int(cost.argmin()))
        return choice

    def _reflectance(self, choice: Choice) -> FloatArray:
        return np.abs(diagonal(embed(self.goal.device.s, self._two_ports(choice)))).max(axis=-1)

    def _distinct(self, choices: Iterable[Choice], most: int) -> list[Choice]:
        """Return the first choices that differ in their circuits, not just in their values."""
        kept: dict[object, Choice] = {}
        for choice in choices:
            kept.setdefault(tuple(s[k] for s, k in zip(self._shapes, choice, strict=True)), choice)
            if len(kept) == most:
                break
        return list(kept.values())

    def trials(self, choice: Choice, index: int) -> FloatArray:
        """Return |Sii| (K, F, N) for each option of one port, the others staying as chosen."""
        return self.goal.device.swapped(self._two_ports(choice), index, self._s[index])

    def _two_ports(self, choice: Choice) -> ComplexArray:
        return np.stack([s[k] for s, k in zip(self._s, choice, strict=True)], axis=1)

    def _advance(self, beam: list[Choice], index: int, weight: float, width: int) -> list[Choice]:
        parents = list(dict.fromkeys(_with(choice, index, 0) for choice in beam))
        reflectance = np.array([self.trials(parent, index) for parent in parents])
        own = self.goal.merit(np.swapaxes(reflectance, -1, -2))
        # A soft minimum, so that a port that is already wide gains little by getting wider.
        soft = -np.logaddexp.reduce(-own, axis=-1)
        merit = self.goal.merit(reflectance.max(axis=-1)) + weight * soft
        order = np.argsort(-merit.round(9), axis=None, kind="stable").tolist()
        pairs = (divmod(flat, merit.shape[1]) for flat in order)
        return self._distinct((_with(parents[p], index, option) for p, option in pairs), width)

    def _simplest(self, choice: Choice) -> Choice:
        """Give each port its cheapest option that keeps the merit within a tie of the best."""
        floor = -np.inf
        for index in [*range(len(choice))] * 2:
            merit = self.goal.merit(self.trials(choice, index).max(axis=-1))
            floor = max(floor, float(merit[choice[index]]) - TIE)
            choice = _with(choice, index, int(np.argmax(merit >= floor)))
        return choice


def _with(choice: Choice, index: int, option: int) -> Choice:
    return (*choice[:index], option, *choice[index + 1 :])
