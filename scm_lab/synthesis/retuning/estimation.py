"""Which values were really built: a fit of the circuit to the measured, matched device."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import diagonal
from scm_lab.synthesis.circuit.response import Device, Networks, count_parts, rescale, spread_points
from scm_lab.synthesis.parts.elements import Element, PortNetwork
from scm_lab.synthesis.retuning.former.continuous import fit

_PRIOR_LOG, _PRIOR_LOSS, _PRIOR_RADIANS = 0.2, 0.05, 30.0
"""Standard deviations, before any data, of a value's logarithm, of 1/Q and of a lead's phase."""
_WIDEST_LOG = 2.5
_LONGEST_TURNS = 12
_MOST_WHOLE_PORTS = 12
"""Of larger devices only the reflections are fitted, which keeps the memory in bounds."""
_SMOOTH_SHAPES = 2.0
"""A smooth misfit does not average out over the sweep: it counts as this many readings."""
_FEW_POINTS, _ASSUMED_ERROR = 9, 1e-3
"""So few points cannot show how good the measurement is, and this much error is assumed."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The `networks` as built: each value is `scales` times the designed one, give or take `doubt`.

    `doubt` is two standard deviations of the scale's logarithm. `delay_s` is the lead between
    each outer port and the measurement's reference plane. `misfit` is the root mean square of
    what neither the parts nor `noise` explain.
    """

    networks: tuple[PortNetwork, ...]
    scales: FloatArray
    doubt: FloatArray
    delay_s: FloatArray
    misfit: float
    noise: float


@dataclass(frozen=True, eq=False)
class _Problem:
    """The unknowns are the logarithms of the scales, added 1/Q for L and for C, and lead phases.

    Loss and leads are rarely what the design assumed, and would otherwise pass for wrong values.
    """

    device: Device
    measured: ComplexArray
    networks: Networks
    frequency_hz: float

    def unpack(self, x: FloatArray) -> list[FloatArray]:
        return np.split(x, np.cumsum([count_parts(self.networks), 2]))

    def model(self, x: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return the error (F, K) at the K entries of S that are fitted, and its slopes."""
        logs, losses, phases = self.unpack(x)
        device, whole = self.device, self.device.ports <= _MOST_WHOLE_PORTS
        rows, columns = np.nonzero(np.eye(device.ports) + whole)
        s, slopes = device.linearised(_lossier(self.networks, losses), logs, whole=whole)
        s = s.reshape(len(s), -1)
        moved = [
            device.behind(rescale(_lossier(self.networks, losses + step), np.exp(logs)))
            for step in 1e-6 * np.eye(2)
        ]
        ratio = device.frequency_hz[:, None] / self.frequency_hz
        passes = np.eye(device.ports)[rows] + np.eye(device.ports)[columns]
        slopes = np.concatenate(
            [
                slopes.reshape(*s.shape, len(logs)),
                np.stack([(other[:, rows, columns] - s) / 1e-6 for other in moved], axis=-1),
                -1j * (ratio * s)[..., None] * passes,
            ],
            axis=-1,
        )
        turn = np.exp(-1j * ratio * (passes @ phases))
        return s * turn - self.measured[:, rows, columns], slopes * turn[..., None]

    def lead_phases(self) -> FloatArray:
        """Return a first guess of each lead's phase, which can be many turns."""
        ratio = self.device.frequency_hz / self.frequency_hz
        agreement = self.measured * self.device.behind(self.networks).conj()
        trials = np.arange(-2 * math.pi * _LONGEST_TURNS, 2 * math.pi * _LONGEST_TURNS, 0.1)
        scores = (np.exp(2j * np.outer(trials, ratio)) @ diagonal(agreement)).real
        # Of phases that fit about equally well, the shortest lead is the likeliest.
        scores -= 1e-3 * np.abs(trials)[:, None] * scores.max(axis=0)
        phases = trials[scores.argmax(axis=0)]
        for port in range(1, len(phases)):
            # Reflections repeat every half turn; the transmissions tell the two apart.
            options = phases[port] + np.array([0, -math.pi, math.pi])
            paths = (agreement[:, port, :port] + agreement[:, :port, port]) * np.exp(
                1j * np.outer(ratio, phases[:port])
            )
            turn = np.exp(1j * np.outer(options, ratio))
            score = turn @ paths.sum(axis=1) + turn**2 @ agreement[:, port, port]
            phases[port] = options[score.real.argmax()]
        return phases


def estimate_parts(
    before: Device, after: ComplexArray, networks: Networks, frequency_hz: float
) -> Estimate:
    """Return the parts that best turn `before` into `after` (F, N, N), and how sure they are."""
    ports, count = before.ports, count_parts(networks)
    most = int(np.clip(6000 // ports**2, 15, 201))
    points = spread_points(np.arange(len(after)), most)
    problem = _Problem(before.take(points), after[points], networks, frequency_hz)
    sizes = [count, 2, ports]
    prior = np.repeat([_PRIOR_LOG, _PRIOR_LOSS, _PRIOR_RADIANS], sizes)
    reach = np.repeat([_WIDEST_LOG, 0.5, np.inf], sizes)

    def solve(start: FloatArray, error: float) -> FloatArray:
        return fit(problem.model, start, error / prior, (-reach, reach), steps=30)

    guessed = problem.lead_phases()
    starts = [np.zeros(ports), *([guessed] if np.abs(guessed).max() > 0.5 else [])]
    found = [solve(np.append(np.zeros(count + 2), phases), 0.01) for phases in starts]
    x = min(found, key=lambda x: float(np.linalg.norm(problem.model(x)[0])))
    x = solve(x, _errors(problem.model(x)[0])[0])

    residual, slopes = problem.model(x)
    error, misfit = _errors(residual)
    scaled = slopes.reshape(-1, len(x)) * prior / error
    _, strength, directions = np.linalg.svd(
        np.concatenate([scaled.real, scaled.imag, np.eye(len(x))]), full_matrices=False
    )
    doubt = 2 * prior * np.linalg.norm(directions / strength[:, None], axis=0)
    logs, losses, phases = problem.unpack(x)
    built = rescale(_lossier(networks, losses), np.exp(logs))
    delay_s = phases / (2 * math.pi * frequency_hz)
    noise = math.sqrt(max(np.mean(np.abs(residual) ** 2) - misfit**2, 0))
    return Estimate(built, np.exp(logs), doubt[:count], delay_s, misfit, noise)


def _errors(residual: ComplexArray) -> tuple[float, float]:
    """Return the white noise that would mislead as much as `residual` (F, K), and its misfit."""
    power = float(np.mean(np.abs(residual) ** 2))
    if len(residual) < _FEW_POINTS:
        smooth, noise = power, _ASSUMED_ERROR**2 * residual.size
    else:
        # White noise has no correlation between neighbouring points, but for chance.
        shared = float(np.mean(residual[1:] * residual[:-1].conj()).real)
        smooth = max(shared - 2 * power / math.sqrt(residual.size), 0)
        noise = (power - smooth) / 2
    return math.sqrt(noise + smooth * residual.size / _SMOOTH_SHAPES) + 1e-7, math.sqrt(smooth)


def _lossier(networks: Networks, losses: FloatArray) -> tuple[PortNetwork, ...]:
    def changed(element: Element) -> Element:
        if not element.lumped or element.part is not None:
            return element
        loss = (1 / element.q if element.q else 0) + float(losses["LC".index(element.kind)])
        return replace(element, q=1 / loss if loss else None)

    return tuple(replace(n, elements=tuple(map(changed, n.elements))) for n in networks)


def strip(after: Device, estimate: Estimate) -> Device:
    """Return the device that, behind the estimated leads and networks, gives exactly `after`.

    Whatever the fit left unexplained is thereby put down to the device, and corrected for too.
    From S' = A + B W B follows W, and S = (1 + W D)⁻¹ W.
    """
    f = after.two_ports(estimate.networks)
    back = np.exp(2j * np.pi * np.outer(after.frequency_hz, estimate.delay_s))
    unit = np.eye(after.ports)
    s = back[:, :, None] * after.s * back[:, None, :] - f[..., 0, 0, None] * unit
    w = s / (f[:, :, None, 1, 0] * f[:, None, :, 1, 0])
    return replace(after, s=np.linalg.solve(unit + w * f[:, None, :, 1, 1], w))
