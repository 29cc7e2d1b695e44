"""A device behind a circuit, as the spec's evaluator wants to see it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.networks import describe
from scm_lab.specs.bands import merge_points
from scm_lab.specs.bound import BoundSpec
from scm_lab.specs.noise import device_noise
from scm_lab.specs.requirement import Requirement
from scm_lab.specs.response import Response
from scm_lab.specs.stable import loop_gain
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import Device, respond
from scm_lab.synthesis.circuit.waves import noise_factor, seen_by_device

EVERYTHING = ("accepted", "noise_factor", "loop_gain")


@dataclass(frozen=True, eq=False)
class Judge:
    """A device at the frequencies where a spec looks, with what its outer ports face (F, N)."""

    bound: BoundSpec
    device: Device
    faced: ComplexArray
    noise: ComplexArray | None

    @classmethod
    def of(
        cls, network: skrf.Network, bound: BoundSpec, frequency_hz: float, circuit: Circuit
    ) -> "Judge":
        """Take the file, the bands and the design frequency, as far as library parts have data."""
        wanted = merge_points(bound.frequencies(network, whole_file=True), np.array([frequency_hz]))
        device = Device.of(network).at(wanted, describe(network)).covered(circuit)
        axis = device.frequency_hz
        return cls(bound, device, bound.references(network, axis), device_noise(network, axis))

    def take(self, points: IntArray | list[int]) -> "Judge":
        """Return the judge of some of the frequencies."""
        noise = None if self.noise is None else self.noise[points]
        return Judge(self.bound, self.device.take(points), self.faced[points], noise)

    def response(
        self,
        circuit: Circuit,
        scales: FloatArray | None = None,
        needs: Collection[str] | None = None,
    ) -> Response:
        """Return the response with the values times `scales` (..., P).

        `needs` names its optional fields; by default those that the spec reads.
        """
        device, needs = self.device, self.bound.needs if needs is None else needs
        waves = respond(device, circuit, scales, self.faced)
        accepted = waves.accepted if "accepted" in needs else None
        noise = loops = None
        if "noise_factor" in needs and self.noise is not None:
            steps = circuit.steps(device.frequency_hz, scales)
            noise = noise_factor(device.s, device.z0, steps, self.faced, self.noise)
        if "loop_gain" in needs:
            seen = seen_by_device(device.z0, circuit.steps(device.frequency_hz, scales), self.faced)
            loops = loop_gain(device.s, seen, matrix=True)
        return Response(device.frequency_hz, waves.s, accepted, noise, loops)


def reflections(items: Iterable[Requirement]) -> list[Requirement]:
    """Return those of a spec's requirements or goals that ask for a match over its own bands.

    A design's worst reflectance and its bandwidth are those of these; with none, of all ports.
    """
    return [
        item
        for item in items
        if item.quantity.is_reflection
        and not item.bands
        and item.at_most != (item.quantity.family == "return_loss")
    ]
