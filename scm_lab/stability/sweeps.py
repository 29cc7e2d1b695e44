"""Taking a sweep apart into chunks, and summing it up as frequency ranges."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import skrf
from numpy.typing import NDArray

from scm_lab.errors import InputError
from scm_lab.networks import describe, make_network, require_two_way

Progress = Callable[[int, int], None]

# Matrix entries in a chunk: its work arrays stay in the cache, and memory stays flat.
_CHUNK_ENTRIES = 2**15


def in_power_waves(network: skrf.Network) -> skrf.Network:
    """Return the network in power waves, refusing one that cannot be analysed."""
    if not isinstance(network, skrf.Network):
        raise InputError(
            f"expected a skrf.Network, not {type(network).__name__}; "
            "read a file with scm_lab.read_network"
        )
    if not network.s.size:
        raise InputError(f"{describe(network)} holds no data")
    require_two_way(network)
    if not np.all(network.z0.real > 0):
        raise InputError(
            f"{describe(network)} needs reference impedances with a positive real part"
        )
    if network.s_def == "power" or not network.z0.imag.any():
        return network
    s = skrf.network.s2s(network.s, network.z0, "power", network.s_def)
    result = make_network(
        network.f, s, network.z0, name=network.name, comments=network.comments or ""
    )
    result.port_modes = network.port_modes
    return result


def chunks(
    points: int, ports: int, progress: Progress | None = None, size: int | None = None
) -> Iterator[slice]:
    """Yield slices that cover a sweep, and report each one once it has been dealt with."""
    size = size or max(1, _CHUNK_ENTRIES // ports**2)
    for start in range(0, points, size):
        stop = min(points, start + size)
        yield slice(start, stop)
        if progress:
            progress(stop, points)


def runs(labels: NDArray[Any]) -> list[slice]:
    """Return the stretches over which `labels` does not change."""
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [slice(*pair) for pair in pairwise(edges)]
