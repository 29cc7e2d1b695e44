"""Choosing one network for each port, in time that grows with a power of N, not exponentially."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scm_lab.arrays import ComplexArray, FloatArray
from scm_lab.synthesis.elements import PortNetwork
from scm_lab.synthesis.goal import TIE, Goal

Choice = tuple[int, ...]

_PORT_WEIGHTS = (1.0, 0.1, 0.002)
"""For each pass, how much the ports' own merits count beside the common one.

Two ports that limit the band equally cannot be improved one at a time on the common merit alone.
"""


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

    def find(self, networks: Sequence[PortNetwork]) -> Choice:
        """Return the choice that stands for these networks, which are among the options."""
        return tuple(
            [option.network for option in own].index(network)
            for own, network in zip(self.options, networks, strict=True)
        )

    def best(self, width: int, start: Choice | None = None) -> list[Choice]:
        """Return up to `width` good choices with different circuits, the best first.

        The best one with its ties broken goes in front of them.
        """
        beam = [start or (0,) * len(self.options)]
        for weight in _PORT_WEIGHTS:
            for index in range(len(self.options)):
                beam = self._advance(beam, index, weight, width)
        return list(dict.fromkeys([self._simplest(beam[0]), *beam]))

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
        kept: dict[object, Choice] = {}
        for flat in np.argsort(-merit.round(9), axis=None, kind="stable"):
            parent, option = divmod(int(flat), merit.shape[1])
            choice = _with(parents[parent], index, option)
            kept.setdefault(tuple(s[k] for s, k in zip(self._shapes, choice, strict=True)), choice)
            if len(kept) == width:
                break
        return list(kept.values())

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
