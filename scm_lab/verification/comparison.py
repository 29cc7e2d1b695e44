"""The comparison of a device before matching, as predicted, and after."""

from dataclasses import dataclass

import numpy as np
import skrf

from scm_lab.core.alignment import comparable
from scm_lab.core.arrays import FloatArray, to_db
from scm_lab.core.networks import (
    SAME_FREQUENCY,
    describe,
    interpolate,
    is_simulated,
    sample_at,
)
from scm_lab.core.references import in_power_waves
from scm_lab.errors import InputError
from scm_lab.specs.paths import fall_warnings, main_paths
from scm_lab.units import format_frequency
from scm_lab.verification.detuning import detuning_hz
from scm_lab.verification.limits import (
    DEFAULT_LIMIT_DB,
    Band,
    Limits,
    PathLimits,
    PortLimits,
    make_limits,
)
from scm_lab.verification.results import PortResult, TransmissionResult, Verification

SAME_DATA = "before and after hold the same data; check that the right files are given"

_ROUNDING_DB = 1e-9
"""A level that equals its limit but for rounding meets it."""


def verify(
    before: skrf.Network,
    after: skrf.Network,
    at: float | str | None = None,
    *,
    limit_db: PortLimits = DEFAULT_LIMIT_DB,
    band_hz: Band | None = None,
    transmission_db: PathLimits | None = None,
    predicted: skrf.Network | None = None,
    regrid: bool = False,
) -> Verification:
    """Judge `after` against limits, beside the same device `before` it was matched.

    Args:
        at: The design frequency; by default the middle of the band.
        limit_db: The highest reflectance, for all ports or by port (others get −15 dB).
        band_hz: Judge the worst level in this band, edges included, and not only at `at`.
        transmission_db: The lowest transmission by (to, from): `{(2, 1): -5}` asks S21 ≥ −5 dB.
        predicted: What the design expects; shown, and used for the detuning, but never judged.
        regrid: Accept other frequency points and reference impedances than those of `before`.
    """
    limits = make_limits(in_power_waves(before).nports, at, limit_db, band_hz, transmission_db)
    return judge(before, after, limits, predicted, regrid)


def judge(
    before: skrf.Network,
    after: skrf.Network,
    limits: Limits,
    predicted: skrf.Network | None,
    regrid: bool,
) -> Verification:
    """Do the work of `verify` with limits that are already checked."""
    before, after = in_power_waves(before), in_power_waves(after)
    old = worst_levels(before, limits)
    after, notes = comparable(after, before, regrid=regrid)
    new = worst_levels(after, limits)
    warnings = [*notes, *_doubts(before, after, limits)]
    expected = None
    if predicted is not None:
        predicted, notes = comparable(
            in_power_waves(predicted), before, regrid=regrid, any_grid=True
        )
        warnings += notes
        try:
            expected = worst_levels(predicted, limits)
        except InputError as error:
            warnings.append(f"the prediction is left out: {error}")

    def levels(row: int, column: int) -> tuple[float, float | None, float]:
        foreseen = None if expected is None else float(expected.db[row, column])
        return float(old.db[row, column]), foreseen, float(new.db[row, column])

    ports = []
    for k, limit in enumerate(limits.reflectance_db):
        margin, where = limit - float(new.db[k, k]), float(new.frequency_hz[k, k])
        ports.append(PortResult(k + 1, *levels(k, k), limit, margin, where, margin > -_ROUNDING_DB))

    transmissions = []
    for path in sorted(
        {*limits.transmission_db, *main_paths(old.db, new.db)}, key=lambda p: p[::-1]
    ):
        index = (path[0] - 1, path[1] - 1)
        least = limits.transmission_db.get(path)
        spare = None if least is None else float(new.db[index]) - least
        passed = None if spare is None else spare > -_ROUNDING_DB
        where = float(new.frequency_hz[index])
        transmissions.append(
            TransmissionResult(
                path[0], path[1], *levels(index[0], index[1]), least, spare, where, passed
            )
        )

    return Verification(
        name=after.name or "device",
        frequency_hz=limits.frequency_hz,
        band_hz=limits.band_hz,
        ports=tuple(ports),
        transmissions=tuple(transmissions),
        detuning_hz=detuning_hz(after, limits.frequency_hz, predicted),
        simulated=is_simulated(before, after),
        warnings=(*warnings, *fall_warnings(transmissions)),
    )


@dataclass(frozen=True, eq=False)
class Levels:
    """The highest reflectances and lowest transmissions (N, N), and where each occurs."""

    db: FloatArray
    frequency_hz: FloatArray


def worst_levels(network: skrf.Network, limits: Limits) -> Levels:
    """Return the worst levels at the design frequency, the band's edges and all points between."""
    sample_at(network, limits.frequency_hz)
    frequency = np.array([limits.frequency_hz, *(limits.band_hz or ())])
    size = np.abs(interpolate(network.f, network.s, frequency, describe(network)))
    if limits.band_hz is not None:
        inside = (network.f > limits.band_hz[0]) & (network.f < limits.band_hz[1])
        frequency = np.concatenate([frequency, network.f[inside]])
        size = np.concatenate([size, np.abs(network.s[inside])])
    broken = ~np.isfinite(size).all(axis=(1, 2))
    if broken.any():
        raise InputError(
            f"{describe(network)} has no finite value at {format_frequency(frequency[broken][0])}; "
            "measure it again"
        )
    worst = np.where(np.eye(network.nports, dtype=bool), size.argmax(axis=0), size.argmin(axis=0))
    return Levels(to_db(np.take_along_axis(size, worst[None], axis=0)[0]), frequency[worst])


def _doubts(before: skrf.Network, after: skrf.Network, limits: Limits) -> list[str]:
    """Return the reasons not to take the verdict at face value."""
    at, band = limits.frequency_hz, limits.band_hz
    reflection = np.diagonal(after.s, axis1=1, axis2=2)
    sample = sample_at(after, at)
    doubts = list(sample.warnings if band is None else ())
    if sample.interpolated:
        # A reflection that turns quickly is cut short by a straight line between two points.
        upper = int(np.searchsorted(after.f, at))
        neighbours = to_db(reflection[upper - 1 : upper + 1]).min(axis=0)
        limit = np.array(limits.reflectance_db)
        doubts += [
            f"port {k + 1} meets its limit at {format_frequency(at)} only by interpolation: both "
            "neighbouring points miss it. Sweep with a point at that frequency"
            for k in np.flatnonzero((neighbours > limit) & (to_db(sample.s.diagonal()) <= limit))
        ]
    if band is not None:
        low, high = band[0] * (1 - SAME_FREQUENCY), band[1] * (1 + SAME_FREQUENCY)
        if not low <= at <= high:
            doubts.append(f"{format_frequency(at)} is outside the band; the limits apply to both")
        if np.count_nonzero((after.f >= low) & (after.f <= high)) < 3:
            doubts.append("fewer than 3 measured points lie in the band; sweep with more points")
    if np.array_equal(before.s, after.s):
        doubts.append(SAME_DATA)
    if len(after.f) > 1:
        doubts += [
            f"the reflection at port {k + 1} is exactly zero throughout; check that it was measured"
            for k in np.flatnonzero(~reflection.any(axis=0))
        ]
    return doubts
