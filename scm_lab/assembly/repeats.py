"""The repeated reflections, on which checking, fitting and uncertainty all rest.

A sweep of ports (i, j) tells what port i reflects once j is ended in its idle load too:

    r = Mii + Mij Mji Γj / (1 − Mjj Γj)

Every port but i is then on its load, so each sweep that includes i must give the same r.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scm_lab.assembly.sweeps import Sweep
from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Reading:
    """One port's reflection r (F,) according to one sweep.

    `slope` (F, k − 1) is dr/dΓ for the sweep's other ports, `partners` (counted from 0).
    `noise_gain` (F,) is the error of r for unit errors in the sweep.
    """

    sweep: Sweep
    port: int
    reflection: ComplexArray
    partners: IntArray
    slope: ComplexArray
    noise_gain: FloatArray


def read_ports(sweep: Sweep, gamma: ComplexArray) -> list[Reading]:
    """Return the reading of each port of a sweep, under the idle loads `gamma` (F, N)."""
    readings = []
    size, index = len(sweep.ports), sweep.index
    for end, port in enumerate(sweep.ports):
        others = [other for other in range(size) if other != end]
        loads = gamma[:, index[others]]
        outward, inward = sweep.s[:, others, end], sweep.s[:, end, others]
        if size == 2:
            loop = 1 - sweep.s[:, others, others] * loads
            loop[loop == 0] = np.finfo(float).eps
            leaving, returning = outward / loop, inward / loop
        else:
            block = sweep.s[:, others][:, :, others]
            leaving = _echoed(block, loads, outward)
            returning = _echoed(block.swapaxes(1, 2), loads, inward)
        reflection = sweep.s[:, end, end] + (inward * loads * leaving).sum(axis=1)
        gain = (1 + _power(loads * leaving)) * (1 + _power(loads * returning))
        readings.append(
            Reading(sweep, port, reflection, index[others], leaving * returning, np.sqrt(gain))
        )
    return readings


def by_port(sweeps: Sequence[Sweep], gamma: ComplexArray) -> dict[int, list[Reading]]:
    """Return the measured readings, grouped by device port, in measuring order."""
    groups: dict[int, list[Reading]] = {}
    for sweep in sweeps:
        for reading in read_ports(sweep, gamma)[: len(sweep.driven)]:
            groups.setdefault(reading.port, []).append(reading)
    return groups


def spare_readings(sweeps: Sequence[Sweep]) -> int:
    """Return how many readings repeat an earlier one: the degrees of freedom at each point."""
    ports = [port for sweep in sweeps for port in sweep.driven]
    return len(ports) - len(set(ports))


def residuals(sweeps: Sequence[Sweep], gamma: ComplexArray) -> ComplexArray:
    """Return each reading less its port's mean (readings, F), as an error of the sweeps."""
    rows = []
    for readings in by_port(sweeps, gamma).values():
        reflections = np.array([reading.reflection for reading in readings])
        gain = np.sqrt(np.mean([reading.noise_gain**2 for reading in readings], axis=0))
        rows.append((reflections - reflections.mean(axis=0)) / gain)
    return np.concatenate(rows)


def spread(sweeps: Sequence[Sweep], gamma: ComplexArray) -> FloatArray:
    """Return the largest difference between two readings of one port, at each point."""
    largest = np.zeros(len(gamma))
    for readings in by_port(sweeps, gamma).values():
        reflections = np.array([reading.reflection for reading in readings])
        for row in range(1, len(readings)):
            largest = np.maximum(largest, np.abs(reflections[:row] - reflections[row]).max(axis=0))
    return largest


def _echoed(block: ComplexArray, loads: ComplexArray, wave: ComplexArray) -> ComplexArray:
    loop = np.eye(loads.shape[1]) - block * loads[:, None, :]
    return np.linalg.solve(loop, wave[:, :, None])[:, :, 0]


def _power(waves: ComplexArray) -> FloatArray:
    return (waves.real**2 + waves.imag**2).sum(axis=1)
