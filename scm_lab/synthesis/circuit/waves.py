"""Waves carried from a device through a circuit's steps, and what follows from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import add_to_diagonal, solve
from scm_lab.synthesis.circuit.layout import Parameter, Step

_WIRE: tuple[Any, ...] = (1 + 0j, 0j, 0j, 1 + 0j)


@dataclass(frozen=True, eq=False)
class Waves:
    """The outer `s` and the waves into the device, `inner`, for a unit wave at each outer port."""

    s: ComplexArray
    inner: ComplexArray
    device_s: ComplexArray

    @property
    def accepted(self) -> FloatArray:
        """The share of each outer port's available power that the device takes in (..., F, N)."""
        leaving = self.device_s @ self.inner
        return np.asarray((np.abs(self.inner) ** 2 - np.abs(leaving) ** 2).sum(axis=-2))

    @property
    def burnt(self) -> FloatArray:
        """The share of each outer port's available power that the parts turn into heat."""
        return np.asarray(1 - (np.abs(self.s) ** 2).sum(axis=-2) - self.accepted)


def terminals(s: ComplexArray, z0: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return V and I at the ports of power-wave `s` (F, N, N) for each unit incident wave."""
    eye, z = np.eye(s.shape[-1]), z0[..., None]
    return (z.conj() * eye + z * s) / np.sqrt(z.real), (eye - s) / np.sqrt(z.real)


def carry(
    s: ComplexArray, inner_z0: ComplexArray, steps: Sequence[Step], outer_z0: ComplexArray
) -> Waves:
    """Return the waves of a device `s` on `inner_z0` behind the steps, on `outer_z0` (F, N).

    Each port's steps are gathered in a chain matrix, which joins the device as a two-port.
    """
    chains, current, inner = [_WIRE] * s.shape[-1], s, None

    def joined(found: tuple[ComplexArray, ComplexArray]) -> tuple[ComplexArray, ComplexArray]:
        return found[0], found[1] if inner is None else inner @ found[1]

    for step in steps:
        if step.place == "bridge":
            current, inner = joined(_behind_chains(current, inner_z0, chains, inner_z0))
            current, inner = joined(_behind_bridge(current, inner_z0, step))
            chains = [_WIRE] * len(chains)
        else:
            a, b, c, d = chains[step.ports[0]]
            (a, c), (b, d) = _through(step, a, c), _through(step, b, d)
            chains[step.ports[0]] = (a, b, c, d)
    return Waves(*joined(_behind_chains(current, inner_z0, chains, outer_z0)), s)


def _through(step: Step, v: Any, i: Any) -> tuple[Any, Any]:
    """Return V and I (..., F) on the outer side of a step in one port."""
    if step.place == "series":
        return v + step.value * i, i
    if step.place == "shunt":
        return v, i + step.value * v
    cosh, sinh, ohm = np.cosh(step.value), np.sinh(step.value), step.impedance_ohm
    return v * cosh + i * sinh * ohm, i * cosh + v * sinh / ohm


def _behind_chains(
    s: ComplexArray, inner_z0: ComplexArray, chains: Sequence[Any], outer_z0: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """Return S behind the ports' chain matrices, and the waves that enter `s`."""
    entries = np.broadcast_arrays(inner_z0[:, 0], *(x for chain in chains for x in chain))[1:]
    a, b, c, d = (np.stack(entries[k::4], axis=-1) for k in range(4))
    v, i = a * inner_z0.conj() + b, c * inner_z0.conj() + d
    total = v + outer_z0 * i
    through = 2 * np.sqrt(inner_z0.real * outer_z0.real) / total
    back = (d * outer_z0 + b - inner_z0 * (c * outer_z0 + a)) / total
    loop = add_to_diagonal(-back[..., None] * s, 1.0)
    inner = solve(loop, np.broadcast_to(np.eye(len(chains)), loop.shape) * through[..., None, :])
    return add_to_diagonal(
        through[..., None] * (s @ inner), (v - outer_z0.conj() * i) / total
    ), inner


def _behind_bridge(
    s: ComplexArray, z0: ComplexArray, step: Step
) -> tuple[ComplexArray, ComplexArray]:
    """Return S with a bridge across two ports, and the waves that enter `s`.

    A current J that leaves a port for the bridge takes z0 J / 2√R from the wave that enters.
    """
    volts, (first, second) = terminals(s, z0)[0], step.ports
    across = volts[..., first, :] - volts[..., second, :]
    signs = np.eye(s.shape[-1])[first] - np.eye(s.shape[-1])[second]
    taken = signs * z0 / (2 * np.sqrt(z0.real))
    current = across * (step.value / (1 + step.value * (across * taken).sum(axis=-1)))[..., None]
    inner = add_to_diagonal(-taken[..., None] * current[..., None, :], 1.0)
    return s @ inner - taken.conj()[..., None] * current[..., None, :], inner


def _probes(s: ComplexArray, z0: ComplexArray, steps: Sequence[Step]) -> Iterator[ComplexArray]:
    """Yield for each step what a change of it acts on (F, K, N), by the wave into the device."""
    v, i = (list(np.moveaxis(rows, 0, -1)) for rows in terminals(s, z0))
    for step in steps:
        k, root = step.ports[0], step.impedance_ohm**0.5
        if step.place == "bridge":
            other = step.ports[1]
            across = v[k] - v[other]
            rows = [1j * across]
            i[k], i[other] = i[k] + step.value * across, i[other] - step.value * across
        else:
            both = [i[k] * root, 1j * v[k] / root]
            rows = {"series": [i[k]], "shunt": [1j * v[k]], "line": both}[step.place]
            v[k], i[k] = _through(step, v[k], i[k])
        yield np.moveaxis(np.array(rows), -1, 0)


def seen_by_device(
    inner_z0: ComplexArray, steps: Sequence[Step], outer_z0: ComplexArray
) -> ComplexArray:
    """Return Γ (..., F, N, N) looking outward from the device, with the outer ports ended."""
    ends = np.zeros((*inner_z0.shape, inner_z0.shape[-1]), complex)
    return carry(ends, outer_z0.conj(), steps[::-1], inner_z0.conj()).s


def differentiate(
    s: ComplexArray,
    inner_z0: ComplexArray,
    steps: Sequence[Step],
    outer_z0: ComplexArray,
    parameters: Sequence[Parameter],
    whole: bool = True,
) -> tuple[ComplexArray, ComplexArray]:
    """Return the outer S (F, N, N), and its exact slopes (F, N, N, K) by the parameters.

    A change dZ in series moves Sjk by dZ Ĩj Ik / 2, and dY across by −dY Ṽj Vk / 2, where the
    tilde marks the same circuit with the device transposed. Without `whole`, the slopes are of
    the reflections only (F, N, K).
    """
    waves, adjoint = (carry(each, inner_z0, steps, outer_z0) for each in (s, s.mT))
    forward, backward = (_probes(each, inner_z0, steps) for each in (s, s.mT))
    column = {parameter: index for index, parameter in enumerate(parameters)}
    slopes = np.zeros((len(parameters), *waves.s.shape[: 2 + whole]), complex)
    for step, there, back in zip(steps, forward, backward, strict=True):
        if wanted := [parameter for parameter in step.slopes if parameter in column]:
            left, right = back @ adjoint.inner, there @ waves.inner
            change = left.mT @ right if whole else (left * right).sum(axis=1)
            for parameter in wanted:
                slopes[column[parameter]] += (change.T * step.slopes[parameter]).T / 2
    return waves.s, np.moveaxis(slopes, 0, -1)


def noise_factor(
    s: ComplexArray,
    inner_z0: ComplexArray,
    steps: Sequence[Step],
    outer_z0: ComplexArray,
    noise: ComplexArray,
) -> FloatArray:
    """Return the noise factor (..., F) of a two-port with the chain noise matrix `noise` over 4kT₀.

    Drive port 2 of the circuit with the device transposed. What its parts then burn is the noise
    that they send to port 2 at 290 K, and V and I at the device's input weigh the device's two
    noise sources. For ladders this is Friis's formula; it holds with a bridge too.
    """
    adjoint = carry(s.mT, inner_z0, steps, outer_z0)
    volts, amps = terminals(s.mT, inner_z0)
    weights = np.stack([amps[:, 0], -volts[:, 0]], axis=1) @ adjoint.inner[..., 1:]
    own = (weights.mT @ noise @ weights.conj())[..., 0, 0].real
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(1 + (own + adjoint.burnt[..., 1]) / np.abs(adjoint.s[..., 0, 1]) ** 2)
