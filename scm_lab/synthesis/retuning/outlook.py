"""What to expect of the next build, given all that is not known about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray, to_db
from scm_lab.core.batched import diagonal
from scm_lab.specs.bands import in_bands
from scm_lab.specs.bound import BoundSpec
from scm_lab.specs.requirement import Requirement
from scm_lab.specs.response import Response
from scm_lab.synthesis.circuit.judging import Judge
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import spread_points
from scm_lab.synthesis.retuning.builds import Round
from scm_lab.synthesis.retuning.fitting import Fit

SHARE = 0.9
"""An expected value is one that this share of the imagined builds reaches."""
_DRAWS, _POINTS = 200, 31
_MISFIT_LEFT, _BEST_CLAIM = 3.0, 1e-3
"""In simulated builds with parasitics, about three times the misfit was left after correction."""
_MISS_WEIGHT = 3.0
_WORTH_DB = {"stable": 100, "phase_error": 0.15}
"""A margin that is not in dB, as dB. A degree moves a wave as far as 0.15 dB does."""


@dataclass(frozen=True)
class Expectation:
    """A requirement's worst value in `unit`: as measured, and as expected of the next build."""

    text: str
    unit: str
    limit: float
    measured: float
    expected: float
    passed: bool


def band_judge(one: Round, network: skrf.Network, circuit: Circuit) -> Judge:
    """Return the judge of `network` at a few points of each band, or of its file for `stable`."""
    judge = Judge.of(network, one.bound, one.design.frequency_hz, circuit)
    axis = judge.device.frequency_hz
    masks = [in_bands(axis, [band]) for band in one.bound.all_bands]
    masks += [axis >= 0] * ("loop_gain" in one.bound.needs)
    points = [spread_points(np.flatnonzero(mask), _POINTS) for mask in masks]
    return judge.take(np.unique(np.concatenate(points)))


def allowance(fit: Fit) -> float:
    """Return the error in S that a prediction from this fit must be allowed."""
    return max(fit.noise + _MISFIT_LEFT * fit.misfit, _BEST_CLAIM)


def draw_count(judge: Judge) -> int:
    """Return how many builds to imagine; fewer of a large device."""
    return int(np.clip(2_000_000 // judge.device.s.size, 20, _DRAWS))


def blurred(
    judge: Judge, response: Response, size: float, more: ComplexArray | int = 0
) -> Response:
    """Return a batch of responses whose entries are all off by `size`, and then by `more`."""
    ports = judge.bound.ports
    turns = np.random.default_rng(1).random((draw_count(judge), 1, ports, ports))
    s = response.s + size * np.exp(2j * np.pi * turns) + more
    if response.accepted is None:
        return replace(response, s=s)
    lost = (np.abs(s) ** 2 - np.abs(response.s) ** 2).sum(axis=-2)
    return replace(response, s=s, accepted=response.accepted - lost)


def level_db(bound: BoundSpec, response: Response) -> FloatArray:
    """Return the worst reflection (...) that the spec judges or, if none, of any port."""
    axis = response.frequency_hz
    waves = [
        item.quantity.waves(response.s[..., item.rows(axis), :, :]) for item in _matches(bound)
    ] or [diagonal(response.s)[..., in_bands(axis, bound.bands), :]]
    return to_db(np.max([np.abs(own).max(axis=(-2, -1)) for own in waves], axis=0))


def merit(bound: BoundSpec, response: Response, floor: float) -> FloatArray:
    """Return a score (...) in about dB. A reflection under `floor` earns nothing more."""
    margins = np.nan_to_num(bound.margins(response), nan=-100)
    margins = margins * [_WORTH_DB.get(item.quantity.family, 1) for item in bound.requirements]
    if any(not goal.quantity.is_reflection for goal in bound.goals):
        aim = np.min([goal.margin(response) for goal in bound.goals], axis=0)
    elif _matches(bound):
        aim = -np.maximum(level_db(bound, response), to_db(floor))
    else:
        aim = margins.min(axis=-1, initial=np.inf)
    return np.nan_to_num(aim + _MISS_WEIGHT * margins.min(axis=-1, initial=0), nan=-1e3)


def expect(one: Round, futures: Sequence[Response]) -> tuple[float, tuple[Expectation, ...]]:
    """Return the reflection and the requirements' values to count on, in the worst of `futures`.

    Each future is a batch of imagined builds. `stable` is left to the design's own prediction.
    """
    bound, rows = one.bound, []
    measured = bound.response(one.after)
    for item in bound.requirements:
        margin = min(float(np.quantile(item.margin(future), 1 - SHARE)) for future in futures)
        if not _is_stable(item):
            values = (_value(item, float(item.margin(measured))), _value(item, margin))
            rows.append(
                Expectation(item.text, item.quantity.unit, item.limit, *values, margin >= 0)
            )
    level = max(float(np.quantile(level_db(bound, each), SHARE)) for each in futures)
    # The imagined errors are added in a straight line, which can leave the Smith chart.
    return min(level, 0) if level_db(bound, measured) <= 0 else level, tuple(rows)


def _value(item: Requirement, margin: float) -> float:
    return item.limit - margin if item.at_most else item.limit + margin


def _is_stable(item: Requirement) -> bool:
    return item.quantity.family == "stable"


def _matches(bound: BoundSpec) -> list[Requirement]:
    return [item for item in bound.requirements + bound.goals if item.asks_for_match]
