"""Repeated reflections that disagree, and the mistake that would explain them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scm_lab.assembly.findings import Finding, Thresholds
from scm_lab.assembly.fitting import Fit, descend, search
from scm_lab.assembly.loads import Loads
from scm_lab.assembly.repeats import Reading, by_port, read_ports, spare_readings, spread
from scm_lab.assembly.sweeps import Sweep, spell
from scm_lab.core.arrays import ComplexArray, FloatArray

_ROUGH_FIT = 1e-3
_MAX_SUSPECTS = 4
_MAX_FINDINGS = 5
# A load explains the disagreements if it leaves no more than this part of them.
_LEFT_BY_A_LOAD = 0.1


@dataclass(frozen=True)
class _Conflict:
    first: Reading
    second: Reading
    difference: float


@dataclass(frozen=True)
class _Theory:
    """A mistake in one sweep. `support` counts what the other sweeps confirm of it."""

    sweep: Sweep
    kind: str
    words: str
    support: int


def held(values: FloatArray, limits: Thresholds) -> FloatArray:
    """Return the level that `values` (..., F) reach over the share of the sweep that counts."""
    rank = values.shape[-1] - max(1, int(np.ceil(limits.share * values.shape[-1])))
    return np.partition(values, rank, axis=-1)[..., rank]


def explain_disagreements(
    sweeps: Sequence[Sweep], loads: Loads, limits: Thresholds
) -> list[Finding]:
    """Blame one sweep after another, until the rest agree."""
    judge, remaining = _Judge(loads, limits), list(sweeps)
    findings: list[Finding] = []
    while len(findings) < _MAX_FINDINGS and (conflicts := judge.settle(remaining)[1]):
        if not findings and (finding := _other_load(sweeps, loads, limits)):
            return [finding]
        finding = _blame(judge, remaining, conflicts)
        findings.append(finding)
        remaining = [sweep for sweep in remaining if sweep.ports != finding.pairs[0]]
    if len(findings) > 2 and all(finding.kind == "disagreement" for finding in findings):
        message = (
            "the repeated reflections disagree in many sweeps, which points to the idle load or "
            "the calibration rather than to one connection; measure the load, or try load fit"
        )
        pairs = dict.fromkeys(pair for finding in findings for pair in finding.pairs)
        return [Finding("disagreement", message, tuple(pairs))]
    return findings


def _other_load(sweeps: Sequence[Sweep], loads: Loads, limits: Thresholds) -> Finding | None:
    """Blame the declared load if one other load, on every idle port, makes all repeats agree."""
    if loads.unknowns.size or spare_readings(sweeps) < 2:
        return None
    shared = np.ones((loads.gamma.shape[1], 1))
    fit = search(sweeps, replace(loads, gamma=0 * loads.gamma, unknowns=shared), _ROUGH_FIT)
    before, after = (held(spread(sweeps, gamma), limits) for gamma in (loads.gamma, fit.gamma))
    if after > min(limits.repeat, _LEFT_BY_A_LOAD * before) or fit.passive.mean() < 0.9:
        return None
    message = (
        f"the repeated reflections differ by {before:.2g}, but agree if the idle ports ended in a "
        f"load that reflects {np.median(np.abs(fit.gamma)):.2g}: the load looks missing or not as "
        "declared; put it on, give its value, or use load fit"
    )
    return Finding("load", message, tuple(sweep.ports for sweep in sweeps))


class _Judge:
    """Compares readings, allowing for noise and for what is not known about the loads."""

    def __init__(self, loads: Loads, limits: Thresholds) -> None:
        self.loads, self.limits = loads, limits
        self.doubt = np.where(loads.assumed, limits.assumed_load, limits.known_load)

    def allowance(self, reading: Reading) -> FloatArray:
        """Return a reading's part of the difference that two readings may show."""
        from_loads = np.abs(reading.slope) @ self.doubt[reading.partners]
        allowance = self.limits.repeat / 2 * reading.noise_gain + from_loads
        if not self.loads.unknowns.size:
            return allowance
        # A fit must not excuse a mistake by finding a load that makes the device resonate.
        return np.minimum(allowance, (self.limits.repeat + self.doubt.max()) / 2)

    def misfit(self, rows: Sequence[Reading], columns: Sequence[Reading]) -> FloatArray:
        """Return difference over allowance for each two readings; above 1 they disagree."""
        left, right = (np.array([each.reflection for each in side]) for side in (rows, columns))
        near, far = (np.array([self.allowance(each) for each in side]) for side in (rows, columns))
        return held(np.abs(left[:, None] - right) / (near[:, None] + far + 1e-12), self.limits)

    def settle(self, sweeps: Sequence[Sweep]) -> tuple[ComplexArray, list[_Conflict]]:
        """Return the loads that suit the sweeps best, and the disagreements that remain."""
        if not self.loads.unknowns.size or len(sweeps) < 2:
            return self.loads.gamma, self._conflicts(sweeps, self.loads.gamma)
        gamma = self._passive(descend(sweeps, self.loads, tolerance=_ROUGH_FIT))
        if not self._conflicts(sweeps, gamma):
            return gamma, []
        gamma = self._passive(search(sweeps, self.loads, _ROUGH_FIT))
        return gamma, self._conflicts(sweeps, gamma)

    def _passive(self, fit: Fit) -> ComplexArray:
        return np.where(fit.passive[:, None], fit.gamma, self.loads.gamma)

    def _conflicts(self, sweeps: Sequence[Sweep], gamma: ComplexArray) -> list[_Conflict]:
        conflicts = []
        for readings in by_port(sweeps, gamma).values():
            for row, column in np.argwhere(np.triu(self.misfit(readings, readings) > 1)):
                first, second = readings[row], readings[column]
                difference = held(np.abs(first.reflection - second.reflection), self.limits)
                conflicts.append(_Conflict(first, second, float(difference)))
        return conflicts


def _blame(judge: _Judge, sweeps: list[Sweep], conflicts: list[_Conflict]) -> Finding:
    """Name the sweep whose removal settles most, preferring one whose mistake can be told."""
    counts = Counter(each.sweep for c in conflicts for each in (c.first, c.second))
    newest_first = sweeps[::-1]
    suspects = sorted(newest_first, key=lambda sweep: -counts[sweep])[:_MAX_SUSPECTS]
    ranked = []
    for sweep in (suspect for suspect in suspects if counts[suspect]):
        others = [other for other in sweeps if other is not sweep]
        gamma, left = judge.settle(others)
        theory = _theory(judge, sweep, sweeps, gamma)
        ranked.append(((len(left), -theory.support), theory))
    ranked.sort(key=lambda entry: entry[0])
    best = ranked[0][1]
    own = [c for c in conflicts if best.sweep in (c.first.sweep, c.second.sweep)]
    opponents = {each.sweep for c in own for each in (c.first, c.second)}
    tied = (theory.sweep for rank, theory in ranked[1:] if rank == ranked[0][0])
    rivals = [sweep for sweep in tied if sweep in opponents]
    worst = max(own, key=lambda conflict: conflict.difference)
    witness = worst.second.sweep if worst.first.sweep is best.sweep else worst.first.sweep
    message = (
        f"{best.sweep}: {best.words} (port {worst.first.port} reads {worst.difference:.2g} "
        f"away from sweep {spell(witness.ports)})"
    )
    if rivals:
        message += f"; or the mistake is in {' or '.join(map(str, rivals))}"
    return Finding(best.kind, message, (best.sweep.ports, *(rival.ports for rival in rivals)))


def _theory(judge: _Judge, sweep: Sweep, sweeps: list[Sweep], gamma: ComplexArray) -> _Theory:
    """Tell which port each end of a sweep was really on, going by the other sweeps."""
    known = by_port([other for other in sweeps if other is not sweep], gamma)
    ends = read_ports(sweep, gamma)
    misfits = {port: np.median(judge.misfit(ends, known[port]), axis=1) for port in known}
    matches = [
        sorted((port for port in known if misfits[port][end] <= 1), key=lambda p: misfits[p][end])
        for end in range(len(ends))
    ]
    wrong = [
        end for end, port in enumerate(sweep.ports) if port in known and port not in matches[end]
    ]
    confirmed = sum(port in match for port, match in zip(sweep.ports, matches, strict=True))

    place = sweeps.index(sweep)
    if place and sweeps[place - 1].s.shape == sweep.s.shape:
        previous = sweeps[place - 1]
        difference = sweep.distance(previous)
        if judge.limits.duplicate and difference < max(
            judge.limits.duplicate, judge.limits.repeat / 2
        ):
            words = f"the connection looks unchanged, still on ports {spell(previous.ports)}"
            return _Theory(sweep, "not-moved", words, len(ends) + 1)

    for end in wrong:
        for other in range(len(ends)):
            here, there = sweep.ports[end], sweep.ports[other]
            crossed = [(there, end), (here, other)]
            if other != end and all(p in matches[e] or p not in known for p, e in crossed):
                words = f"ports {min(here, there)} and {max(here, there)} look swapped"
                return _Theory(sweep, "swapped", words, 1 + (there in known))

    if wrong and all(matches[end] for end in wrong):
        actual = [matches[end][0] if end in wrong else p for end, p in enumerate(sweep.ports)]
        if len(set(actual)) == len(actual):
            words = " and ".join(
                f"VNA port {end + 1} looks to be on port {actual[end]}, not {sweep.ports[end]}"
                for end in wrong
            )
            return _Theory(sweep, "wrong-port", words, len(wrong) + confirmed)
        if len(ends) == 2:
            words = (
                f"both ends read like port {actual[0]}; on a one-way VNA, the pair looks not to "
                "have been turned round"
            )
            return _Theory(sweep, "not-moved", words, 1)

    words = (
        "a repeated reflection differs by more than the idle load explains; look for a wrong "
        "port, a poor contact, the wrong calibration or a missing load"
    )
    return _Theory(sweep, "disagreement", words, 0)
