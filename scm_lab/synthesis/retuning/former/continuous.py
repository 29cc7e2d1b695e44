"""Tuning the values of all ports together, with the circuits left as they are."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.synthesis.circuit.response import (
    Device,
    Networks,
    count_parts,
    dissipation_db,
    rescale,
)
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.parts.stock import Stock

Bounds = tuple[FloatArray, FloatArray]
Model = Callable[[FloatArray], tuple[ComplexArray, ComplexArray]]

_WIDEST_LOG = 5.0
_NEWTON_STEPS, _LONGEST_STEP, _NULLED = 12, 0.3, 1e-8
_STAY = 1e-4
"""A slight pull toward the starting values, which picks one solution where there are many."""


def log_bounds(networks: Networks, stock: Stock) -> Bounds:
    """Return how far the logarithm of each value may move."""
    elements = [element for network in networks for element in network.elements]
    room = np.log([np.divide(stock.limits(e.kind), e.value) for e in elements]).reshape(-1, 2)
    return np.clip(room[:, 0], -_WIDEST_LOG, -1e-12), np.clip(room[:, 1], 1e-12, _WIDEST_LOG)


def fit(
    model: Model, start: FloatArray, pull: float | FloatArray, bounds: Bounds, steps: int = 60
) -> FloatArray:
    """Return the x that minimises |error|² + |pull · x|², where `model` gives error and slopes."""
    from scipy.optimize import least_squares

    weights = np.broadcast_to(pull, start.shape)
    evaluate = _remember(model)

    def residuals(x: FloatArray) -> FloatArray:
        error = evaluate(x)[0].ravel()
        return np.concatenate([error.real, error.imag, weights * x])

    def slopes(x: FloatArray) -> FloatArray:
        slope = evaluate(x)[1].reshape(-1, len(x))
        return np.concatenate([slope.real, slope.imag, np.diag(weights)])

    found = least_squares(residuals, start, slopes, bounds, ftol=1e-6, gtol=1e-12, max_nfev=steps)
    return np.asarray(found.x)


def null_reflections(device: Device, networks: Networks, bounds: Bounds) -> FloatArray:
    """Return the scales (P,) that cancel the reflections at the ports with parts."""
    tuned = [bool(network.elements) for network in networks]

    def model(logs: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        reflections, slopes = device.linearised(networks, logs)
        return reflections[:, tuned], slopes[:, tuned]

    logs = start = np.zeros(count_parts(networks))
    if not any(tuned):
        return np.exp(start)
    # Newton's shortest steps nearly always get there, in a tenth of the general solver's time.
    for _ in range(_NEWTON_STEPS):
        error, slopes = model(logs)
        error, slopes = error.ravel(), slopes.reshape(-1, len(logs))
        if not np.isfinite(slopes).all():
            break
        if np.abs(error).max() < _NULLED:
            return np.exp(logs)
        step = np.linalg.lstsq(
            np.concatenate([slopes.real, slopes.imag]), -np.concatenate([error.real, error.imag])
        )[0]
        logs = np.clip(logs + step / max(1, np.abs(step).max() / _LONGEST_STEP), *bounds)
    return np.exp(fit(model, start, _STAY, bounds))


def flatten_band(
    device: Device,
    networks: Networks,
    bounds: Bounds,
    *,
    losses: Callable[[FloatArray], FloatArray] | None = None,
    steps: int = 60,
) -> FloatArray:
    """Return the scales (P,) that minimise the worst reflectance over all points of `device`.

    The last variable is that worst value, which every reflectance must stay under. `losses`
    gives, for logarithms of scales (..., P), what is left (..., N) of each port's loss budget.
    """
    from scipy.optimize import minimize

    count = count_parts(networks)
    if count == 0:
        return np.ones(0)

    @_remember
    def model(logs: FloatArray) -> tuple[FloatArray, FloatArray]:
        reflections, slopes = device.linearised(networks, logs)
        reflections = reflections.ravel()
        size = np.maximum(np.abs(reflections), 1e-12)
        return size, ((reflections.conj() / size)[:, None] * slopes.reshape(-1, count)).real

    first = model(np.zeros(count))[0].max()
    # A small change of a part makes a large change of the worst value; this evens the two out.
    unit = 5 * first

    def room(x: FloatArray) -> FloatArray:
        left = x[-1] - model(x[:-1])[0] / unit
        return left if losses is None else np.append(left, losses(x[:-1]))

    def room_slopes(x: FloatArray) -> FloatArray:
        slopes = np.pad(-model(x[:-1])[1] / unit, ((0, 0), (0, 1)), constant_values=1)
        if losses is None:
            return slopes
        left = losses(x[:-1] + 1e-6 * np.eye(count + 1, count, k=-1))
        return np.vstack([slopes, np.pad((left[1:] - left[0]).T / 1e-6, ((0, 0), (0, 1)))])

    found = minimize(
        lambda x: x[-1],
        np.append(np.zeros(count), first / unit),
        jac=lambda x: np.eye(count + 1)[-1],
        method="SLSQP",
        bounds=[*zip(*bounds, strict=True), (0, None)],
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        options={"maxiter": steps, "ftol": 1e-6},
    )
    logs = np.clip(found.x[:-1], *bounds)
    within_budget = losses is None or losses(logs).min() > -0.02
    return np.exp(logs) if within_budget and model(logs)[0].max() < first else np.ones(count)


def loss_budget(
    point: Device, networks: Networks, allowed_db: FloatArray
) -> Callable[[FloatArray], FloatArray]:
    """Return the `losses` of `flatten_band`, for a device at its design frequency only."""
    loads = port_loads(point, networks)
    budget = np.maximum(allowed_db, dissipation_db(point.two_ports(networks)[0], loads))

    def left(logs: FloatArray) -> FloatArray:
        return budget - dissipation_db(
            point.two_ports(networks, np.exp(logs))[..., 0, :, :, :], loads
        )

    return left


def port_loads(point: Device, networks: Networks) -> ComplexArray:
    """Return the reflectance (N,) that each network sees in the device, at its only point."""
    two_ports = point.two_ports(networks)
    return np.array([point.opened(two_ports, i)[0, i, i] for i in range(point.ports)])


def port_losses_db(point: Device, networks: Networks) -> FloatArray:
    """Return what each network burns (N,) on the way to the device, at its only point."""
    return dissipation_db(point.two_ports(networks)[0], port_loads(point, networks))


def matched_exactly(point: Device, networks: Networks, stock: Stock) -> tuple[PortNetwork, ...]:
    """Return the networks tuned for no reflection at the only point of the device."""
    return rescale(networks, null_reflections(point, networks, log_bounds(networks, stock)))


def _remember(model: Model) -> Model:
    """The optimisers ask for a value and its slopes in separate calls."""
    cached = lru_cache(maxsize=1)(lambda key: model(np.frombuffer(key)))
    return lambda x: cached(np.asarray(x, float).tobytes())
