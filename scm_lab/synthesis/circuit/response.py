"""A device behind a circuit: the response, and how it changes with a part or the board."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skrf
from numpy.typing import ArrayLike

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.grids import interpolate_s
from scm_lab.core.networks import describe, interpolate
from scm_lab.core.references import power_waves
from scm_lab.errors import InputError
from scm_lab.synthesis.circuit.layout import Circuit, Parameter
from scm_lab.synthesis.circuit.waves import Waves, carry, differentiate
from scm_lab.units import format_frequency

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


def spread_points(points: IntArray, most: int) -> IntArray:
    """Return at most `most` of the points, evenly spread and with both ends."""
    if len(points) <= most:
        return points
    return points[np.linspace(0, len(points) - 1, most).round().astype(int)]
