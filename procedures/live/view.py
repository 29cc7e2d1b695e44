"""One sweep of a live view, and the verdict on it."""

from dataclasses import dataclass, field, replace

import numpy as np
import skrf

from scm_lab.core.networks import is_one_way, is_simulated, make_network
from scm_lab.errors import without
from scm_lab.procedures.report.page import Verdict
from scm_lab.procedures.report.sections.overview import verdict_of
from scm_lab.results import Result
from scm_lab.specs import BoundSpec, Outcome, Response, Spec
from scm_lab.synthesis import Design
from scm_lab.synthesis.retuning.hints import Adviser, Hint
from scm_lab.text import listed
from scm_lab.verification.results import NO_LIMITS
from scm_lab.verification.verifier import Limits, Verifier

_STRONGER = 1.26  # 1 dB


@dataclass(frozen=True, eq=False, repr=False)
class View(Result):
    """The device at this moment. It is falsy unless all of it was swept, and meets its spec.

    Attributes
    ----------
    network, ports
        The sweep, and the device ports that it is of. None if the VNA gave none.
    verdict
        Its `word` is PASS, FAIL, INCOMPLETE, DOUBTFUL, NO LIMITS or NOT LIVE; it has a `reason`.
    requirements
        The outcome of each.
    hint
        With a design: the part to change, and which way.
    """

    network: skrf.Network | None
    ports: tuple[int, ...]
    verdict: Verdict
    requirements: tuple[Outcome, ...] = ()
    hint: Hint | None = None
    warnings: tuple[str, ...] = ()
    took_s: float = 0.0
    bound: BoundSpec | None = None
    measured: Response | None = None
    predicted: Response | None = None

    def __bool__(self) -> bool:
        return bool(self.verdict.passed)

    @property
    def simulated(self) -> bool:
        """Whether it comes from a simulated VNA."""
        return self.network is not None and is_simulated(self.network)

    def _summary(self) -> dict[str, str]:
        return {"verdict": self.verdict.word, "reason": self.verdict.reason}


@dataclass
class Judge:
    """Judges sweep after sweep of a device with `count` ports."""

    spec: Spec | None
    count: int
    design: Design | None = None
    _verifier: Verifier | None = field(default=None, init=False)
    _strongest: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        self._adviser = Adviser(self.design) if self.design is not None else None

    def view(self, network: skrf.Network, ports: tuple[int, ...]) -> View:
        """Return the verdict on a sweep of these device ports."""
        device, known = _padded(network, ports, self.count)
        verifier = self._verifier_for(device)
        bound, whole = verifier.bound, bool(known.all())
        measured = bound.response(device)
        if not whole:
            measured = _known_part(bound, device, measured, known)
        hint = self._adviser.advise(network, ports) if self._adviser else None
        verdict = Verdict(NO_LIMITS, None, "the config has no [spec] and no [match]")
        view = View(network, ports, verdict, (), hint, (), 0, bound, measured, verifier.expected)
        if self.spec is None:
            return view
        if not whole:
            outcomes = _judge_part(bound, measured)
            return replace(view, verdict=_verdict_on_part(outcomes, ports), requirements=outcomes)
        found = verifier.verify(device)
        notes = tuple(without(found.warnings, "interpolated"))
        return replace(
            view, verdict=verdict_of(found), requirements=found.requirements, warnings=notes
        )

    def _verifier_for(self, device: skrf.Network) -> Verifier:
        """The prediction, or else the strongest sweep so far, tells which paths must be there."""
        strength = float(np.sum(np.abs(device.s[:, ~np.eye(self.count, dtype=bool)]) ** 2))
        if self._verifier is None or strength > _STRONGER * self._strongest:
            spec = self.spec or Spec(bands=[(device.f[0], device.f[-1])])
            predicted = None if self.design is None else self.design.predicted_network
            typical = device if predicted is None else predicted
            limits = Limits(spec, None, None, None, None)
            self._verifier = Verifier(limits, None, typical, predicted, regrid=True)
            self._strongest = strength if predicted is None else np.inf
        return self._verifier


def _padded(
    network: skrf.Network, ports: tuple[int, ...], count: int
) -> tuple[skrf.Network, np.ndarray]:
    """Return the device with zeros for what was not swept, and a mark on the entries that were."""
    rows = np.array(ports) - 1
    s = np.zeros((len(network.f), count, count), dtype=complex)
    s[:, rows[:, None], rows] = network.s
    z0 = np.repeat(network.z0[:, :1], count, axis=1)
    z0[:, rows] = network.z0
    known = np.zeros((count, count), dtype=bool)
    known[rows[:, None], rows[:1] if is_one_way(network) else rows] = True
    return make_network(network.f, s, z0, name=network.name, comments=network.comments), known


def _known_part(
    bound: BoundSpec, device: skrf.Network, response: Response, known: np.ndarray
) -> Response:
    """Blank what was not swept. Another termination on such a port changes every entry."""
    unswept = ~known.diagonal()
    if not np.allclose(bound.references(device, device.f)[:, unswept], device.z0[:, unswept]):
        known = np.zeros_like(known)
    return Response(response.frequency_hz, np.where(known, response.s, np.nan))


def _judge_part(bound: BoundSpec, measured: Response) -> tuple[Outcome, ...]:
    """A limit on the worst of several entries can be missed on some, but only met on all."""
    hopeful = bound.judge(replace(measured, s=np.nan_to_num(measured.s)))
    swept = np.asarray(np.isfinite(measured.s).any(axis=0))
    outcomes = list(bound.judge(measured))
    for k, item in enumerate(bound.requirements):
        some = any(swept[to - 1, source - 1] for to, source in item.quantity.paths)
        if outcomes[k].worst is None and item.caps_level and some:
            outcomes[k] = replace(hopeful[k], passed=False, note="of the swept ports")
    return tuple(outcomes)


def is_missed(outcome: Outcome) -> bool:
    """Tell whether a requirement is known to be missed, and not merely unproven."""
    return not outcome and outcome.margin is not None and outcome.margin < 0


def _verdict_on_part(outcomes: tuple[Outcome, ...], ports: tuple[int, ...]) -> Verdict:
    if missed := list(filter(is_missed, outcomes)):
        return Verdict("FAIL", False, str(missed[0]))
    where = f"port{'s' * (len(ports) > 1)} {listed(ports)}"
    return Verdict("INCOMPLETE", None, f"no limit is missed at {where}; the rest is not swept")
