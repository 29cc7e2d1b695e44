"""Leaving out the parts that do nothing."""

from collections.abc import Iterator

import numpy as np

from scm_lab.synthesis.circuit.response import Networks
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.retuning.former.objective import TIE, Goal


def bare(network: PortNetwork) -> PortNetwork:
    """Return the same port with no parts."""
    return PortNetwork(network.port, "none", ())


def without_idle_parts(
    goal: Goal, networks: Networks, topologies: tuple[str, ...]
) -> tuple[PortNetwork, ...]:
    """Return the networks without those parts whose absence ties with the whole.

    Tuning over a band cannot remove a part, so it drives it to an absurd value instead, and a
    series offers a nearly matched port its most extreme values.
    """
    kept, thin = list(networks), goal.at_worst_points(networks)
    device = thin.device
    floor, thin_floor = (own.merit(own.reflectance(kept)) - TIE for own in (goal, thin))
    for index, network in enumerate(networks):
        shorter = list(_shorter(network, topologies))
        if not shorter:
            continue
        # A few points rule out most trials, which keeps long sweeps of many ports quick.
        s = np.array([n.scattering(device.frequency_hz, device.z0[:, index]) for n in shorter])
        merits = thin.merit(device.swapped(device.two_ports(kept), index, s).max(axis=-1))
        for k in np.flatnonzero(merits >= thin_floor):
            trial = [*kept[:index], shorter[k], *kept[index + 1 :]]
            lost = goal.worst(trial) > goal.limit >= goal.worst(kept)
            if not lost and goal.merit(goal.reflectance(trial)) >= floor:
                kept = trial
                break
    return tuple(kept)


def _shorter(network: PortNetwork, topologies: tuple[str, ...]) -> Iterator[PortNetwork]:
    """Yield the allowed networks that are a piece of this one, the shortest first."""
    elements = network.elements
    if elements:
        yield bare(network)
    if network.topology == "stub":
        if len(elements) > 1:
            yield PortNetwork(network.port, "stub", elements[:1])
    elif "l" in topologies:
        for count in range(1, len(elements)):
            for first in range(len(elements) - count + 1):
                yield PortNetwork(network.port, "l", elements[first : first + count])
