"""The sweeps of one measurement, checked to belong together and reduced to arrays."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, islice
from numbers import Integral
from typing import Any

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.limits import MAX_PORTS
from scm_lab.core.networks import describe, describe_sweep, same_grid
from scm_lab.core.references import power_waves
from scm_lab.errors import InputError
from scm_lab.units import format_frequency

Ports = tuple[int, ...]
# Mapping keys are invariant, so `Ports` here would turn away a dict of plain pairs.
Pairs = Mapping[Any, skrf.Network]
"""Networks by the device ports that were on VNA ports 1, 2, ..."""

# As Keysight's VNAs head their files, and as our own drivers label a raw sweep.
_UNCORRECTED = re.compile(
    r"Correction: ?S\d\d\( ?Off|VNA ports [\d, ]{1,200}uncorrected", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """One connection: `s` is (F, k, k) for the k device `ports`, counted from 1."""

    ports: Ports
    s: ComplexArray
    source: str | None = None
    uncorrected: bool = False

    @property
    def index(self) -> IntArray:
        """The ports counted from 0."""
        return np.array(self.ports) - 1

    def at(self, points: IntArray) -> "Sweep":
        """Return the sweep at some of its points."""
        return replace(self, s=self.s[points])

    def __str__(self) -> str:
        return f"sweep {spell(self.ports)}" + (f" ({self.source})" if self.source else "")


def spell(ports: Iterable[int]) -> str:
    """Return ports as the user writes them: `1,3`."""
    return ",".join(map(str, ports))


def count_ports(pairs: Pairs, ports: int | None) -> int:
    """Return the device's number of ports, having checked each key against its network."""
    if not pairs:
        raise InputError("there are no sweeps; give one for each pair of ports")
    for key, network in pairs.items():
        if not (
            isinstance(key, tuple)
            and all(isinstance(port, Integral) and int(port) >= 1 for port in key)
            and len(set(key)) == len(key) > 0
        ):
            raise InputError(f"{key!r} must be different ports counted from 1, like (1, 3)")
        if not isinstance(network, skrf.Network):
            raise InputError(f"sweep {spell(key)} is not a network; read it with read_network")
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
    if ports is not None and highest > ports:
        raise InputError(f"a sweep names port {highest}, but the device has {ports} ports")
    count = highest if ports is None else ports
    if count > MAX_PORTS:
        raise InputError(f"{count} ports is more than the limit of {MAX_PORTS}")
    return count


def require_all_pairs(given: Pairs, merged: Pairs, ports: int) -> None:
    """Refuse a measurement that misses a pair, or one direction of a one-way pair."""
    for key, network in given.items():
        if key not in merged and key[::-1] not in merged:
            raise InputError(
                f"{describe(network)} gives one direction of {spell(key)} only; measure the pair "
                f"turned round too, and give it as {spell(key[::-1])}"
            )
    covered = {pair for key in merged for pair in combinations(sorted(key), 2)}
    if count := ports * (ports - 1) // 2 - len(covered):
        missing = (pair for pair in combinations(range(1, ports + 1), 2) if pair not in covered)
        listed = " and ".join(spell(pair) for pair in islice(missing, 4))
        files = [f"{spell(key)}={describe(network)}" for key, network in islice(given.items(), 6)]
        raise InputError(
            f"a {ports}-port needs a sweep of ports {listed}"
            f"{f' and {count - 4} more' if count > 4 else ''}; "
            f"given are {', '.join(files)}{', ...' if len(given) > 6 else ''}"
        )


def gather(pairs: Pairs, ports: int) -> tuple[list[Sweep], FloatArray, ComplexArray]:
    """Return the sweeps, their common frequencies (F,) and each port's reference (F, N)."""
    first = next(iter(pairs.values()))
    if len(first.f) == 0 or np.any(np.diff(first.f) <= 0):
        raise InputError(f"{describe(first)} needs frequencies that rise from point to point")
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
        raw = bool(_UNCORRECTED.search(network.comments or ""))
        sweeps.append(Sweep(tuple(map(int, key)), s, (network.params or {}).get("path"), raw))
    return sweeps, first.f, z0
