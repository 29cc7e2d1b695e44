"""Judging units by one spec. What they share is worked out once."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import skrf

from scm_lab.core.alignment import comparable
from scm_lab.core.networks import (
    describe,
    has_gaps,
    is_simulated,
    make_network,
    with_gaps,
)
from scm_lab.core.references import describe_reference, in_power_waves
from scm_lab.errors import InputError, Notice
from scm_lab.specs import BoundSpec, Outcome, Response, Spec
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
from scm_lab.units import format_frequency
from scm_lab.verification.detuning import detuning_hz
from scm_lab.verification.doubts import doubts_on_data, doubts_on_device, doubts_on_spec
from scm_lab.verification.lost_paths import Baseline, dead_device
from scm_lab.verification.reach import Reach, figure_within, outcome_within, reach_by_port
from scm_lab.verification.results import Verification
from scm_lab.verification.rows import Levels, PortResult, TransmissionResult, worst_levels

logger = logging.getLogger(__name__)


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
    `peer` is another unit whose paths it must have too.
    """

    def __init__(
        self,
        limits: Limits,
        before: skrf.Network | None,
        typical: skrf.Network,
        predicted: skrf.Network | None,
        regrid: bool,
        peer: skrf.Network | None = None,
    ) -> None:
        self.before = None if before is None else _prepared(before)
        self.reference = _prepared(typical) if self.before is None else self.before
        self.bound = bound = limits.bind(self.reference)
        self.regrid, self.by_port = regrid, limits.stated.is_default
        judged = [f for f in read_frequencies(limits.at) if in_bands(np.array([f]), bound.bands)]
        self.frequency_hz = judged[0] if judged else sum(bound.bands[0]) / 2
        self.band_hz = next((band for band in bound.bands if band[0] < band[1]), None)
        baseline = self._response(self.reference, every_band=False)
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
        old = None if before is None else baseline
        name = "in a typical unit" if before is None else "before matching"
        self._baselines = [Baseline(bound, baseline, self.expected, name)]
        if peer is not None:
            peer, _ = comparable(_prepared(peer), self.reference, regrid=regrid, any_grid=True)
            other = bound.response(peer)
            self._baselines.insert(0, Baseline(bound, other, None, "in a typical unit"))
        self._figures = bound.describe(old, None, self.expected)
        self._levels = [
            None if r is None else worst_levels(r, bound.bands) for r in (old, self.expected)
        ]
        self._limits = _limits_by_entry(bound)

    def verify(self, after: skrf.Network, reach_db: Reach = None) -> Verification:
        """Return the verdict on one unit."""
        bound = self.bound
        after, notes = comparable(
            _prepared(after), self.reference, regrid=self.regrid, any_grid=self.before is None
        )
        logger.info("judging %s: %s", describe(after), bound.spec)
        response = self._response(after, every_band=True)
        _require_every_port_driven(after)
        levels, reach = worst_levels(response, bound.bands), reach_by_port(reach_db, bound.ports)
        outcomes = tuple(
            outcome_within(reach, item, outcome)
            for item, outcome in zip(bound.requirements, bound.judge(response), strict=True)
        )
        if has_gaps(after) and (unknown := [item.text for item in outcomes if item.worst is None]):
            raise InputError(
                f'{describe(after)} is a one-way sweep, which cannot show "{unknown[0]}"; put '
                "limits on S11 and S21 alone with --require, or measure the device reversed too "
                "and merge the two with `scm-lab assemble 1,2=FORWARD 2,1=REVERSED`"
            )
        driven = 1 if has_gaps(after) else bound.ports
        swept = np.tile(np.arange(bound.ports) < driven, (bound.ports, 1))
        lost = {k: v for each in self._baselines for k, v in each.lost(response, swept).items()}
        modes = {o.quantity: o for each in self._baselines for o in each.lost_modes(response)}
        ports = tuple(self._port(k + 1, levels, reach[k]) for k in range(driven))
        paths = tuple(
            path for path in self._transmissions(levels, lost) if path.from_port <= driven
        )
        figures = tuple(
            figure_within(reach, item, replace(new, before=old.before, predicted=old.predicted))
            for item, old, new in zip(
                bound.figures, self._figures, bound.describe(None, response), strict=True
            )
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
            requirements=(
                *outcomes,
                *([*(lost or modes).values()] or dead_device(bound, response)),
            ),
            figures=figures,
            by_port=self.by_port,
            reference=describe_reference(bound.references(after, np.ravel(bound.bands))),
        )
        return found.noting(
            [
                *notes,
                *doubts_on_data(bound, self.before, after, ports),
                *self.notes,
                *fall_notices(fallen),
                *doubts_on_device(bound, outcomes, figures, response),
                *doubts_on_spec(bound),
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
        old, foreseen = (
            None if item is None else float(item.db[to - 1, source - 1]) for item in self._levels
        )
        return [None if source > 1 and has_gaps(self.reference) else old, foreseen]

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
        if has_gaps(after):
            after, predicted = after.s11, predicted and predicted.s11
        return detuning_hz(after, self.frequency_hz, predicted)


def _prepared(network: skrf.Network) -> skrf.Network:
    return in_power_waves(with_gaps(network))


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
