"""A device behind its networks: the response, and how it changes with a part or a network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skrf
from numpy.typing import ArrayLike

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.batched import diagonal
from scm_lab.core.embedding import embed
from scm_lab.core.grids import interpolate_s
from scm_lab.core.networks import SAME_FREQUENCY, describe, interpolate
from scm_lab.core.references import power_waves
from scm_lab.errors import InputError
from scm_lab.synthesis.circuit.layout import Circuit, Parameter
from scm_lab.synthesis.circuit.waves import Waves, carry, differentiate
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.units import format_frequency

Networks = Sequence[PortNetwork]

_THROUGH = np.array([[0, 1], [1, 0]])
_STEP = 1e-6
_BLOCK = 2_000_000
"""Matrix entries worked on at once, which bounds the memory of a long sweep."""


@dataclass(frozen=True, eq=False)
class Device:
    """A device's `s` (F, N, N) and `z0` (F, N) as plain arrays."""

    frequency_hz: FloatArray
    s: ComplexArray
    z0: ComplexArray

    @classmethod
    def of(cls, network: skrf.Network) -> "Device":
        """Return a network's data in power waves, refusing what no circuit can be made of."""
        if np.any(network.z0.real <= 0):
            raise InputError(f"{describe(network)} needs reference resistances above zero")
        finite = np.isfinite(network.s).all(axis=(1, 2))
        if not finite.all():
            where = format_frequency(network.f[~finite][0])
            raise InputError(f"{describe(network)} has no finite value at {where}; drop that point")
        return cls(network.f, power_waves(network.s, network.z0, network.s_def), network.z0)

    @property
    def ports(self) -> int:
        """The number of ports."""
        return int(self.s.shape[-1])

    def take(self, points: IntArray | slice | list[int]) -> "Device":
        """Return the device at some of its points."""
        return Device(self.frequency_hz[points], self.s[points], self.z0[points])

    def index(self, frequency_hz: float) -> int:
        """Return the point that is nearest to a frequency."""
        return int(np.abs(self.frequency_hz - frequency_hz).argmin())

    def at(self, frequency_hz: FloatArray, source: str) -> "Device":
        """Return the device at other frequencies within its sweep. `source` names it in errors."""
        s = interpolate_s(self.frequency_hz, self.s, frequency_hz, source)
        return Device(
            frequency_hz, s, interpolate(self.frequency_hz, self.z0, frequency_hz, source)
        )

    def covered(self, circuit: Circuit) -> "Device":
        """Return the device at those points for which every library part has data."""
        known = circuit.covers(self.frequency_hz)
        if not known.any():
            raise InputError("the library parts have no data at any point of the device's sweep")
        return self if known.all() else self.take(np.flatnonzero(known))

    def including(self, wanted_hz: Sequence[float], source: str) -> "Device":
        """Return the device with interpolated points added at those frequencies that it lacks."""
        axis = self.frequency_hz
        new = sorted({f for f in wanted_hz if np.abs(axis - f).min() > SAME_FREQUENCY * f})
        if not new:
            return self
        where = np.searchsorted(axis, new)
        s, z0 = (
            np.insert(values, where, interpolate(axis, values, new, source), axis=0)
            for values in (self.s, self.z0)
        )
        return Device(np.insert(axis, where, new), s, z0)

    def two_ports(self, networks: Networks, scales: FloatArray | None = None) -> ComplexArray:
        """Return the networks' S (..., F, N, 2, 2), with all values times `scales` (..., P)."""
        shares = [None] * len(networks) if scales is None else split(networks, scales)
        return np.stack(
            [
                network.scattering(self.frequency_hz, self.z0[:, index], share)
                for index, (network, share) in enumerate(zip(networks, shares, strict=True))
            ],
            axis=-3,
        )

    def behind(self, networks: Networks) -> ComplexArray:
        """Return S (F, N, N) of the device behind its networks."""
        step = max(1, _BLOCK // self.ports**2)
        blocks = (self.take(slice(i, i + step)) for i in range(0, len(self.frequency_hz), step))
        return np.concatenate([embed(block.s, block.two_ports(networks)) for block in blocks])

    def opened(self, two_ports: ComplexArray, index: int) -> ComplexArray:
        """Return S (F, N, N) behind `two_ports` (F, N, 2, 2), with one port left bare."""
        others = two_ports.copy()
        others[:, index] = _THROUGH
        return embed(self.s, others)

    def swapped(self, two_ports: ComplexArray, index: int, options: ComplexArray) -> FloatArray:
        """Return |Sii| (K, F, N) with each of `options` (K, F, 2, 2) at one port.

        One port's network is a rank-one change, so this takes one solve however many there are.
        """
        s = self.opened(two_ports, index)
        own = s[:, index, index]
        loop = 1 / (1 - own * options[..., 1, 1])
        result = diagonal(s) + s[:, index] * s[:, :, index] * (options[..., 1, 1] * loop)[..., None]
        result[..., index] = options[..., 0, 0] + options[..., 1, 0] ** 2 * own * loop
        return np.abs(result)

    def linearised(
        self, networks: Networks, logs: FloatArray, *, whole: bool = False
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return Sii (F, N) with values times exp(`logs`), and its slopes (F, N, P) in `logs`.

        With `whole`, return all of S (F, N, N) and its slopes (F, N, N, P). With
        S' = A + B W B and W = (1 − S D)⁻¹ S, a change of D moves W by W ΔD W.
        """
        plain, changes = [], []
        for index, (network, own) in enumerate(zip(networks, split(networks, logs), strict=True)):
            steps = _STEP * np.eye(len(own) + 1, len(own), k=-1)
            s = network.scattering(self.frequency_hz, self.z0[:, index], np.exp(own + steps))
            plain.append(s[0])
            changes.append(np.moveaxis((s[1:] - s[0]) / _STEP, 0, -1))
        two_ports = np.stack(plain, axis=1)
        inward = np.broadcast_to(_THROUGH, two_ports.shape).astype(complex)
        inward[..., 1, 1] = two_ports[..., 1, 1]
        w, through = embed(self.s, inward), two_ports[..., 1, 0]
        result = through[:, :, None] * w * through[:, None, :]
        result += two_ports[..., 0, 0, None] * np.eye(self.ports)
        slopes = []
        for index, change in enumerate(changes):
            out, back = (through * w[:, :, index])[..., None], (through * w[:, index])[..., None]
            d11, d21, d22 = change[:, 0, 0], change[:, None, 1, 0], change[:, None, 1, 1]
            if whole:
                slope = out[:, :, None] * (back * d22)[:, None]
                slope[:, index] += back * d21
                slope[:, :, index] += out * d21
                slope[:, index, index] += d11
            else:
                slope = out * back * d22
                slope[:, index] += d11 + ((out + back) * d21)[:, index]
            slopes.append(slope)
        return result if whole else diagonal(result), np.concatenate(slopes, axis=-1)


def respond(
    device: Device, circuit: Circuit, scales: FloatArray | None = None, z0: ArrayLike | None = None
) -> Waves:
    """Return the waves of the device behind a circuit whose values are times `scales` (..., P).

    `z0` (N,) or (F, N) is what the outer ports face; by default the device's own reference.
    """
    outer, size = _outer(device, z0), max(1, _BLOCK // device.ports**2)
    blocks = []
    for start in range(0, len(device.frequency_hz), size):
        rows = slice(start, start + size)
        steps = circuit.steps(device.frequency_hz[rows], scales)
        blocks.append(carry(device.s[rows], device.z0[rows], steps, outer[rows]))
    s, inner = ([getattr(block, name) for block in blocks] for name in ("s", "inner"))
    return Waves(np.concatenate(s, axis=-3), np.concatenate(inner, axis=-3), device.s)


def as_multiport(circuit: Circuit, frequency_hz: FloatArray, ohm: FloatArray) -> ComplexArray:
    """Return the circuit alone as S (F, 2N, 2N) on `ohm` (N,): outer ports first, then inner."""
    shape = (len(frequency_hz), 2 * len(ohm))
    wires = np.roll(np.eye(shape[1], dtype=complex), len(ohm), axis=1)
    z0 = np.broadcast_to(np.tile(ohm, 2) + 0j, shape)
    return respond(Device(frequency_hz, np.broadcast_to(wires, (*shape, shape[1])), z0), circuit).s


def linearised(
    device: Device,
    circuit: Circuit,
    parameters: Sequence[Parameter],
    z0: ArrayLike | None = None,
    *,
    whole: bool = True,
) -> tuple[ComplexArray, ComplexArray]:
    """Return the outer S (F, N, N), and its exact slopes (F, N, N, K) by the parameters.

    Without `whole`, the slopes are of the reflections only (F, N, K).
    """
    steps = circuit.steps(device.frequency_hz, slopes=True)
    return differentiate(device.s, device.z0, steps, _outer(device, z0), parameters, whole)


def _outer(device: Device, z0: ArrayLike | None) -> ComplexArray:
    return device.z0 if z0 is None else np.broadcast_to(np.asarray(z0, complex), device.z0.shape)


def count_parts(networks: Networks) -> int:
    """Return the number of elements at all ports."""
    return sum(len(network.elements) for network in networks)


def split(networks: Networks, values: FloatArray) -> list[FloatArray]:
    """Cut `values` (..., P), one for each part, into one piece for each port."""
    return np.split(values, np.cumsum([len(network.elements) for network in networks])[:-1], -1)


def rescale(networks: Networks, scales: FloatArray) -> tuple[PortNetwork, ...]:
    """Return the networks with all values times `scales` (P,)."""
    shares = split(networks, scales)
    return tuple(network.scaled(share) for network, share in zip(networks, shares, strict=True))


def spread_points(points: IntArray, most: int) -> IntArray:
    """Return at most `most` of the points, evenly spread and with both ends."""
    if len(points) <= most:
        return points
    return points[np.linspace(0, len(points) - 1, most).round().astype(int)]


def dissipation_db(two_ports: ComplexArray, load: ComplexArray | complex) -> FloatArray:
    """Return what each of `two_ports` (..., 2, 2) burns on the way to a reflectance `load`."""
    loop = 1 - two_ports[..., 1, 1] * load
    entering = 1 - np.abs(two_ports[..., 0, 0] + two_ports[..., 1, 0] ** 2 * load / loop) ** 2
    delivered = np.abs(two_ports[..., 1, 0] / loop) ** 2 * (1 - np.abs(load) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(10 * np.log10(np.abs(entering / delivered)), 0)
