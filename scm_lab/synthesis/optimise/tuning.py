"""Tuning the values of many circuits at once, by sequential quadratic programming.

Each step minimises the objective with its rows taken as straight lines, within a trust region and
with a BFGS estimate of the curvature. Python's time goes on calls, not on numbers, so a hundred
circuits take little longer than one.
"""

from dataclasses import dataclass, fields

import numpy as np

from scm_lab.core.arrays import BoolArray, FloatArray, IntArray
from scm_lab.synthesis.optimise.objective import LEAST_REACH, Objective
from scm_lab.synthesis.optimise.space import Batch

_KNEE = 0.3
"""A size is tuned in even steps below this, and in even ratios above."""
_FIRST_RADIUS, _LARGEST_RADIUS = 0.5, 1.5
_NEARLY_MET = 0.3
_INTERIOR_STEPS = 8
_FORESIGHT = 2.0
"""When the worse half is dropped, each circuit is credited with this many more steps."""


@dataclass(eq=False)
class _State:
    """The circuits that are still being tuned, in arrays that lead with K."""

    index: IntArray
    x: FloatArray
    low: FloatArray
    high: FloatArray
    rows: FloatArray
    slopes: FloatArray
    curvature: FloatArray
    radius: FloatArray
    pace: FloatArray
    """What a step has gained of late."""
    weights: FloatArray
    """What a miss in each group costs: no more than keeps it met, or steps would be tiny."""

    def keep(self, chosen: BoolArray) -> "_State":
        return _State(*(getattr(self, field.name)[chosen] for field in fields(self)))


def tune(
    objective: Objective,
    batch: Batch,
    steps: int,
    *,
    fixed: BoolArray | None = None,
    halve_at: tuple[int, ...] = (),
    radius: float = _FIRST_RADIUS,
    enough: float | None = None,
) -> tuple[Batch, FloatArray]:
    """Return the circuits with better values, and their scores (K,).

    Sizes that are `fixed` (P, K) stay. At the steps `halve_at`, the worse half is left as it is.
    A circuit is done once a step promises less than `enough`. A score forgives a slight miss, for
    no more than it would cost to mend.
    """
    parts, count = len(batch.kinds), len(batch)
    enough = objective.tie / 30 if enough is None else enough
    limits = _limits(objective, batch, fixed)
    x, low, high = (_to_steps(own, parts) for own in (np.clip(batch.sizes, *limits), *limits))

    def evaluate(x: FloatArray, index: IntArray) -> tuple[FloatArray, FloatArray, IntArray]:
        sizes, rates = _to_sizes(x, parts)
        rows, slopes, groups = objective.rows(
            Batch(batch.kinds[:, index], sizes, batch.after[..., index])
        )
        slopes *= (rates * (high > low)[index])[..., None]
        return rows, slopes, groups

    rows, slopes, groups = evaluate(x, np.arange(count))
    curvature = np.tile(np.eye(len(batch.sizes)), (count, 1, 1))
    weights = np.tile(objective.weights, (count, 1))
    now = _State(
        np.arange(count),
        x.copy(),
        low,
        high,
        rows,
        slopes,
        curvature,
        np.full(count, radius),
        np.zeros(count),
        weights,
    )
    scores = _scores(objective, now, groups)
    for step in range(steps):
        move, prices = _best_step(objective, now, groups)
        paid = np.add.reduceat(prices, np.searchsorted(groups, np.arange(weights.shape[1])), axis=1)
        now.weights = np.minimum(objective.weights, np.maximum(2 * paid, 0.3 * now.weights + paid))
        now.weights[:, 0] = objective.weights[0]
        rows, slopes, _ = evaluate(now.x + move, now.index)
        before, hoped, after = (
            (objective.levels(own, groups) * now.weights).sum(axis=1)
            for own in (now.rows, now.rows + (move[:, None] @ now.slopes)[:, 0], rows)
        )
        _learn(now.curvature, move, ((slopes - now.slopes) @ prices[..., None])[..., 0], step == 0)
        better, length = after < before, np.abs(move).max(axis=1)
        grown = np.where(before - after > 0.5 * (before - hoped), 2, 1) * length
        now.radius = np.where(better, np.clip(grown, now.radius, _LARGEST_RADIUS), 0.4 * length)
        now.x[better] += move[better]
        now.rows[better], now.slopes[better] = rows[better], slopes[better]
        now.pace = 0.6 * now.pace + 0.4 * np.maximum(before - after, 0)
        x[now.index], scores[now.index] = now.x, _scores(objective, now, groups)
        going = (np.abs(before - hoped) > enough) & (now.radius > 1e-10)
        if step + 1 in halve_at:
            promise = np.minimum(before, after) - _FORESIGHT * now.pace
            going &= promise <= np.median(promise)
        if not going.any():
            break
        now = now if going.all() else now.keep(going)
    sizes = np.clip(_to_sizes(x, parts)[0], *limits)
    return Batch(batch.kinds, sizes, batch.after), scores


def _limits(objective: Objective, batch: Batch, fixed: BoolArray | None) -> FloatArray:
    limits = objective.space.limits[:, batch.kinds]
    if objective.moves:
        reach = np.array([[LEAST_REACH] * 2, objective.room])[..., None]
        limits = np.concatenate([limits, reach.repeat(len(batch), axis=2)], axis=1)
    return limits if fixed is None else np.where(fixed, batch.sizes, limits)


def _to_steps(sizes: FloatArray, parts: int) -> FloatArray:
    return np.concatenate([np.arcsinh(sizes[:parts] / _KNEE), np.log(sizes[parts:])]).T.copy()


def _to_sizes(x: FloatArray, parts: int) -> tuple[FloatArray, FloatArray]:
    """Return the sizes (P, K), and their slopes (K, P)."""
    sizes, rates = _KNEE * np.sinh(x), _KNEE * np.cosh(x)
    sizes[:, parts:] = rates[:, parts:] = np.exp(x[:, parts:])
    return np.ascontiguousarray(sizes.T), rates


def _scores(objective: Objective, now: _State, groups: IntArray) -> FloatArray:
    levels = objective.levels(now.rows, groups)
    share = np.clip(levels / _NEARLY_MET, 0, 1)
    return np.asarray(
        (levels * (now.weights + share * (objective.weights - now.weights))).sum(axis=1)
    )


def _learn(curvature: FloatArray, move: FloatArray, change: FloatArray, first: bool) -> None:
    """Update the curvature by Powell's damped BFGS, which keeps it positive."""
    expected = (curvature @ move[..., None])[..., 0]
    old, new = (move * expected).sum(axis=1) + 1e-30, (move * change).sum(axis=1)
    share = np.where(new < 0.2 * old, 0.8 * old / np.maximum(old - new, 1e-30), 1)[:, None]
    change = share * change + (1 - share) * expected
    change /= np.sqrt(np.abs((move * change).sum(axis=1, keepdims=True)) + 1e-30)
    expected /= np.sqrt(np.abs(old))[:, None]
    curvature += change[:, :, None] * change[:, None] - expected[:, :, None] * expected[:, None]


def _best_step(
    objective: Objective, now: _State, groups: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return the step (K, P), and the price (K, M) of each row.

    The unknowns are the step and each group's level. Only the rows nearest their level take part.
    """
    (count, size, total), kinds = now.slopes.shape, len(objective.groups)
    radius, free = now.radius[:, None], now.high > now.low
    low = np.where(free, np.maximum(now.low - now.x, -radius), -radius)
    high = np.where(free, np.minimum(now.high - now.x, radius), radius)
    levels = objective.levels(now.rows, groups)
    gaps, slopes, own = levels[:, groups] - now.rows, now.slopes, groups[None]
    most, circuits = min(total, 3 * size + 12), np.arange(count)[:, None]
    chosen = np.arange(total)[None]
    if most < total:
        distance = gaps / (np.abs(slopes).sum(axis=1) + 1e-9)
        chosen = np.argpartition(distance, most, axis=1)[:, :most]
        gaps, own = gaps[circuits, chosen], groups[chosen]
        slopes = slopes.swapaxes(1, 2)[circuits, chosen].swapaxes(1, 2)
    matrix = np.zeros((count, size + kinds, most + kinds + 2 * size))
    matrix[:, :size, :most] = slopes
    matrix[:, size:, :most] -= own[:, None] == np.arange(kinds)[:, None]
    matrix[:, size:, most : most + kinds] = -np.eye(kinds)
    matrix[:, :size, most + kinds :] = np.hstack([np.eye(size), -np.eye(size)])
    room = np.hstack([gaps, levels - objective.floors, high, -low])
    start = np.zeros((count, size + kinds))
    start[:, :size] = np.clip(0, low + 0.1 * (high - low), high - 0.1 * (high - low))
    swing = np.abs(slopes).sum(axis=1).max(axis=1, keepdims=True) * radius
    start[:, size:] = 0.25 * swing + 1e-12
    solution, paid = _interior_point(now.curvature, objective.weights, matrix, room, start)
    prices = np.zeros((count, total))
    prices[circuits, chosen] = paid[:, :most]
    return np.clip(solution[:, :size], low, high) * free, prices


def _interior_point(
    curvature: FloatArray, weights: FloatArray, matrix: FloatArray, room: FloatArray, x: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Minimise ½ dᵀ H d + weights · t for x = (d, t) with x · matrix ≤ room, from inside.

    Return x and the multipliers.
    """
    size, transposed = curvature.shape[-1], np.ascontiguousarray(matrix.swapaxes(1, 2))
    slack = room - (x[:, None] @ matrix)[:, 0]
    prices = x[:, size : size + 1] * weights.mean() / 8 / slack
    hessian = np.zeros((len(x), x.shape[1], x.shape[1]))
    hessian[:, :size, :size] = curvature
    cost, centring = np.concatenate([np.zeros(size), weights]), np.full((len(x), 1), 0.1)
    steadied = 1 + 1e-12 * np.eye(x.shape[1])
    for _ in range(_INTERIOR_STEPS):
        inverse = 1 / slack
        aim = centring * (slack * prices).mean(axis=1, keepdims=True) * inverse
        stiffness = prices * inverse
        system = (matrix * stiffness[:, None]) @ transposed + hessian
        pull = hessian @ x[..., None] + matrix @ aim[..., None]
        step = np.linalg.solve(system * steadied, -pull - cost[:, None])
        used = (transposed @ step)[..., 0]
        change = aim - prices + stiffness * used
        primal = 1 / np.maximum((used * inverse).max(axis=1, keepdims=True) / 0.99, 1)
        dual = 1 / np.maximum(-(change / prices).min(axis=1, keepdims=True) / 0.99, 1)
        x += primal * step[..., 0]
        slack -= primal * used
        prices += dual * change
        centring = np.clip((1 - np.minimum(primal, dual)) ** 2, 0.02, 0.3)
    return x, prices
