"""`retune`: from the measurement of a built design to corrected values."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import skrf

from scm_lab.core.alignment import comparable
from scm_lab.core.arrays import to_db
from scm_lab.core.batched import diagonal
from scm_lab.core.networks import describe, interpolate, is_simulated, require_two_way, sample_at
from scm_lab.errors import InputError
from scm_lab.storage import jsonable
from scm_lab.synthesis.circuit.prediction import predict
from scm_lab.synthesis.circuit.response import Device, count_parts
from scm_lab.synthesis.parts.elements import UNITS
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.retuning.correction import as_built, free_values, stock_values, values
from scm_lab.synthesis.retuning.estimation import Estimate, estimate_parts, strip
from scm_lab.synthesis.retuning.former.objective import Goal, wanted_depth
from scm_lab.synthesis.tolerance import covered, estimate_yield
from scm_lab.units import format_frequency
from scm_lab.verification.detuning import detuning_hz

if TYPE_CHECKING:
    import pandas as pd

_WINDOW = 0.2
"""Parts are fitted within this fraction of the design frequency, where their models hold."""
_MOST_DOUBT = 0.05
_NOTABLE_MISFIT, _HOPELESS_MISFIT = 0.004, 0.08
_OTHER_DEVICE = 0.02
_WRONG_PART = 1.5
_MISFIT_LEFT, _BEST_CLAIM = 3.0, 1e-3
"""In simulated builds with parasitics, about three times the misfit was left after correction."""


@dataclass(frozen=True)
class RetunedPart:
    """One part, in `unit`. `built` is an estimate, or NaN if the data does not tell.

    It is an effective value: parasitics, or a device that has changed, can pass for a part's error.
    `uncertainty` is a fraction, at about 95% confidence. `corrected` is the value to order, and
    `exact` what it would be if any value could be had.
    """

    port: int
    name: str
    unit: str
    designed: float
    built: float
    uncertainty: float
    corrected: float
    exact: float
    part: str


@dataclass(frozen=True, eq=False)
class Retune:
    """What was built, and what to build instead.

    `corrected` holds the values to order, and predicts the device if each part again has the
    relative error that it had. `measured_db` and `expected_db` are the worst reflectances before
    and after the correction, the latter with an allowance for noise and misfit. `misfit` is the
    root mean square in S of what the parts leave unexplained. If it is too large, `usable` is
    false, `corrected` is the unchanged design and `expected_db` is None.
    """

    frequency_hz: float
    detuning_hz: float | None
    usable: bool
    measured_db: float
    expected_db: float | None
    misfit: float
    rows: tuple[RetunedPart, ...]
    corrected: Design
    simulated: bool
    warnings: tuple[str, ...]

    def parts(self) -> "pd.DataFrame":
        """Return each part's designed value, its estimate as built and its corrected value."""
        import pandas as pd

        columns = [field.name for field in fields(RetunedPart)]
        return pd.DataFrame([asdict(row) for row in self.rows], columns=columns)

    def to_json(self) -> dict[str, Any]:
        """Return the result as JSON data, with null for what is unknown."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        data["parts"] = [asdict(row) for row in data.pop("rows")]
        data["corrected"] = self.corrected.to_json() if self.usable else None
        return dict(jsonable(data))


def retune(design: Design, before: skrf.Network, after: skrf.Network) -> Retune:
    """Estimate the parts that were built, and propose values that bring the match back.

    `before` is the bare device and `after` the device behind the networks of `design`. The
    correction assumes that each part keeps its relative error, as it does when it is trimmed, or
    when the error comes from the process or the layout.
    """
    _check(design, before, after)
    after, notes = comparable(after, before, regrid=True, any_grid=True)
    at, band = design.frequency_hz, design.band_hz
    sweep = covered(Device.of(after), design.networks)
    sweep = sweep.take(np.flatnonzero(sweep.frequency_hz > 0))
    measured = sweep.including([at, *(band or ())], describe(after))
    estimate = _estimate(design, before, measured)
    limit, simulated = 10 ** (design.limit_db / 20), design.simulated or is_simulated(before, after)
    goal = Goal(measured, at, limit, wanted_depth(limit, design.stock.discrete), band)
    measured_db = float(to_db(diagonal(measured.s[goal.judged])).max())
    usable = estimate.misfit < _HOPELESS_MISFIT
    corrected, free = design, design.networks
    if usable:
        goal = replace(goal, device=strip(measured, estimate))
        free = ordered = free_values(goal, design, estimate)
        if design.stock.discrete:
            ordered = stock_values(goal, design, estimate, free)
        built = tuple(map(as_built, ordered, design.networks, estimate.networks))
        old = design.yield_estimate
        corrected = replace(
            design,
            networks=ordered,
            yield_estimate=estimate_yield(goal, built, old.tolerance, old.trials, old.seed),
            simulated=simulated,
            **predict(goal, sweep, built, design.name, simulated),
        )
    known = usable & (estimate.doubt <= _MOST_DOUBT)
    ports = [network.port for network in design.networks for _ in network.elements]
    elements = [element for network in corrected.networks for element in network.elements]
    designed, exact = values(design.networks), values(free)
    rows = tuple(
        RetunedPart(
            port=ports[k],
            name=element.name,
            unit=UNITS[element.kind],
            designed=float(designed[k]),
            built=float(designed[k] * estimate.scales[k]) if known[k] else math.nan,
            uncertainty=float(estimate.doubt[k]) if known[k] else math.nan,
            corrected=element.value,
            exact=float(exact[k]),
            part=element.part.name if element.part else "",
        )
        for k, element in enumerate(elements)
    )
    unsure = max(estimate.noise + _MISFIT_LEFT * estimate.misfit, _BEST_CLAIM)
    expected_db = float(to_db(10 ** (corrected.worst_db / 20) + unsure))
    if np.array_equal(values(corrected.networks), designed):
        expected_db = measured_db
    result = Retune(
        frequency_hz=at,
        detuning_hz=detuning_hz(after, at, design.predicted_network),
        usable=usable,
        measured_db=measured_db,
        expected_db=expected_db if usable else None,
        misfit=estimate.misfit,
        rows=rows,
        corrected=corrected,
        simulated=simulated,
        warnings=(),
    )
    notes += sample_at(after, at).warnings
    return replace(result, warnings=(*notes, *_doubts(result, design, before)))


def refusal(design: Design, before: skrf.Network, after: skrf.Network) -> str | None:
    """Return why `retune` would refuse these measurements, or None. It takes no fit."""
    try:
        _check(design, before, after)
    except InputError as error:
        return str(error)
    return None


def _check(design: Design, before: skrf.Network, after: skrf.Network) -> None:
    for network in (before, after):
        require_two_way(network)
        if network.nports != len(design.networks):
            raise InputError(
                f"{describe(network)} has {network.nports} ports but the design has "
                f"{len(design.networks)}; give the device that it was made for"
            )
        for frequency_hz in (design.frequency_hz, *(design.band_hz or ())):
            sample_at(network, frequency_hz)
    if count_parts(design.networks) == 0:
        raise InputError("the design has no parts, so there is nothing to retune")
    if not np.allclose(sample_at(before, design.frequency_hz).z0, design.match.z0):
        raise InputError(
            f"{describe(before)} has other reference impedances than the design; give the "
            "measurement that it was made from"
        )


def _estimate(design: Design, before: skrf.Network, measured: Device) -> Estimate:
    at, axis = design.frequency_hz, measured.frequency_hz
    low, high = design.band_hz or (at, at)
    bare = Device.of(before)
    low = max(min(low, at * (1 - _WINDOW)), bare.frequency_hz[0])
    high = min(max(high, at * (1 + _WINDOW)), bare.frequency_hz[-1])
    inside = np.flatnonzero((axis >= low) & (axis <= high))
    near = measured.take(np.union1d(inside, [measured.index(at)]))
    s = interpolate(bare.frequency_hz, bare.s, near.frequency_hz, describe(before))
    return estimate_parts(replace(near, s=s), near.s, design.networks, at)


def _doubts(result: Retune, design: Design, before: skrf.Network) -> Iterator[str]:
    bare = Device.of(before).including([design.frequency_hz], describe(before))
    moved = np.abs(bare.s[bare.index(design.frequency_hz)] - design.match.before).max()
    if moved > _OTHER_DEVICE:
        yield (
            f"{describe(before)} differs by {moved:.2g} from the device that the design was made "
            f"for, at {format_frequency(design.frequency_hz)}"
        )
    if result.expected_db is None:
        yield (
            f"no values of these parts explain the measurement (S is off by {result.misfit:.2g} "
            "rms), so no correction is proposed; look for a missing part, a bad joint, swapped "
            "ports or another device"
        )
        return
    if result.misfit > _NOTABLE_MISFIT:
        yield (
            f"other values explain the measurement only in part (S is off by {result.misfit:.2g} "
            "rms): parasitics, the calibration or the device itself differ from the design, so "
            "the correction may fall short of what is expected"
        )
    if unknown := [row.name for row in result.rows if math.isnan(row.built)]:
        yield (
            f"the data does not tell the built value of {_listed(unknown)} within "
            f"{_MOST_DOUBT:.0%}; the correction rests on the parts' joint effect, and a wider or "
            "quieter sweep may tell them apart"
        )
    ratios = {
        row.name: max(row.built / row.designed, row.designed / row.built) for row in result.rows
    }
    if far := [name for name, ratio in ratios.items() if ratio > _WRONG_PART]:
        yield f"{_listed(far)}: too far from the design for a tolerance; check for a wrong part"
    if design.stock.discrete and any(row.corrected != row.designed for row in result.rows):
        yield (
            "a replaced part brings its own tolerance, so the correction holds only for errors "
            "that repeat, such as those of the layout"
        )
    if result.expected_db > design.limit_db:
        yield (
            f"the corrected values reach only {result.expected_db:.1f} dB, which misses the limit "
            f"of {design.limit_db:.4g} dB"
        )


def _listed(names: list[str], most: int = 9) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
