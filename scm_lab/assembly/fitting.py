"""Unknown idle loads, from the demand that each port's repeated reflections agree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scm_lab.assembly.loads import LARGEST_LOAD, Loads
from scm_lab.assembly.repeats import by_port, spare_readings
from scm_lab.assembly.sweeps import Sweep
from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from scm_lab.core.networks import describe_sweep
from scm_lab.errors import Notice

_OTHER_STARTS = (0.9, -0.9, 0.9j, -0.9j)
_MAX_STEPS = 40
_NO_TERMINATION = 0.6
# No bench repeats a connection better than this, however well the numbers agree.
_NOISE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """Loads `gamma` (F, N), the sum of squared residuals (F,) and JᴴJ (F, U, U) there."""

    gamma: ComplexArray
    cost: FloatArray
    normal: ComplexArray

    @property
    def passive(self) -> BoolArray:
        """Where (F,) no load has run up against the largest that is allowed."""
        return np.abs(self.gamma).max(axis=1) < LARGEST_LOAD * (1 - 1e-6)


def descend(
    sweeps: Sequence[Sweep], loads: Loads, start: complex = 0, tolerance: float = 1e-10
) -> Fit:
    """Return the nearest least-squares loads, by damped Gauss-Newton at all points at once."""
    size = loads.unknowns.shape[1]
    gamma = loads.gamma + start * loads.unknowns.sum(axis=1)
    cost, normal, gradient = _linearise(sweeps, gamma, loads.unknowns)
    damping = np.full(len(gamma), 1e-4)
    active = np.arange(len(gamma))
    for _ in range(_MAX_STEPS):
        scale = np.einsum("fuu->f", normal[active]).real / size
        ridge = (damping[active] * scale + 1e-18)[:, None, None] * np.eye(size)
        step = np.linalg.solve(normal[active] + ridge, -gradient[active, :, None])[:, :, 0]
        trial = gamma[active] + step @ loads.unknowns.T
        trial /= np.maximum(1, np.abs(trial) / LARGEST_LOAD)
        moving = np.abs(trial - gamma[active]).max(axis=1) > tolerance
        active, trial = active[moving], trial[moving]
        if not len(active):
            break
        found = _linearise([sweep.at(active) for sweep in sweeps], trial, loads.unknowns)
        better = found[0] < cost[active]
        settled = np.abs(found[0] - cost[active]) < 1e-4 * cost[active]
        kept = active[better]
        gamma[kept] = trial[better]
        cost[kept], normal[kept], gradient[kept] = (each[better] for each in found)
        damping[active] = np.maximum(damping[active] * np.where(better, 0.1, 30), 1e-10)
        active = active[~settled]
    return Fit(gamma, cost, normal)


def search(sweeps: Sequence[Sweep], loads: Loads, tolerance: float = 1e-10) -> Fit:
    """Return the best loads from several starts, since an open or a short is far from zero.

    The equations are quadratic and can have a second root. The one nearest to a match stays
    unless another fits decisively better.
    """
    best = descend(sweeps, loads, 0, tolerance)
    for start in _OTHER_STARTS:
        points = np.flatnonzero(best.cost > 1e-20)
        if not len(points):
            break
        other = descend([sweep.at(points) for sweep in sweeps], loads.at(points), start, tolerance)
        better = other.cost < best.cost[points] / 25
        best.gamma[points[better]] = other.gamma[better]
        best.cost[points[better]] = other.cost[better]
        best.normal[points[better]] = other.normal[better]
    return best


def fit_loads(
    sweeps: Sequence[Sweep], loads: Loads, frequency_hz: FloatArray, largest_error: float
) -> tuple[ComplexArray, IntArray, list[str]]:
    """Return the loads (F, N), the number of unknowns fitted at each point, and warnings.

    Where the data does not determine a load per port, one shared load is tried; where it does
    not determine that either, the unknown loads are taken as ideal.
    """
    gamma, fitted = loads.gamma.copy(), np.zeros(len(frequency_hz), dtype=int)
    ports, size = loads.unknowns.shape
    notes: list[str] = []
    if size == 0 or all(len(sweep.ports) == ports for sweep in sweeps):
        return gamma, fitted, notes
    attempts = [loads, share_one_load(loads)] if size > 1 else [loads]
    if size == ports == 3:
        del attempts[0]
        notes.append(
            Notice(
                "load-not-fitted",
                "fit-each cannot find three different loads on a three-port: its three repeated "
                "reflections give only two independent equations. One shared load was fitted "
                "instead; if the loads differ, measure them",
            )
        )
    points = np.arange(len(frequency_hz))
    for attempt in attempts:
        size = attempt.unknowns.shape[1]
        fit = search([sweep.at(points) for sweep in sweeps], attempt.at(points))
        sound = _determined(fit, spare_readings(sweeps) - size, largest_error)
        gamma[points[sound]], fitted[points[sound]] = fit.gamma[sound], size
        points = points[~sound]
        if not len(points):
            break
        what, instead = (
            ("a load for each port", "one shared load was tried there instead")
            if size > 1
            else (
                "the idle load",
                "it was taken as ideal there. Measure the load and give its file",
            )
        )
        notes.append(
            Notice(
                "load-not-fitted",
                f"the repeats do not determine {what} at {len(points)} of {len(frequency_hz)} "
                f"points ({describe_sweep(frequency_hz[points]).split(',')[0]}): the ports are "
                f"too well isolated or too alike for the scatter of the data, so {instead}",
            )
        )
    found = np.abs(gamma[fitted > 0][:, loads.unknowns.any(axis=1)])
    if found.size and (largest := np.median(found.max(axis=1))) > _NO_TERMINATION:
        notes.append(
            Notice(
                "load-implausible",
                f"the fitted idle load reflects {largest:.2g}; unless the idle ports were left "
                "open or shorted, it is standing in for a wrong connection",
            )
        )
    return gamma, fitted, notes


def share_one_load(loads: Loads) -> Loads:
    """Return the loads with all the unknown ones taken to be the same."""
    return replace(loads, unknowns=loads.unknowns.sum(axis=1, keepdims=True))


def _determined(fit: Fit, freedom: int, largest_error: float) -> BoolArray:
    """Tell where the loads are passive and their standard error, noise / σmin(J), is small."""
    variance = fit.cost / max(freedom, 1)
    noise = np.sqrt(np.maximum(variance, max(np.median(variance), _NOISE_FLOOR**2)))
    visibility = np.sqrt(np.maximum(np.linalg.eigvalsh(fit.normal)[:, 0], 0))
    return fit.passive & (noise < largest_error * visibility)


def _linearise(
    sweeps: Sequence[Sweep], gamma: ComplexArray, unknowns: FloatArray
) -> tuple[FloatArray, ComplexArray, ComplexArray]:
    """Return Σ|e|², JᴴJ and Jᴴe, where e is each reading less its port's mean."""
    size = unknowns.shape[1]
    products = np.zeros((len(gamma), size + 1, size + 1), dtype=complex)
    for readings in by_port(sweeps, gamma).values():
        rows = np.empty((len(gamma), len(readings), size + 1), dtype=complex)
        for row, reading in enumerate(readings):
            rows[:, row, :size] = reading.slope @ unknowns[reading.partners]
            rows[:, row, size] = reading.reflection
        rows -= rows.mean(axis=1, keepdims=True)
        products += rows.conj().swapaxes(1, 2) @ rows
    return products[:, size, size].real, products[:, :size, :size], products[:, :size, size]
