"""Voltages and currents carried through a circuit's steps, and what follows from them.

Each column of V and I (..., F, N, N) is one way of driving the device. A step changes one or two
rows; one solve at the outer ports then picks the drives that are unit incident waves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import solve
from scm_lab.synthesis.circuit.layout import Parameter, Step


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
    s: ComplexArray,
    inner_z0: ComplexArray,
    steps: Sequence[Step],
    outer_z0: ComplexArray,
    probes: list[ComplexArray] | None = None,
) -> Waves:
    """Return the waves of a device `s` on `inner_z0` behind the steps, on `outer_z0` (F, N).

    `probes` gains, for each step, the currents and voltages (K, F, N) that a change of it acts on.
    """
    volts, amps = terminals(s, inner_z0)
    v, i = list(np.moveaxis(volts, -2, 0)), list(np.moveaxis(amps, -2, 0))
    for step in steps:
        k, value, ohm = step.ports[0], step.value[..., None], step.impedance_ohm
        if step.place == "series":
            probe = [i[k]]
            v[k] = v[k] + value * i[k]
        elif step.place == "shunt":
            probe = [1j * v[k]]
            i[k] = i[k] + value * v[k]
        elif step.place == "bridge":
            other = step.ports[1]
            across = v[k] - v[other]
            probe = [1j * across]
            i[k], i[other] = i[k] + value * across, i[other] - value * across
        else:
            probe = [i[k] * ohm**0.5, 1j * v[k] / ohm**0.5]
            cosh, sinh = np.cosh(value), np.sinh(value)
            v[k], i[k] = v[k] * cosh + i[k] * sinh * ohm, i[k] * cosh + v[k] * sinh / ohm
        if probes is not None:
            probes.append(np.array(probe))
    rows = np.stack(np.broadcast_arrays(*v, *i), axis=-2)
    volts, amps, z = rows[..., : len(v), :], rows[..., len(v) :, :], outer_z0[..., None]
    incident = (volts + z * amps) / (2 * np.sqrt(z.real))
    # Rows of unlike size, as behind series capacitors near DC, would mislead the pivoting.
    size = np.abs(incident).max(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        inner = solve(incident / size, np.eye(len(v)) / size + 0j)
    return Waves(np.eye(len(v)) - (np.sqrt(z.real) * amps) @ inner, inner, s)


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
    forward: list[ComplexArray] = []
    backward: list[ComplexArray] = []
    waves = carry(s, inner_z0, steps, outer_z0, forward)
    adjoint = carry(s.mT, inner_z0, steps, outer_z0, backward)
    column = {parameter: index for index, parameter in enumerate(parameters)}
    slopes = np.zeros((len(parameters), *waves.s.shape[: 2 + whole]), complex)
    for step, there, back in zip(steps, forward, backward, strict=True):
        if wanted := [parameter for parameter in step.slopes if parameter in column]:
            left, right = back.swapaxes(0, 1) @ adjoint.inner, there.swapaxes(0, 1) @ waves.inner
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
