"""The lossless networks of the simultaneous match: starts for the search, and its alternatives."""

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
from scm_lab.synthesis.optimise.space import Space
from scm_lab.synthesis.parts.elements import PortNetwork

_PHASES = np.radians(np.arange(0.5, 360, 1.0))
_MOST_PHASES = 40
_LEAST_EFFECT = 0.03
"""A T or Π with a part that does less than this is an L-section with an absurd value added."""
_SIDE_POINTS = 40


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
        found += within[:: len(within) // _MOST_PHASES + 1]
    if found:
        return found
    nearest: dict[object, PortNetwork] = {}
    for network in sorted((n for family in families for n in family), key=excess):
        nearest.setdefault(network.shape, network)
    return list(nearest.values())[:4] or [PortNetwork(need.port, "none", ())]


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
    most like those `chosen`. `device` includes the design frequency.
    """
    centre, last = device.index(space.stock.frequency_hz), len(device.frequency_hz) - 1
    offsets = np.geomspace(1, max(centre, last - centre, 1), _SIDE_POINTS).round()
    device = device.take(
        np.unique(np.clip(centre + np.r_[-offsets, 0, offsets], 0, last)).astype(int)
    )
    axis, centre = device.frequency_hz, device.index(space.stock.frequency_hz)
    forms = [_forms(need, space, from_alg_g) for need in needs]
    options = [[*own, *more] for own, more in zip(ideal, forms, strict=True)]
    two_ports = [
        np.array([network.scattering(axis, z0) for network in own])
        for own, z0 in zip(options, device.z0.T, strict=True)
    ]
    others = np.stack(
        [
            s[np.abs(s - network.scattering(axis, z0)).sum(axis=(1, 2, 3)).argmin()]
            for s, network, z0 in zip(two_ports, chosen, device.z0.T, strict=True)
        ],
        axis=1,
    )
    listed = []
    for index, own in enumerate(options):
        worst = _swapped(device.s, others, index, two_ports[index]).max(axis=-1)
        low = _crossing(axis[centre::-1], worst[:, centre::-1], limit)
        widths = _crossing(axis[centre:], worst[:, centre:], limit) - low
        kept: dict[object, PortNetwork] = {}
        for k in np.argsort(-widths, kind="stable"):
            network, is_form = own[k], k >= len(ideal[index])
            key = network.topology if network.topology in PLACES and not is_form else network
            if key not in kept and (is_form or not space.stock.objection(network)):
                width, note = float(widths[k]) if last else None, space.stock.objection(network)
                kept[key] = replace(network.named(), bandwidth_hz=width, note=note)
        listed.append(tuple(sorted(kept.values(), key=lambda network: network.paper_form or 5)))
    return tuple(listed)


def _forms(need: Termination, space: Space, from_alg_g: bool) -> list[PortNetwork]:
    """The phase at the outer port depends on the algorithm, so only AlgG's are the paper's."""
    if not space.most[need.port - 1]:
        return []
    forms = [form for form in paper_forms(need) if form.topology in (space.topologies or PLACES)]
    return forms if from_alg_g else [replace(form, paper_form=None) for form in forms]


def _swapped(
    s: ComplexArray, others: ComplexArray, index: int, options: ComplexArray
) -> FloatArray:
    """Return |Sii| (K, F, N) with each of `options` (K, F, 2, 2) at one port: a rank-one change."""
    others = others.copy()
    others[:, index] = [[0, 1], [1, 0]]
    s = embed(s, others)
    own = s[:, index, index]
    loop = 1 / (1 - own * options[..., 1, 1])
    result = diagonal(s) + s[:, index] * s[:, :, index] * (options[..., 1, 1] * loop)[..., None]
    result[..., index] = options[..., 0, 0] + options[..., 1, 0] ** 2 * own * loop
    return np.abs(result)


def _crossing(axis: FloatArray, reflectance: FloatArray, limit: float) -> FloatArray:
    over = ~(reflectance <= limit)
    after = over.argmax(axis=-1)
    before = np.maximum(after - 1, 0)
    good, bad = (np.take_along_axis(reflectance, i[..., None], -1)[..., 0] for i in (before, after))
    share = (limit - good) / np.where(bad > good, bad - good, np.inf)
    return np.where(
        over.any(axis=-1), axis[before] + share * (axis[after] - axis[before]), axis[-1]
    )
