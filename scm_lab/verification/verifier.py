"""Judging units by one spec. What they share is worked out once."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from scm_lab.core.alignment import comparable
from scm_lab.core.networks import describe, is_simulated, make_network
from scm_lab.core.references import in_power_waves
from scm_lab.errors import InputError, Notice
from scm_lab.specs import BoundSpec, Outcome, Requirement, Response, Spec
from scm_lab.specs.bands import in_bands
from scm_lab.specs.paths import fall_notices, main_paths
from scm_lab.specs.requirement import ROUNDING
from scm_lab.specs.shorthand import (
    Bands,
    Frequencies,
    PathLimits,
    PortLimits,
    read_frequencies,
    with_shorthand,
)
from scm_lab.specs.spec import as_spec
from scm_lab.units import format_frequency, parse_db
from scm_lab.verification.detuning import detuning_hz
from scm_lab.verification.doubts import doubts_on_data, doubts_on_device
from scm_lab.verification.lost_paths import lost_paths
from scm_lab.verification.results import Verification
from scm_lab.verification.rows import Levels, PortResult, TransmissionResult, worst_levels

logger = logging.getLogger(__name__)

Reach = float | Sequence[float | None] | None


@dataclass(frozen=True)
class Limits:
    """The arguments of `verify` that say what is required."""

    spec: Spec | BoundSpec | None
    at: Frequencies | None
    band_hz: Bands | None
    limit_db: PortLimits | None
    transmission_db: PathLimits | None

    @property
    def stated(self) -> Spec:
        """The spec without the short options."""
        return self.spec.spec if isinstance(self.spec, BoundSpec) else as_spec(self.spec)

    def bind(self, device: skrf.Network) -> BoundSpec:
        """Return the evaluator of them all."""
        short = {key: value for key, value in vars(self).items() if key != "spec"}
        whole = with_shorthand(self.stated, device.nports, **short)
        if isinstance(self.spec, BoundSpec) and whole == self.spec.spec:
            return self.spec
        return whole.bind(device)


class Verifier:
    """Judges units beside one `before` and one prediction.

    Without `before`, `typical` tells the kind of device, and which paths a unit must keep.
    """

    def __init__(
        self,
        limits: Limits,
        before: skrf.Network | None,
        typical: skrf.Network,
        predicted: skrf.Network | None,
        regrid: bool,
    ) -> None:
        self.before = None if before is None else in_power_waves(before)
        self.reference = in_power_waves(typical) if self.before is None else self.before
        self.bound = bound = limits.bind(self.reference)
        self.regrid, self.by_port = regrid, limits.stated.is_default
        judged = [f for f in read_frequencies(limits.at) if in_bands(np.array([f]), bound.bands)]
        self.frequency_hz = judged[0] if judged else sum(bound.bands[0]) / 2
        self.band_hz = next((band for band in bound.bands if band[0] < band[1]), None)
        self.baseline = self._response(self.reference, every_band=False)
        self.notes: list[Notice] = []
        self.predicted, self.expected = None, None
        if predicted is not None:
            self.predicted, self.notes = comparable(
                in_power_waves(predicted), self.reference, regrid=regrid, any_grid=True
            )
            try:
                self.expected = self._response(self.predicted, every_band=False)
            except InputError as error:
                self.notes.append(Notice("no-prediction", f"the prediction is left out: {error}"))
        old = None if before is None else self.baseline
        self._figures = bound.describe(old, None, self.expected)
        self._levels = [r and worst_levels(r, bound.bands) for r in (old, self.expected)]
        self._limits = _limits_by_entry(bound)

    def verify(self, after: skrf.Network, reach_db: Reach = None) -> Verification:
        """Return the verdict on one unit."""
        bound = self.bound
        after, notes = comparable(
            in_power_waves(after), self.reference, regrid=self.regrid, any_grid=self.before is None
        )
        logger.info("judging %s: %s", describe(after), bound.spec)
        response = self._response(after, every_band=True)
        _require_every_port_driven(after)
        levels, reach = worst_levels(response, bound.bands), _by_port(reach_db, bound.ports)
        outcomes = tuple(
            _within_reach(item, outcome, reach)
            for item, outcome in zip(bound.requirements, bound.judge(response), strict=True)
        )
        baseline_name = "in a typical unit" if self.before is None else "before matching"
        lost = lost_paths(bound, self.baseline, response, self.expected, baseline_name)
        ports = tuple(self._port(k + 1, levels, reach[k]) for k in range(bound.ports))
        paths = self._transmissions(levels, lost)
        figures = tuple(
            replace(new, before=old.before, predicted=old.predicted)
            for old, new in zip(self._figures, bound.describe(None, response), strict=True)
        )
        fallen = [
            (path.parameter, path.before_db, path.after_db)
            for path in paths
            if path.before_db is not None and bound.kind != "antenna"
        ]
        found = Verification(
            name=after.name or "device",
            frequency_hz=self.frequency_hz,
            band_hz=self.band_hz,
            ports=ports,
            transmissions=paths,
            detuning_hz=self._detuning_hz(after, response),
            simulated=is_simulated(after, *([] if self.before is None else [self.before])),
            warnings=(),
            spec=bound.spec,
            kind=bound.kind,
            bands_hz=bound.bands,
            requirements=(*outcomes, *lost.values()),
            figures=figures,
            by_port=self.by_port,
        )
        return found.noting(
            [
                *notes,
                *doubts_on_data(bound, self.before, after, ports),
                *self.notes,
                *fall_notices(fallen),
                *doubts_on_device(bound, outcomes, figures, levels),
            ]
        )

    def _response(self, network: skrf.Network, *, every_band: bool) -> Response:
        """Return the response, refusing a sweep that lacks a band or has a gap in one."""
        bands = self.bound.all_bands if every_band else self.bound.bands
        self.bound.require_covered(network, bands)
        response = self.bound.response(network)
        judged = in_bands(response.frequency_hz, bands)
        sound = np.isfinite(response.s) | self.bound.unmeasured(network)
        if (broken := judged & ~sound.all(axis=(1, 2))).any():
            raise InputError(
                f"{describe(network)} has no finite value at "
                f"{format_frequency(response.frequency_hz[broken][0])}; measure it again"
            )
        return response

    def _earlier(self, to: int, source: int) -> list[float | None]:
        return [item and float(item.db[to - 1, source - 1]) for item in self._levels]

    def _port(self, port: int, levels: Levels, reach: float | None) -> PortResult:
        k, limit = (port - 1, port - 1), self._limits.get((port, port))
        level, (old, foreseen) = float(levels.db[k]), self._earlier(port, port)
        margin = None if limit is None else limit - max(level, level if reach is None else reach)
        where = float(levels.frequency_hz[k])
        return PortResult(port, old, foreseen, level, limit, margin, where, _met(margin), reach)

    def _transmissions(
        self, levels: Levels, lost: dict[tuple[int, int], Outcome]
    ) -> tuple[TransmissionResult, ...]:
        limited = [path for path in self._limits if path[0] != path[1]]
        main = main_paths((self._levels[0] or levels).db, levels.db)
        rows = []
        for path in sorted({*limited, *main, *lost}, key=lambda path: path[::-1]):
            k, limit = (path[0] - 1, path[1] - 1), self._limits.get(path)
            level, (old, foreseen) = float(levels.db[k]), self._earlier(*path)
            margin = None if limit is None else level - limit
            verdict, where = False if path in lost else _met(margin), float(levels.frequency_hz[k])
            rows.append(
                TransmissionResult(*path, old, foreseen, level, limit, margin, where, verdict)
            )
        return tuple(rows)

    def _detuning_hz(self, after: skrf.Network, response: Response) -> float | None:
        predicted = self.predicted
        if self.bound.terminations:
            after = make_network(response.frequency_hz, response.s)
            predicted = self.expected and make_network(self.expected.frequency_hz, self.expected.s)
        return detuning_hz(after, self.frequency_hz, predicted)


def _met(margin: float | None) -> bool | None:
    return None if margin is None else margin > -ROUNDING


def _limits_by_entry(bound: BoundSpec) -> dict[tuple[int, int], float]:
    """Return the tightest limit over all bands: upper on a reflection, lower on a transmission."""
    limits: dict[tuple[int, int], float] = {}
    for item in bound.requirements:
        if item.bands == bound.bands and item.caps_level == item.quantity.is_reflection:
            for path in item.quantity.paths:
                tighter = min if item.caps_level else max
                limits[path] = tighter(limits.get(path, item.level_db), item.level_db)
    return limits


def _require_every_port_driven(network: skrf.Network) -> None:
    silent = np.flatnonzero(~network.s.any(axis=(0, 1)))
    if network.nports > 1 and len(silent):
        raise InputError(
            f"{describe(network)} holds only zeros for port {silent[0] + 1}, which would pass any "
            "limit on its reflection; measure it"
        )


def _by_port(reach_db: Reach, ports: int) -> list[float | None]:
    several = isinstance(reach_db, Sequence | np.ndarray) and not isinstance(reach_db, str)
    levels = list(reach_db) if several else [reach_db] * ports  # type: ignore[arg-type]
    if len(levels) != ports:
        raise InputError(f"reach_db needs one level, or one for each of the {ports} ports")
    return [None if x is None or x != x else parse_db(x) for x in levels]  # type: ignore[arg-type]


def _within_reach(item: Requirement, outcome: Outcome, reach: list[float | None]) -> Outcome:
    """Return the outcome with no deeper a reflection than the measurement supports."""
    quantity = item.quantity
    if not (quantity.is_reflection and item.caps_level and any(reach)) or outcome.margin is None:
        return outcome
    involved = quantity.selection.weights()[0].any(axis=0)
    floor = max((x for x, used in zip(reach, involved, strict=True) if used and x), default=None)
    if floor is None:
        return outcome
    worst = float(quantity.level(np.array(10 ** (floor / 20))))
    margin = item.limit - worst if item.at_most else worst - item.limit
    if margin >= outcome.margin:
        return outcome
    note = f"the reflection is below the {floor:.0f} dB that the measurement supports"
    passed = margin > -ROUNDING
    return replace(outcome, worst=worst, margin=margin, passed=passed, note=note, beyond_reach=True)
