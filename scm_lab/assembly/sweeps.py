"""The sweeps of one measurement, checked to belong together and reduced to arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, islice, product
from numbers import Integral
from typing import Any

import numpy as np
import skrf

from scm_lab.calibration.model import LOAD_MATCH
from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.assumed import assumed_entries
from scm_lab.core.limits import MAX_PORTS
from scm_lab.core.networks import (
    describe,
    describe_sweep,
    is_one_way,
    is_uncorrected,
    require_rising,
    same_grid,
)
from scm_lab.core.references import power_waves
from scm_lab.errors import InputError
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.text import parameter_name
from scm_lab.units import format_frequency, parse_count, parse_ports

Ports = tuple[int, ...]
# Mapping keys are invariant, so `Ports` here would turn away a dict of plain pairs.
NetworksByPorts = Mapping[Any, skrf.Network]
"""Networks by the device ports that were on VNA ports 1, 2, ..."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One connection: `s` is (F, k, k) for the k device `ports`, counted from 1.

    A sweep in one direction has a `load_match` (F,), which ended its second port.
    """

    ports: Ports
    s: ComplexArray
    source: str | None = None
    uncorrected: bool = False
    load_match: ComplexArray | None = None

    @property
    def one_way(self) -> bool:
        """Whether only the first column of `s` was measured."""
        return self.load_match is not None

    @property
    def driven(self) -> Ports:
        """The ports whose reflection was measured."""
        return self.ports[:1] if self.one_way else self.ports

    @property
    def index(self) -> IntArray:
        """The ports counted from 0."""
        return np.array(self.ports) - 1

    def at(self, points: IntArray) -> "Sweep":
        """Return the sweep at some of its points."""
        load_match = None if self.load_match is None else self.load_match[points]
        return replace(self, s=self.s[points], load_match=load_match)

    def distance(self, other: "Sweep") -> float:
        """Return by how much two sweeps of one size differ at a typical point, where measured."""
        columns = min(len(self.driven), len(other.driven))
        return float(np.median(np.abs(self.s - other.s)[:, :, :columns].max(axis=(1, 2))))

    def __str__(self) -> str:
        return f"sweep {spell(self.ports)}" + (f" ({self.source})" if self.source else "")


def spell(ports: Iterable[int]) -> str:
    """Return ports as the user writes them: `1,3`."""
    return ",".join(map(str, ports))


def read_sweeps(
    pairs: Mapping[Any, NetworkLike], *, select: Selection = None
) -> dict[Ports, skrf.Network]:
    """Return the sweeps as networks, under keys like (1, 3) even if given like `"1,3"`."""
    if not isinstance(pairs, Mapping):
        raise InputError('give the sweeps by their ports, like {(1, 2): "a.s2p"}')
    networks = {ports_of(key): as_network(sweep, select=select) for key, sweep in pairs.items()}
    if len(networks) < len(pairs):
        raise InputError("two sweeps are given for the same ports; keep one")
    return networks


def ports_of(key: object) -> Ports:
    """Return the ports in a key like (1, 3) or `"1,3"`."""
    if isinstance(key, str):
        return parse_ports(key)
    if not (
        isinstance(key, tuple | list)
        and all(isinstance(port, Integral) and int(port) >= 1 for port in key)
        and len(set(key)) == len(key) > 0
    ):
        raise InputError(f"{key!r} must be different ports counted from 1, like (1, 3)")
    return tuple(map(int, key))


def isolated_pairs(isolated: Iterable[Any], ports: int) -> frozenset[Ports]:
    """Return the pairs that are declared isolated, each with its lower port first."""
    given = isolated if isinstance(isolated, Iterable) and not isinstance(isolated, str) else None
    pairs = [ports_of(pair) for pair in ([isolated] if given is None else given)]
    for pair in pairs:
        if len(pair) != 2 or max(pair) > ports:
            raise InputError(
                f"{spell(pair)} cannot be declared isolated; name two of the ports 1 to {ports}"
            )
    return frozenset(tuple(sorted(pair)) for pair in pairs)


def count_ports(pairs: NetworksByPorts, ports: int | None) -> int:
    """Return the device's number of ports, having checked each key against its network."""
    if not pairs:
        raise InputError("there are no sweeps; give one for each pair of ports")
    for key, network in pairs.items():
        if network.nports != len(key):
            raise InputError(
                f"{describe(network)} is a {network.nports}-port, but is given for "
                f"{spell(key)}; name one device port for each of its ports"
            )
        if "C" in network.port_modes:
            raise InputError(
                f"{describe(network)} holds modes, not the device's ports; get those with "
                "`scm-lab convert --single-ended`"
            )
    highest = int(max(max(key) for key in pairs))
    count = highest if ports is None else parse_count(ports, "a number of ports")
    if highest > count:
        raise InputError(f"a sweep names port {highest}, but the device has {count} ports")
    if count > MAX_PORTS:
        raise InputError(f"{count} ports is more than the limit of {MAX_PORTS}")
    return count


def require_all_pairs(
    given: NetworksByPorts, merged: NetworksByPorts, ports: int, isolated: frozenset[Ports]
) -> None:
    """Refuse a measurement that misses a pair, a direction of one, or a port's reflection."""
    for key, network in given.items():
        if key not in merged and key[::-1] not in merged:
            raise InputError(
                f"{describe(network)} gives one direction of {spell(key)} only; measure the pair "
                f"turned round too, and give it as {spell(key[::-1])}, or declare a reciprocal "
                "device so (--reciprocal)"
            )
    covered = isolated | {pair for key in merged for pair in combinations(sorted(key), 2)}
    if count := ports * (ports - 1) // 2 - len(covered):
        missing = (pair for pair in combinations(range(1, ports + 1), 2) if pair not in covered)
        named = " and ".join(spell(pair) for pair in islice(missing, 4))
        files = [f"{spell(key)}={describe(network)}" for key, network in islice(given.items(), 6)]
        raise InputError(
            f"a {ports}-port needs a sweep of ports {named}"
            f"{f' and {count - 4} more' if count > 4 else ''}; "
            f"given are {', '.join(files)}{', ...' if len(given) > 6 else ''}"
        )
    driven = {port for key in merged for port in (key[:1] if is_one_way(merged[key]) else key)}
    if port := next((port for port in range(1, ports + 1) if port not in driven), None):
        raise InputError(
            f"{parameter_name(port, port)} was not measured, and cannot be assumed; add a sweep "
            f"with VNA port 1 on port {port}, or its reflection alone as {port}=FILE.s1p"
        )


def unmeasured(merged: NetworksByPorts, isolated: frozenset[Ports]) -> dict[tuple[int, int], str]:
    """Return the reason for each entry that is assumed, here or in a sweep that was given."""
    assumed, inherited, measured = {}, {}, set[tuple[int, int]]()
    for first, second in isolated:
        assumed[first, second] = assumed[second, first] = "isolated"
    for key, network in merged.items():
        if is_one_way(network):
            assumed[key] = "reciprocal"
            measured.add(key[::-1])
        else:
            measured.update(product(key, key))
        for (row, column), reason in assumed_entries(network).items():
            if 0 < min(row, column) <= max(row, column) <= len(key):
                inherited[key[row - 1], key[column - 1]] = reason
    return {entry: assumed[entry] for entry in assumed.keys() - measured} | inherited


def gather(pairs: NetworksByPorts, ports: int) -> tuple[list[Sweep], FloatArray, ComplexArray]:
    """Return the sweeps, their common frequencies (F,) and each port's reference (F, N)."""
    first = next(iter(pairs.values()))
    require_rising(first)
    z0 = np.repeat(first.z0[:, :1], ports, axis=1)
    referred_by: dict[int, skrf.Network] = {}
    sweeps = []
    for key, network in pairs.items():
        if not same_grid(first.f, network.f):
            raise InputError(
                f"{describe(first)} ({describe_sweep(first.f)}) and {describe(network)} "
                f"({describe_sweep(network.f)}) have different frequencies; measure with one "
                "sweep, or use --regrid"
            )
        broken = ~np.isfinite(network.s).all(axis=(1, 2))
        if broken.any():
            raise InputError(
                f"{describe(network)} has no finite value at "
                f"{format_frequency(network.f[broken][0])}; measure it again"
            )
        for port, reference in zip(key, network.z0.T, strict=True):
            if port not in referred_by:
                referred_by[port], z0[:, port - 1] = network, reference
            elif np.abs(reference / z0[:, port - 1] - 1).max() > 1e-9:
                raise InputError(
                    f"{describe(referred_by[port])} and {describe(network)} have different "
                    f"reference impedances at port {port}; use --regrid to bring them to one"
                )
        s = power_waves(network.s, network.z0, network.s_def)
        raw = is_uncorrected(network)
        params, load_match = network.params or {}, None
        if is_one_way(network):
            load_match = params.get(LOAD_MATCH, np.zeros(len(s), complex))
        sweeps.append(Sweep(key, s, params.get("path"), raw, load_match))
    return sweeps, first.f, z0
