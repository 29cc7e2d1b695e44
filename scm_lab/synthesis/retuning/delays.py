"""First guesses of the lines' delays, in which a fit has many minima."""

import math

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import diagonal
from scm_lab.synthesis.circuit.layout import Parameter
from scm_lab.synthesis.retuning.model import Model, respond_near

_LONGEST_PERIODS, _NEAR_PERIODS = 12, 2
_SCAN_SPREADS, _MAX_SCAN = 2.5, 160


def lead_delays(
    frequency_hz: FloatArray, s: ComplexArray, measured: ComplexArray, longest_s: float
) -> FloatArray:
    """Return the matched lines (N,) that best turn `s` into `measured`, both (F, N, N)."""
    agreement = measured * s.conj()
    trials = _trials(frequency_hz, longest_s)
    scores = (_turns(frequency_hz, trials) ** 2 @ diagonal(agreement)).real
    # Of delays that fit about equally well, the shortest is the likeliest.
    scores -= 0.07 * np.abs(trials / longest_s)[:, None] * scores.max(axis=0)
    delays = trials[scores.argmax(axis=0)]
    for port in range(1, len(delays)):
        # Reflections repeat every half period; the transmissions tell the two apart.
        options = delays[port] + np.array([0, -0.5, 0.5]) / frequency_hz.mean()
        paths = agreement[:, port, :port] + agreement[:, :port, port]
        paths = (paths * _turns(frequency_hz, delays[:port]).T).sum(axis=1)
        turn = _turns(frequency_hz, options)
        delays[port] = options[(turn @ paths + turn**2 @ agreement[:, port, port]).real.argmax()]
    return np.asarray(delays)


def with_leads(model: Model, x: FloatArray) -> FloatArray:
    """Return `x` with the feed lines that suit the rest of it."""
    columns, moved = model.columns("feed_line_s"), x.copy()
    moved[columns] = 0
    longest_s = _LONGEST_PERIODS / model.frequency_hz
    delays = lead_delays(model.axis_hz, model.response(moved), model.measured, longest_s)
    moved[columns] = delays / model.spreads[columns]
    return moved


def scan(model: Model, x: FloatArray, port: int) -> list[FloatArray]:
    """Return `x` with each length of one port's device line that fits locally, the best first.

    The score leaves the feed lines free: magnitudes, and the phase of that port's reflection
    with the lead that suits it.
    """
    column, axis = model.columns("device_line_s")[port], model.axis_hz
    spread = model.spreads[column]
    count = int(np.clip(2 * _SCAN_SPREADS * spread * 20 * axis.max(), 24, _MAX_SCAN))
    grid = np.linspace(-_SCAN_SPREADS, _SCAN_SPREADS, count)
    changes: dict[Parameter, FloatArray] = {(port, "device_line_s"): (grid - x[column]) * spread}
    pairs = zip(model.builds, model.built(x), strict=True)
    responses = [respond_near(build.device, circuit, changes).s for build, circuit in pairs]
    s = np.nan_to_num(np.concatenate(responses, axis=1))
    agreement = model.measured[:, port, port] * s[..., port, port].conj()
    turns = _turns(axis, _trials(axis, _NEAR_PERIODS / model.frequency_hz)) ** 2
    phase_cost = 2 * (np.abs(agreement).sum(axis=1) - (agreement @ turns.T).real.max(axis=1))
    cost = ((np.abs(s) - np.abs(model.measured)) ** 2).sum(axis=(1, 2, 3)) + phase_cost
    cost = (cost + 1e-4 * len(axis)) * (1 + 0.1 * grid**2)
    padded = np.pad(cost, 1, constant_values=np.inf)
    minima = np.flatnonzero((cost <= padded[:-2]) & (cost <= padded[2:]))
    return [
        np.where(np.arange(len(x)) == column, grid[k], x) for k in minima[cost[minima].argsort()]
    ]


def _trials(frequency_hz: FloatArray, longest_s: float) -> FloatArray:
    step = 0.02 / frequency_hz.max()
    count = math.ceil(longest_s / step)
    return np.arange(-count, count + 1) * step


def _turns(frequency_hz: FloatArray, delays_s: FloatArray) -> ComplexArray:
    return np.exp(2j * math.pi * np.outer(delays_s, frequency_hz))
