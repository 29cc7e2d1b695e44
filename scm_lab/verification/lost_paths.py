"""The one requirement that nobody has to write: a device that carried a signal still does."""

import numpy as np

from scm_lab.specs import BoundSpec, Outcome, Response
from scm_lab.specs.bands import Band
from scm_lab.specs.paths import NOTABLE_DB, main_paths
from scm_lab.text import parameter_name
from scm_lab.verification.rows import worst_levels

CARRIES_ABOVE_DB = -15.0
MOST_FALL_DB = 6.0
_BEYOND_PREDICTION_DB = 1.0  # what parts within their tolerance may add to a predicted fall


def lost_paths(
    bound: BoundSpec,
    baseline: Response,
    after: Response,
    predicted: Response | None,
    baseline_name: str,
) -> dict[tuple[int, int], Outcome]:
    """Return a failure for each main path (to, from) that fell far and has no requirement.

    Each band is taken alone, since a diplexer's paths differ from band to band.
    """
    lost: dict[tuple[int, int], Outcome] = {}
    for band in bound.bands if bound.kind != "antenna" else ():
        old, new = worst_levels(baseline, (band,)).db, worst_levels(after, (band,))
        least = old - MOST_FALL_DB
        if predicted is not None:
            least = np.minimum(least, worst_levels(predicted, (band,)).db - _BEYOND_PREDICTION_DB)
        fallen = (old > CARRIES_ABOVE_DB) & (new.db < least) & ~np.eye(len(old), dtype=bool)
        if not fallen.any():
            continue
        stated = stated_paths(bound, band)
        stated |= stated.T & (np.abs(new.db - new.db.T) < NOTABLE_DB)
        for path in main_paths(old, np.where(stated, old, new.db)):
            k, name = (path[0] - 1, path[1] - 1), parameter_name(*path)
            if fallen[k] and not stated[k] and path not in lost:
                lost[path] = Outcome(
                    text=f"{name} keeps its signal",
                    quantity=name,
                    unit="dB",
                    worst=float(new.db[k]),
                    worst_hz=float(new.frequency_hz[k]),
                    limit=float(least[k]),
                    margin=float(new.db[k] - least[k]),
                    passed=False,
                    entry=name,
                    note=f"it was {old[k]:.2f} dB {baseline_name}; if that is meant, "
                    f"give {name} a limit",
                )
    return lost


def stated_paths(bound: BoundSpec, band: Band) -> np.ndarray:
    """Mark the paths (N, N) whose level the spec says something about throughout a band."""
    stated = np.zeros((bound.ports, bound.ports), dtype=bool)
    for item in (*bound.requirements, *(goal for goal in bound.goals if goal.at_most)):
        quantity = item.quantity
        there = any(low <= band[0] and band[1] <= high for low, high in item.bands)
        # A limit on a reflection or on the common mode says nothing of the signal.
        on_level = quantity.family in ("entry", "coupling") and not quantity.is_reflection
        if there and on_level and not (quantity.modes and item.at_most):
            left, right = quantity.selection.weights()
            stated |= np.abs(left).T @ np.abs(right) > 0
    return stated
