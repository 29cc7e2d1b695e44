"""What ends each port while it is idle."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Complex
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import skrf

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from scm_lab.core.networks import describe, describe_sweep, interpolate, is_simulated, same_grid
from scm_lab.errors import InputError, Notice
from scm_lab.files import read_network
from scm_lab.storage import PathLike
from scm_lab.units import parse_complex

PortLoad: TypeAlias = str | complex | skrf.Network | PathLike
Load: TypeAlias = PortLoad | Mapping[Any, PortLoad] | Sequence[PortLoad]
"""`ideal`, `open`, `short`, `fit`, `fit-each`, a reflection such as `0.1@30`, a one-port or its
file; or one of those per port, as a sequence or by port number (the other ports are ideal)."""

_WORDS = ("ideal", "open", "short", "fit", "fit-each")
# A measured open or short can read a little above 1.
LARGEST_LOAD = 1.1


@dataclass(frozen=True, eq=False)
class Loads:
    """The idle loads as declared.

    `gamma` (F, N) is zero where a load is unknown. `unknowns` (N, U) has a 1 where a port ends in
    that unknown. `assumed` (N,) marks loads that nobody has measured or fitted for that port.
    """

    gamma: ComplexArray
    unknowns: FloatArray
    assumed: BoolArray
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    def at(self, points: IntArray) -> "Loads":
        """Return the loads at some of the points."""
        return replace(self, gamma=self.gamma[points])


def resolve_loads(load: Load, frequency_hz: FloatArray, z0: ComplexArray) -> Loads:
    """Return the declared loads on the sweep's points and in each port's reference."""
    entries = _per_port(load, z0.shape[1])
    gamma = np.zeros(z0.shape, dtype=complex)
    words, notes = [], []
    for port, entry in enumerate(entries):
        words.append(entry if isinstance(entry, str) else "")
        reference = z0[:, port]
        if isinstance(entry, skrf.Network):
            gamma[:, port] = _from_network(entry, frequency_hz, reference)
            if not same_grid(entry.f, frequency_hz):
                notes.append(
                    Notice(
                        "load-interpolated",
                        f"the load {describe(entry)} ({describe_sweep(entry.f)}) is interpolated "
                        "to the sweep",
                    )
                )
        elif isinstance(entry, complex):
            gamma[:, port] = entry
        elif entry in ("open", "short"):
            gamma[:, port] = 1 if entry == "open" else -reference / reference.conj()
        if not np.abs(gamma[:, port]).max() <= LARGEST_LOAD:
            raise InputError(
                f"the load on port {port + 1} reflects {np.abs(gamma[:, port]).max():.3g}; a load "
                "is a passive reflection coefficient like 0.1@30, not an impedance or decibels"
            )
    kinds = np.array(words)
    shared = (kinds == "fit")[:, None]
    unknowns = np.hstack(
        [shared[:, : int(shared.any())], np.eye(len(kinds))[:, kinds == "fit-each"]]
    )
    return Loads(
        gamma,
        unknowns,
        assumed=(kinds != "") & (kinds != "fit-each"),
        simulated=is_simulated(*(entry for entry in entries if isinstance(entry, skrf.Network))),
        warnings=tuple(dict.fromkeys(notes)),
    )


def _per_port(load: Load, ports: int) -> list[str | complex | skrf.Network]:
    if isinstance(load, Mapping):
        by_port = {str(port): entry for port, entry in load.items()}
        names = [str(port) for port in range(1, ports + 1)]
        if strangers := [name for name in by_port if name not in names]:
            raise InputError(f"a load is given for port {strangers[0]}; ports are 1 to {ports}")
        return [_parse(by_port.get(name, "ideal")) for name in names]
    if isinstance(load, list | tuple | np.ndarray):
        if len(load) != ports:
            raise InputError(f"{len(load)} loads are given for {ports} ports; give one per port")
        return [_parse(entry) for entry in load]
    return [_parse(load)] * ports


def _parse(entry: object) -> str | complex | skrf.Network:
    if isinstance(entry, skrf.Network):
        return entry
    if isinstance(entry, Complex) and not isinstance(entry, bool):
        return complex(entry)
    if isinstance(entry, os.PathLike):
        return read_network(entry)
    if isinstance(entry, str):
        if (word := entry.strip().lower()) in _WORDS:
            return word
        try:
            return parse_complex(entry)
        except InputError:
            if os.path.exists(entry) or Path(entry).suffix[1:2].isalpha():  # noqa: PTH110
                return read_network(entry)
    raise InputError(
        f"{str(entry)[:60]!r} is not a load; use {', '.join(_WORDS)}, a value like 0.1@30, "
        "or a one-port file"
    )


def _from_network(load: skrf.Network, frequency_hz: FloatArray, z0: ComplexArray) -> ComplexArray:
    """Return the ratio a/b that the load imposes on a port with the power-wave reference `z0`."""
    source = f"the load {describe(load)}"
    if load.nports != 1:
        raise InputError(f"{source} is a {load.nports}-port; give a one-port")
    s = interpolate(load.f, load.s[:, 0, 0], frequency_hz, source)
    own = interpolate(load.f, load.z0[:, 0], frequency_hz, source)
    # Its impedance is voltage / current; kept apart, an open stays finite.
    voltage, current = (own.conj() if load.s_def == "power" else own) + s * own, 1 - s
    return (voltage - z0 * current) / (voltage + z0.conj() * current)
