"""No deeper a match is claimed than the measurement supports."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scm_lab.errors import InputError
from scm_lab.specs import Figure, Outcome, Requirement
from scm_lab.specs.requirement import ROUNDING
from scm_lab.units import parse_db

Reach = float | Sequence[float | None] | None


def reach_by_port(reach_db: Reach, ports: int) -> list[float | None]:
    """Return a level in dB for each port; None where it is not known."""
    several = isinstance(reach_db, Sequence | np.ndarray) and not isinstance(reach_db, str)
    levels = list(reach_db) if several else [reach_db] * ports  # type: ignore[arg-type]
    if len(levels) != ports:
        raise InputError(f"reach_db needs one level, or one for each of the {ports} ports")
    return [None if x is None or x != x else parse_db(x) for x in levels]  # type: ignore[arg-type]


def outcome_within(reach: list[float | None], item: Requirement, outcome: Outcome) -> Outcome:
    """Return the outcome with no deeper a reflection than the measurement supports."""
    floor = _floor_db(reach, item)
    if floor is None or outcome.margin is None:
        return outcome
    worst = float(item.quantity.level(np.array(10 ** (floor / 20))))
    margin = item.limit - worst if item.at_most else worst - item.limit
    if margin >= outcome.margin:
        return outcome
    note = f"the reflection is below the {floor:.0f} dB that the measurement supports"
    passed = margin > -ROUNDING
    return replace(outcome, worst=worst, margin=margin, passed=passed, note=note, beyond_reach=True)


def figure_within(reach: list[float | None], item: Requirement, figure: Figure) -> Figure:
    """Return the figure, marked if it is a deeper reflection than the measurement supports."""
    floor = _floor_db(reach, item) if item.quantity.family in ("entry", "reflectance") else None
    beyond = floor is not None and figure.after is not None and figure.after < floor
    return replace(figure, reach=floor) if beyond else figure


def _floor_db(reach: list[float | None], item: Requirement) -> float | None:
    if not item.asks_for_match or set(reach) == {None}:
        return None
    involved = np.abs(item.quantity.selection.weights()[0]).sum(axis=0)
    levels = [x for x, used in zip(reach, involved, strict=True) if used and x is not None]
    return max(levels, default=None)
