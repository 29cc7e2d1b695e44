"""Parts that are not what their label says: one simulated build, and the yield of many."""

import numpy as np
import skrf

from scm_lab.core.arrays import FloatArray
from scm_lab.core.batched import diagonal
from scm_lab.core.embedding import embed
from scm_lab.core.networks import describe, make_network
from scm_lab.errors import InputError
from scm_lab.synthesis.circuit.response import Device, Networks, count_parts, rescale
from scm_lab.synthesis.optimise.objective import Goal
from scm_lab.synthesis.parts.elements import MAX_ELEMENTS
from scm_lab.synthesis.result import Design, YieldEstimate

MAX_TRIALS = 1_000_000
_BLOCK = 500_000
_MOST_ENTRIES, _FEWEST_RUNS = 4_000_000, 31
"""Builds are judged on every point of a band, unless that takes more matrix entries than this."""


def check_tolerance(tolerance: float, seed: int, trials: int = 1) -> None:
    """Refuse settings that no Monte Carlo can run with."""
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}; give a fraction below 1, like 0.02 for 2%")
    if not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"{trials} trials cannot be run; ask for 1 to {MAX_TRIALS:,}")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number from 0 up")


def estimate_yield(
    goal: Goal, networks: Networks, tolerance: float, trials: int, seed: int
) -> YieldEstimate:
    """Return the share of builds that meet the limit, with independent uniform errors."""
    runs = max(_MOST_ENTRIES // (trials * goal.device.ports**2), _FEWEST_RUNS)
    thin = goal.at_worst_points(networks, runs)
    device, count = thin.device.take(thin.judged), count_parts(networks)
    rng = np.random.default_rng(seed)
    block, passed = max(1, _BLOCK // device.s.size), 0
    for done in range(0, trials, block):
        scales = 1 + rng.uniform(-tolerance, tolerance, (min(block, trials - done), count))
        built = embed(device.s, device.two_ports(networks, scales))
        passed += int((np.abs(diagonal(built)).max(axis=(1, 2)) <= goal.limit).sum())
    moves = tolerance * np.abs(device.linearised(networks, np.zeros(count))[1]).max(axis=(0, 1))
    names = [element.name for network in networks for element in network.elements]
    sensitivity = dict(zip(names, moves.tolist(), strict=True))
    return YieldEstimate(passed / trials, trials, tolerance, seed, sensitivity)


def build(
    design: Design,
    device: skrf.Network,
    *,
    tolerance: float = 0.0,
    seed: int = 0,
) -> skrf.Network:
    """Return `device` behind parts that are each off by a uniform error within `tolerance`.

    A part's relative error follows from the seed and its position alone. So the corrected design
    of `retune`, built with the same seed, has the errors that the first one had. The result is
    labelled as simulated, and ends where the data of a library part does.
    """
    check_tolerance(tolerance, seed)
    networks = design.networks
    if device.nports != len(networks):
        raise InputError(
            f"{describe(device)} has {device.nports} ports but the design has {len(networks)}; "
            "give the device that it was made for"
        )
    errors = np.random.default_rng(seed).uniform(-1, 1, (len(networks), MAX_ELEMENTS))
    scales: FloatArray = 1 + tolerance * np.concatenate(
        [row[: len(network.elements)] for row, network in zip(errors, networks, strict=True)]
    )
    data = covered(Device.of(device), networks)
    s = data.behind(rescale(networks, scales))
    name = f"{device.name or 'device'} matched"
    return make_network(data.frequency_hz, s, data.z0, name=name, simulated=True)


def covered(device: Device, networks: Networks) -> Device:
    """Return the device at those points for which every library part has data."""
    known = np.all([network.covers(device.frequency_hz) for network in networks], axis=0)
    if not known.any():
        raise InputError("the library parts have no data at any point of the device's sweep")
    return device if known.all() else device.take(np.flatnonzero(known))
