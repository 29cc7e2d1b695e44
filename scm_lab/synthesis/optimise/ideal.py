"""The lossless networks of the simultaneous match: starts for the search, and its alternatives."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import diagonal
from scm_lab.core.embedding import embed
from scm_lab.matching import Match
from scm_lab.synthesis.circuit.response import Device
from scm_lab.synthesis.circuit.topologies import (
    PLACES,
    Termination,
    l_sections,
    paper_forms,
    stub_networks,
    three_element_forms,
)
from scm_lab.synthesis.optimise.evolution import STRETCHES
from scm_lab.synthesis.optimise.objective import LEAST_REACH
from scm_lab.synthesis.optimise.space import Candidate, Space
from scm_lab.synthesis.optimise.waves import Sweep, Waves
from scm_lab.synthesis.parts.board import Board
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.parts.stock import Stock

_PHASES = np.radians(np.arange(0.5, 360, 3.0))
_MOST_PHASES = 40
_LEAST_EFFECT = 0.03
"""A T or Π with a part that does less than this is an L-section with an absurd value added."""
_SIDE_POINTS = 40
_MOST_TRIES, _TRIES_BY_PORTS = 20, 60


def terminations(matched: Match) -> list[Termination]:
    """Return what each port needs. A leg of a pair needs the same at half the impedance."""
    needs = []
    for label, s, z0 in zip(matched.labels, matched.networks, matched.z0, strict=True):
        legs = [int(port) for port in label.split("-")]
        needs += [
            Termination(leg, matched.frequency_hz, s, complex(z0) / len(legs)) for leg in legs
        ]
    return sorted(needs, key=lambda need: need.port)


def ideal_networks(need: Termination, space: Space) -> list[PortNetwork]:
    """Return a port's exact, lossless networks: those within range, or else the nearest."""
    if not space.most[need.port - 1] or abs(need.gamma) < 1e-9:
        return [PortNetwork(need.port, "none", ())]

    def excess(network: PortNetwork) -> float:
        return sum(map(space.stock.excess, network.elements))

    families = []
    for topology in space.topologies or ("l", *PLACES):
        if topology in PLACES:
            families.append(three_element_forms(need, topology, _PHASES, _LEAST_EFFECT))
        else:
            stubs = topology == "stub"
            families.append(stub_networks(need, space.permittivity) if stubs else l_sections(need))
    found = []
    for family in families:
        within = [network for network in family if excess(network) == 0]
        found += within[:: max(1, math.ceil(len(within) / _MOST_PHASES))]
    if found:
        return found
    nearest: dict[object, PortNetwork] = {}
    for network in sorted((n for family in families for n in family), key=excess):
        nearest.setdefault(network.shape, network)
    return list(nearest.values())[:4] or [PortNetwork(need.port, "none", ())]


class Combinations:
    """The device behind one of each port's lossless networks, with any one port's changed.

    `device` includes the design frequency, and `limit` is a reflectance.
    """

    def __init__(
        self, device: Device, limit: float, space: Space, options: Sequence[Sequence[PortNetwork]]
    ) -> None:
        at, last = space.stock.frequency_hz, len(device.frequency_hz) - 1
        centre = device.index(at)
        offsets = np.geomspace(1, max(centre, last - centre, 1), _SIDE_POINTS).round()
        points = np.unique(np.clip(centre + np.r_[-offsets, 0, offsets], 0, last)).astype(int)
        self.device, self.limit, self.options = device.take(points), limit, options
        self.axis, self.centre = self.device.frequency_hz, self.device.index(at)
        self.two_ports = [
            _lossless_two_ports(own, space, self.axis, z0)
            for own, z0 in zip(options, self.device.z0.T, strict=True)
        ]

    def nearest(self, networks: Sequence[PortNetwork]) -> list[int]:
        """Return for each port the option that behaves most like its network."""
        return [
            int(np.abs(s - network.scattering(self.axis, z0)).sum(axis=(1, 2, 3)).argmin())
            for s, network, z0 in zip(self.two_ports, networks, self.device.z0.T, strict=True)
        ]

    def swapped(self, choice: Sequence[int], port: int, points: slice = slice(None)) -> FloatArray:
        """Return |Sii| (N, K, F) with each option at one port, which is a change of rank one."""
        others = np.stack([s[k, points] for s, k in zip(self.two_ports, choice, strict=True)], 1)
        others[:, port] = [[0, 1], [1, 0]]
        s, options = embed(self.device.s[points], others), self.two_ports[port][:, points]
        own = s[:, port, port]
        loop = 1 / (1 - own * options[..., 1, 1])
        round_trip = (s[:, port] * s[:, :, port]).T[:, None]
        result = diagonal(s).T[:, None] + round_trip * (options[..., 1, 1] * loop)
        result[port] = options[..., 0, 0] + options[..., 1, 0] ** 2 * own * loop
        return np.abs(result)

    def reach(self, reflectance: FloatArray) -> FloatArray:
        """Return how far (2, K) the band goes below and above the centre, in hertz."""
        worst, distance = reflectance.max(axis=0), np.abs(self.axis - self.axis[self.centre])
        sides = (slice(self.centre, None, -1), slice(self.centre, None))
        return np.array([_crossing(distance[own], worst[:, own], self.limit) for own in sides])

    def widest(self, seed: int) -> list[tuple[list[PortNetwork], FloatArray]]:
        """Return wide combinations, each with its reach as shares of the frequency.

        A band jumps when a hump sinks under the limit, which tuning cannot foresee. So each try
        first lowers the reflectance over more than the best band so far, one port at a time.
        """
        rng, at, ports = np.random.default_rng(seed), self.axis[self.centre], len(self.options)
        found: dict[tuple[int, ...], FloatArray] = {}
        best = np.full(2, at / 100)
        for attempt in range(min(_MOST_TRIES, _TRIES_BY_PORTS // ports, 6 * ports)):
            choice = [int(rng.integers(len(own))) for own in self.options]
            below, above = best.sum() * np.array(STRETCHES[attempt % len(STRETCHES)])
            first, end = np.searchsorted(self.axis, [at - below, at + above]).tolist()
            inside = slice(max(first - 1, 0), end + 1)
            for port in [*range(ports)] * 2:
                cost = np.square(np.square(self.swapped(choice, port, inside))).sum(axis=(0, 2))
                choice[port] = int(cost.argmin())
            for port in range(ports):
                reach = self.reach(self.swapped(choice, port))
                choice[port] = int(reach.sum(axis=0).argmax())
            found[tuple(choice)] = reach[:, choice[-1]]
            best = max(found.values(), key=np.sum)
        return [
            (
                [own[k] for own, k in zip(self.options, choice, strict=True)],
                np.maximum(reach / at, LEAST_REACH),
            )
            for choice, reach in found.items()
        ]


def list_alternatives(
    device: Device,
    limit: float,
    space: Space,
    needs: Sequence[Termination],
    ideal: Sequence[Sequence[PortNetwork]],
    chosen: Sequence[PortNetwork],
    from_alg_g: bool,
) -> tuple[tuple[PortNetwork, ...], ...]:
    """Return for each port the paper's forms, all L-sections and stubs, and the widest T and Π.

    Each comes with the band that it gives while the other ports have the ideal networks that are
    most like those `chosen`.
    """
    forms = [_forms(need, space, from_alg_g) for need in needs]
    options = [[*own, *more] for own, more in zip(ideal, forms, strict=True)]
    combinations = Combinations(device, limit, space, options)
    choice, swept, listed = combinations.nearest(chosen), len(device.frequency_hz) > 1, []
    for port, own in enumerate(options):
        widths = combinations.reach(combinations.swapped(choice, port)).sum(axis=0)
        kept: dict[object, PortNetwork] = {}
        for k in np.argsort(-widths, kind="stable"):
            network, is_form = own[k], k >= len(ideal[port])
            key = network.topology if network.topology in PLACES and not is_form else network
            if key not in kept and (is_form or not space.stock.objection(network)):
                width, note = float(widths[k]) if swept else None, space.stock.objection(network)
                kept[key] = replace(network.named(), bandwidth_hz=width, note=note)
        listed.append(tuple(sorted(kept.values(), key=lambda network: network.paper_form or 5)))
    return tuple(listed)


def _lossless_two_ports(
    networks: Sequence[PortNetwork], space: Space, axis: FloatArray, z0: ComplexArray
) -> ComplexArray:
    """Return what `PortNetwork.scattering` does (K, F, 2, 2), for many of one port at once."""
    line_ohm = (space.line_ohm[networks[0].port - 1],)
    alone = Space(Stock(space.stock.frequency_hz), (Board(),), (3,), line_ohm=line_ohm)
    ladders = [(tuple(map(alone.part, network.elements[::-1])),) for network in networks]
    batch = alone.pack([Candidate(own) for own in ladders], in_range=False)
    sweep = Sweep.of(alone, axis, np.zeros((len(axis), 1, 1), complex), z0[:, None], z0[:, None])
    waves = Waves(sweep, batch, slopes=False)
    leaving, returning = waves.emitted
    return np.array([[waves.s, leaving], [waves.inner, returning]])[:, :, 0, 0].transpose(
        3, 2, 0, 1
    )


def _forms(need: Termination, space: Space, from_alg_g: bool) -> list[PortNetwork]:
    """The phase at the outer port depends on the algorithm, so only AlgG's are the paper's."""
    if not space.most[need.port - 1]:
        return []
    forms = [form for form in paper_forms(need) if form.topology in (space.topologies or PLACES)]
    return forms if from_alg_g else [replace(form, paper_form=None) for form in forms]


def _crossing(axis: FloatArray, reflectance: FloatArray, limit: float) -> FloatArray:
    over = ~(reflectance <= limit)
    after = over.argmax(axis=-1)
    before = np.maximum(after - 1, 0)
    good, bad = (np.take_along_axis(reflectance, i[..., None], -1)[..., 0] for i in (before, after))
    share = (limit - good) / np.where(bad > good, bad - good, np.inf)
    return np.where(
        over.any(axis=-1), axis[before] + share * (axis[after] - axis[before]), axis[-1]
    )
