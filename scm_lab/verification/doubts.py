"""The reasons not to take a verdict at face value."""

from collections.abc import Iterator, Sequence

import numpy as np
import skrf

from scm_lab.core.arrays import to_db
from scm_lab.core.assumed import assumed_notices
from scm_lab.core.networks import sample_at, within
from scm_lab.errors import Notice
from scm_lab.specs import BoundSpec, Figure, Outcome
from scm_lab.specs.bands import describe_bands
from scm_lab.specs.bound import UPPER_BOUND
from scm_lab.stability.verdict import MARGIN
from scm_lab.text import listed
from scm_lab.units import format_frequency
from scm_lab.verification.rows import Levels, PortResult

_FEWEST_POINTS = 3
_NO_SIGNAL_DB = -40.0
_NOTABLE_DEG = 10.0


def doubts_on_data(
    bound: BoundSpec, before: skrf.Network | None, after: skrf.Network, ports: Sequence[PortResult]
) -> Iterator[Notice]:
    """Yield what is doubtful about the sweep itself."""
    reflection = np.diagonal(after.s, axis1=1, axis2=2)
    spots = [low for low, high in bound.all_bands if low == high]
    spans = [band for band in bound.all_bands if band[0] < band[1]]
    for at in spots:
        sample = sample_at(after, at)
        yield from sample.warnings  # type: ignore[misc]
        if sample.interpolated:
            upper = int(np.searchsorted(after.f, at))
            neighbours = to_db(reflection[upper - 1 : upper + 1]).min(axis=0)
            for port, level in zip(ports, neighbours, strict=True):
                if port.passed and level > port.limit_db and (at, at) in bound.bands:
                    yield Notice(
                        "passed-by-interpolation",
                        f"port {port.port} meets its limit at {format_frequency(at)} only by "
                        "interpolation: both neighbouring points miss it. Sweep with a point at "
                        "that frequency",
                    )
        if (at, at) in bound.bands and any(band in bound.bands for band in spans):
            text = f"{format_frequency(at)} is outside the band; the limits apply to both"
            yield Notice("outside-band", text)
    for band in spans:
        if np.count_nonzero(within(after.f, *band)) < _FEWEST_POINTS:
            where = f" {describe_bands([band])}" * (len(spans) > 1)
            yield Notice(
                "few-points",
                f"fewer than {_FEWEST_POINTS} measured points lie in the band{where}; "
                "sweep with more points",
            )
    if before is not None and np.array_equal(before.s, after.s):
        text = "before and after hold the same data; check that the right files are given"
        yield Notice("same-data", text)
    for k in np.flatnonzero(~reflection.any(axis=0)) if len(after.f) > 1 else ():
        text = f"the reflection at port {k + 1} is exactly zero throughout"
        yield Notice("zero-reflection", f"{text}; check that it was measured")
    yield from assumed_notices(after)


def doubts_on_device(
    bound: BoundSpec, outcomes: Sequence[Outcome], figures: Sequence[Figure], levels: Levels
) -> Iterator[Notice]:
    """Yield what is wrong with the device although no requirement says so."""
    required = {item.quantity.family for item in bound.requirements}
    if not bound.requirements:
        yield Notice("no-limits", "the spec has a goal but no requirement, so nothing is judged")
    if bounded := [outcome.text for outcome in outcomes if outcome.note == UPPER_BOUND]:
        yield Notice("upper-bound", f"{listed(bounded)} is judged on {UPPER_BOUND}")
    by_name = {figure.quantity: figure for figure in figures if figure.after is not None}
    mu, phase = by_name.get("stable"), by_name.get("phase_error")
    if mu and mu.after and mu.worst_hz and mu.after > 1 + MARGIN and "stable" not in required:
        yield Notice(
            "unstable",
            f"the device is potentially unstable (μ = {mu.after:.3f} at "
            f'{format_frequency(mu.worst_hz)}); require "stable" to fail it',
        )
    error = (phase.after or 0) if phase and not required & {"phase_error", "cmrr"} else 0
    if phase and error > (phase.before or 0) + _NOTABLE_DEG:
        was = "" if phase.before is None else f", from {phase.before:.1f}° before"
        yield Notice(
            "phase-error",
            f"the pair's phase error is {error:.1f}°{was}; "
            'require "phase_error <= 3 deg" to fail it',
        )
    through = levels.db[~np.eye(bound.ports, dtype=bool)]
    one_path = bound.kind != "antenna" and len(bound.bands) == 1 and bound.ports > 1
    if one_path and through.max() < _NO_SIGNAL_DB:
        yield Notice(
            "no-signal",
            f"no path carries more than {_NO_SIGNAL_DB:g} dB; a dead device is well matched "
            "too, so require a transmission",
        )
