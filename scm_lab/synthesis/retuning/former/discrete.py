"""Picking values from a series or a library, for all ports together."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.synthesis.circuit.response import Device, Networks, dissipation_db, spread_points
from scm_lab.synthesis.circuit.topologies import PLACES, port_impedance
from scm_lab.synthesis.parts.elements import Place, PortNetwork
from scm_lab.synthesis.parts.stock import Stock
from scm_lab.synthesis.retuning.former.beam import Option, Search
from scm_lab.synthesis.retuning.former.continuous import port_loads
from scm_lab.synthesis.retuning.former.objective import Goal
from scm_lab.synthesis.retuning.former.pruning import bare

_LADDERS: dict[str, list[tuple[Place, ...]]] = {
    "l": [("series",), ("shunt",), ("series", "shunt"), ("shunt", "series")],
    **{topology: [places] for topology, places in PLACES.items()},
}
_USEFUL_RATIO = 300.0
"""A part whose reactance is further than this from the reference does nothing, or blocks all."""
_MOST_PAIRS = 60_000
_KEPT = {1: 2, 2: 8, 3: 40}
_ROUNDS = 2


def neighbours(network: PortNetwork, stock: Stock, count: int) -> list[PortNetwork]:
    """Return the same circuit with each of the `count` nearest values for every part."""
    choices = [stock.nearest(e, count) if e.lumped else [e] for e in network.elements]
    return [replace(network, elements=elements) for elements in itertools.product(*choices)]


def pick_values(
    goal: Goal,
    tuned: Networks,
    stock: Stock,
    topologies: tuple[str, ...],
    allowed_db: FloatArray,
    width: int,
) -> list[tuple[PortNetwork, ...]]:
    """Return good sets of networks made of stock parts, starting from freely `tuned` ones.

    Rounding each value is not enough: a step of E24 detunes a sharp match to about −15 dB. So
    each port is offered every ladder of stock parts that comes close to matching what it sees.
    """
    point = goal.point
    found: list[tuple[PortNetwork, ...]] = []
    for _ in range(_ROUNDS):
        current = found[0] if found else tuned
        options = []
        for index, load in enumerate(port_loads(point, current)):
            z0, allowed = complex(point.z0[0, index]), float(allowed_db[index])
            networks = neighbours(tuned[index], stock, 3)
            if tuned[index].elements:
                # Over a band the best networks leave some reflection at the design frequency.
                aim = load if goal.band_hz is None else _matched_load(tuned[index], point, z0)
                device_ohm = port_impedance(complex(aim), z0)
                networks += _close_ladders(index + 1, device_ohm, z0, stock, topologies, allowed)
            networks += [bare(tuned[index]), *(own[index] for own in found[:1])]
            networks = list(dict.fromkeys(networks))
            s = np.array([network.scattering(point.frequency_hz, z0)[0] for network in networks])
            options.append(list(map(Option, networks, dissipation_db(s, load).tolist())))
        search = Search(goal, options)
        start = found[0] if found else [_closest(own, tuned, point) for own in options]
        found = [search.networks(choice) for choice in search.best(width, search.nearest(start))]
    return found


def _matched_load(network: PortNetwork, point: Device, z0: complex) -> complex:
    """Return the reflectance that a network matches exactly."""
    s = network.scattering(point.frequency_hz, z0)[0]
    return complex(s[0, 0] / np.linalg.det(s))


def _closest(options: list[Option], tuned: Networks, point: Device) -> PortNetwork:
    index = options[0].network.port - 1
    s = np.array([o.network.scattering(point.frequency_hz, point.z0[:, index]) for o in options])
    return options[
        point.swapped(point.two_ports(tuned), index, s).max(axis=(1, 2)).argmin()
    ].network


def _close_ladders(
    port: int,
    device_ohm: complex,
    z0: complex,
    stock: Stock,
    topologies: tuple[str, ...],
    allowed_db: float,
) -> Iterator[PortNetwork]:
    size = np.abs(stock.branches[1]) / abs(z0)
    useful = np.flatnonzero((size < _USEFUL_RATIO) & (size > 1 / _USEFUL_RATIO))
    if len(useful) == 0 or device_ohm.real <= 0:
        return
    useful = useful[np.argsort(stock.branches[1, useful].imag)]
    for topology in topologies:
        for places in _LADDERS.get(topology, ()):
            parts, reflectance, loss_db = _ladders(places, stock.branches, useful, device_ohm, z0)
            frugal = np.flatnonzero(loss_db <= allowed_db)
            for row in frugal[np.argsort(reflectance[frugal])[: _KEPT[len(places)]]]:
                chosen = zip(parts[row], places, strict=True)
                elements = tuple(replace(stock.shelf[i], place=place) for i, place in chosen)
                yield PortNetwork(port, topology, elements)


def _ladders(
    places: tuple[Place, ...], branches: ComplexArray, useful: IntArray, load: complex, z0: complex
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Try all parts in the inner places; the outer one then just cancels what reactance is left.

    Return the parts (K, places), the reflectance (K,) and the loss in dB (K,).
    """
    inner = [useful] * (len(places) - 1)
    if len(inner) == 2:
        inner[1] = spread_points(useful, _MOST_PAIRS // len(useful))
    columns = [column.ravel() for column in np.meshgrid(*inner)]
    volts, amps = np.array([load]), np.array([1 + 0j])
    for place, column in zip(places[:0:-1], columns[::-1], strict=True):
        volts, amps = _outward(place, branches[:, column], volts, amps)
    pad, impedance, _ = branches[:, useful]
    if places[0] == "series":
        offered, wanted = impedance.imag, (z0.conjugate() - volts / amps).imag
    else:
        offered, wanted = (pad + 1 / impedance).imag, (1 / z0.conjugate() - amps / volts).imag
    order = np.argsort(offered)
    midpoints = (offered[order][1:] + offered[order][:-1]) / 2
    outer = useful[order[np.searchsorted(midpoints, wanted)]]
    volts, amps = _outward(places[0], branches[:, outer], volts, amps)
    reflectance = np.abs((volts - z0.conjugate() * amps) / (volts + z0 * amps))
    loss_db = 10 * np.log10(np.maximum((volts * amps.conj()).real / load.real, 1))
    return np.stack([outer, *columns], axis=1), reflectance, loss_db


def _outward(
    place: Place, branches: ComplexArray, volts: ComplexArray, amps: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    first, impedance, second = branches
    if place == "shunt":
        return volts, amps + volts * (first + 1 / impedance)
    amps = amps + volts * second
    volts = volts + amps * impedance
    return volts, amps + volts * first
