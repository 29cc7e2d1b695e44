"""Where on the frequency axis a matched device is good."""

from collections.abc import Sequence

import numpy as np
import skrf

from scm_lab.core.arrays import BoolArray, FloatArray, runs, to_db
from scm_lab.verification.detuning import REACH

Span = tuple[float, float]

_FLANK_DB = 6.0
_SPARE_POINTS = 2


def passband(network: skrf.Network, at_hz: float, limits_db: Sequence[float]) -> Span | None:
    """Return the ends of the unbroken run of points around `at_hz` that meet every port's limit."""
    good = (_reflectance_db(network) - limits_db).max(axis=1) <= 0
    centre = int(np.abs(network.f - at_hz).argmin())
    run = _run_around(good, centre)
    low, high = float(network.f[run.start]), float(network.f[run.stop - 1])
    return (low, high) if good[centre] and low < at_hz < high else None


def close_up(
    networks: Sequence[skrf.Network], at_hz: float, band_hz: Span | None, limit_db: float
) -> Span:
    """Return a span that holds the design frequency, the band and each dip, with room beside."""
    marks = [at_hz, *(band_hz or ())]
    for network in networks:
        level = _reflectance_db(network).max(axis=1)
        near = np.flatnonzero((np.abs(network.f - at_hz) <= REACH * at_hz) & np.isfinite(level))
        if len(near):
            bottom = int(near[level[near].argmin()])
            run = _run_around(level <= max(limit_db, level[bottom] + _FLANK_DB), bottom)
            ends = [run.start - _SPARE_POINTS, run.stop - 1 + _SPARE_POINTS]
            marks += network.f.take(ends, mode="clip").tolist()
    room = (max(marks) - min(marks)) * 0.75
    return min(marks) - room, max(marks) + room


def _reflectance_db(network: skrf.Network) -> FloatArray:
    return to_db(np.diagonal(network.s, axis1=1, axis2=2))


def _run_around(flags: BoolArray, index: int) -> slice:
    return next(run for run in runs(flags) if run.start <= index < run.stop)
