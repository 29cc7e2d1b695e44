"""Which ports are matched, in which mode, and to what impedance."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import skrf
from numpy.typing import ArrayLike

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.networks import describe
from scm_lab.core.references import change_reference
from scm_lab.errors import InputError
from scm_lab.units import parse_impedances, parse_ports

BalancedPorts = str | Sequence[int] | Sequence[Sequence[int] | str]
"""One balanced pair, as `(2, 3)` or `"2,3"`, or a list of them."""


@dataclass(frozen=True, eq=False)
class PortPlan:
    """The ports of a result in terms of those of the device, which count from 1."""

    members: tuple[tuple[int, ...], ...]
    """Each port of the result: one port of the device, or the two of a balanced pair."""
    chosen: tuple[int, ...]
    """Indices into `members` of the ports that get a network."""
    z0: ComplexArray | None

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The balanced pairs."""
        return tuple((ports[0], ports[1]) for ports in self.members if len(ports) == 2)

    @property
    def labels(self) -> tuple[str, ...]:
        """The ports' names: "1", or "2-3" for the differential mode of ports 2 and 3."""
        return tuple("-".join(map(str, ports)) for ports in self.members)

    @property
    def partial(self) -> bool:
        """Whether some ports are left on their reference."""
        return len(self.chosen) < len(self.members)

    def view(self, s: ComplexArray, z0: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return `s` (F, N, N) in the wanted modes and references, and those references.

        The common modes come last, after the ports of `members`, and have no entry in the
        references. Each leg of a pair has half the differential reference.
        """
        if self.z0 is None and not self.pairs:
            return s, z0
        incidence = np.abs(np.sign(self._modes()[: len(self.members)]))
        wanted = z0 @ incidence.T
        if self.z0 is not None:
            wanted = np.broadcast_to(self.z0, wanted.shape)
        s = change_reference(s, z0, (wanted / incidence.sum(axis=1)) @ incidence)
        return (self._modes() @ s @ self._modes().T if self.pairs else s), wanted

    def single_ended(self, modal: ComplexArray) -> ComplexArray:
        """Return a matrix in the modes of `view` by the device's own ports."""
        return self._modes().T @ modal @ self._modes() if self.pairs else modal

    def block(self, s: ComplexArray) -> ComplexArray:
        """Return what the chosen ports see, with all the others on their reference."""
        if len(self.chosen) == s.shape[-1]:
            return s
        chosen = np.array(self.chosen)
        return s[..., chosen[:, None], chosen]

    def spread(self, values: ComplexArray, count: int) -> ComplexArray:
        """Return values (..., chosen ports) for `count` ports, zero at the others."""
        if len(self.chosen) == count:
            return values
        result = np.zeros((*values.shape[:-1], count), dtype=values.dtype)
        result[..., self.chosen] = values
        return result

    def _modes(self) -> FloatArray:
        rows = [*self.members, *self.pairs]
        modes = np.zeros((len(rows), len(rows)))
        for row, ports in enumerate(rows):
            signs = np.array([1, -1 if row < len(self.members) else 1][: len(ports)])
            modes[row, np.array(ports) - 1] = signs / np.sqrt(len(ports))
        return modes


def plan_ports(
    count: int,
    ports: Sequence[int] | str | None,
    balanced: BalancedPorts | None,
    z0: ArrayLike | None,
) -> PortPlan:
    """Check the user's choices against a device of `count` ports."""
    pairs = _pairs(balanced, count)
    paired = {port for pair in pairs for port in pair}
    singles = [(port,) for port in range(1, count + 1) if port not in paired]
    members = tuple(sorted([*singles, *pairs], key=min))

    named = range(1, count + 1) if ports is None else _numbers(ports, count, "ports")
    places = {port: index for index, member in enumerate(members) for port in member}
    chosen = tuple(sorted({places[port] for port in named}))
    return PortPlan(members, chosen, _references(z0, len(members)))


def require_physical_pairs(network: skrf.Network, plan: PortPlan) -> None:
    """Refuse to pair ports of mixed-mode data that are modes of a pair already."""
    paired = [port for pair in plan.pairs for port in pair]
    if modes := [port for port in paired if network.port_modes[port - 1] != "S"]:
        raise InputError(
            f"port {modes[0]} of {describe(network)} is a mode of a pair, not one of its legs; "
            "get the physical ports with `scm-lab convert --single-ended`"
        )


def _numbers(ports: ArrayLike, count: int, option: str) -> tuple[int, ...]:
    listed = np.ravel(np.asarray(ports, dtype=object)).tolist()
    if listed and all(isinstance(port, str) for port in listed):
        listed = list(parse_ports(",".join(listed)))
    if not listed or not all(isinstance(port, Integral) for port in listed):
        raise InputError(f"{option} must list port numbers, such as (2, 3); got {ports!r}")
    for port in listed:
        if not 1 <= port <= count:
            raise InputError(f"{option} names port {port}, but the device has ports 1 to {count}")
    if len(set(listed)) < len(listed):
        raise InputError(f"{option} names a port twice")
    return tuple(int(port) for port in listed)


def _pairs(balanced: BalancedPorts | None, count: int) -> list[tuple[int, ...]]:
    listed = np.asarray([] if balanced is None else balanced, dtype=object)
    if listed.size and all(isinstance(pair, str) and "," in pair for pair in listed.flat):
        listed = np.asarray([parse_ports(pair) for pair in listed.flat], dtype=object)
    if not listed.size:
        return []
    if listed.ndim not in (1, 2) or listed.shape[-1] != 2:
        raise InputError(f"a balanced pair is two ports, such as 2,3; got {balanced!r}")
    ports = _numbers(listed, count, "balanced")
    return list(zip(ports[::2], ports[1::2], strict=True))


def _references(z0: ArrayLike | None, count: int) -> ComplexArray | None:
    if z0 is None:
        return None
    try:
        values: ComplexArray = np.array(parse_impedances(z0))  # type: ignore[arg-type]
    except InputError:
        raise InputError(f"z0 must be impedances in ohms, such as (50, 100); got {z0!r}") from None
    if values.shape not in ((1,), (count,)):
        raise InputError(
            f"z0 has {values.size} values; give one for all ports or {count}, one for each "
            "(a balanced pair is one port)"
        )
    if not (np.isfinite(values).all() and (values.real > 0).all()):
        raise InputError("every z0 must be finite and have a positive real part")
    return np.broadcast_to(values, (count,))
