"""The steps of one search: ration the loss, evolve, polish, pick values and choose."""

import copy
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.optimise.discrete import pick_values
from scm_lab.synthesis.optimise.evolution import (
    Effort,
    Pool,
    best_as_they_stand,
    evolve,
    explore,
    screened,
)
from scm_lab.synthesis.optimise.goals import Brief
from scm_lab.synthesis.optimise.moves import Moves
from scm_lab.synthesis.optimise.objective import Objective
from scm_lab.synthesis.optimise.space import LINE, SHORT, Candidate, Ladder
from scm_lab.synthesis.optimise.tuning import tune
from scm_lab.synthesis.optimise.waves import Waves

_log = logging.getLogger(__name__)

_SPARE_DB, _SPARE_SHARE = 0.1, 0.1
"""A network may burn this much more than in the most frugal match: dB, plus a share."""
_ORDINARY_Q_L, _ORDINARY_Q_C = 50.0, 200.0
"""Ideal networks that tie are told apart by what they would burn with these parts."""
_ALIKE = 0.25
"""Ports whose reflections differ by less than this are tried with the same ladder."""
_QUICK = Effort(32, 4, 2)
_BUILDS = 400


class Ranked(NamedTuple):
    """A finished circuit: whether it misses a requirement, and its score."""

    missed: bool
    score: float
    candidate: Candidate


class Found(NamedTuple):
    """The chosen circuit, the best one for each number of parts, and what cannot be met."""

    circuit: Circuit
    choices: tuple[Circuit, ...]
    missed: bool
    conflicts: tuple[str, ...]
    runners_up: tuple[Circuit, ...] = ()


@dataclass(eq=False)
class Search:
    """One search. `ideal` holds each port's ladders for the lossless match, if there is one.

    `rationed` says that nothing in the spec guards against matching by burning power.
    """

    brief: Brief
    ideal: Sequence[Sequence[Ladder]]
    rationed: bool
    seed: int
    tick: Callable[[], None]

    def __post_init__(self) -> None:
        brief = self.brief
        own = np.diagonal(brief.sweep.s[:, :, brief.centre.every[0], 0])
        twins = [np.flatnonzero(np.abs(own - one) < _ALIKE).tolist() for one in own]
        self.moves = Moves(brief.space, self.ideal, twins, self.seed)

    def run(self, starts: Sequence[Candidate], explain: bool = True) -> Found:
        """Search all circuits. With `explain`, a miss gets the closest one and its conflicts."""
        brief, effort = self.brief, effort_for(self.brief)
        allowed, frugal = self._ration() if self.rationed else (None, [])
        _log.info("searching for the %s, %d circuits a round", brief.aim, effort.circuits)
        objective = brief.objective(allowed)
        pool = explore(objective, self.moves, [*starts, *frugal], effort, self.tick)
        ranked = self._finish(pool, effort.circuits)
        conflicts: tuple[str, ...] = ()
        if brief.aim == "yield":
            ranked = self._by_yield(ranked)
        if explain and ranked[0].missed and len(brief.bound.requirements) > 1:
            _log.info("the spec is missed; searching for the closest design")
            leaders = pool.leaders(effort.circuits // 2)
            closest = evolve(
                brief.objective(allowed, apart=True), self.moves, leaders, _QUICK, self.tick
            )
            ranked = self._finish(closest, effort.circuits)
        if explain and ranked[0].missed:
            conflicts = self._conflicts([item.candidate for item in ranked[: _QUICK.circuits]])
        return self._chosen(ranked, objective.tie, conflicts)

    def retuned(self, start: Candidate) -> Circuit:
        """Change only the values of one circuit."""
        brief, allowed = self.brief, None
        if self.rationed:
            allowed = _with_spare(self._burnt(brief, [start])[:, 0])
        objective = brief.objective(allowed)
        rng, batch = np.random.default_rng(self.seed), brief.space.pack([start] * 12)
        batch.sizes[:, 1:] *= rng.lognormal(0, 0.15, batch.sizes[:, 1:].shape)
        pool = Pool(objective)
        pool.tune(screened(objective, brief.space.unpack(batch), len(batch)), 25, (10,))
        ranked = self._finish(pool, _QUICK.circuits, prune=False)
        return brief.space.circuit(ranked[0].candidate)

    def _ration(self) -> tuple[FloatArray, list[Candidate]]:
        """Loss widens a band, so return what each matched mode may burn, and frugal circuits."""
        objective = self.brief.frugal_match()
        effort = Effort(min(effort_for(self.brief).circuits, 20), 2, 1)
        leaders = evolve(objective, self.moves, [], effort, self.tick).leaders(effort.circuits // 2)
        return _with_spare(self._burnt(self.brief, leaders[:1])[:, 0]), leaders

    @staticmethod
    def _burnt(brief: Brief, candidates: Sequence[Candidate]) -> FloatArray:
        """Return what each matched mode (R, K) burns at the centre, in dB."""
        waves = Waves(brief.sweep.take(brief.centre.every), brief.space.pack(candidates), False)
        return np.maximum(brief.burnt(waves)[0][:, 0], 0)

    def _finish(self, pool: Pool, width: int, prune: bool = True) -> list[Ranked]:
        """Return the best of a pool, tuned on all points and made of parts on offer."""
        objective, space = pool.objective, self.brief.space
        finalists = list(dict.fromkeys([*pool.leaders(min(width // 4 + 1, 10)), *pool.front()]))
        objective.fine = True
        self.tick()
        if space.stock.discrete:
            objective.fine = False
            finalists = list(dict.fromkeys([*finalists, *pool.leaders(width // 2)]))
            finalists = pick_values(objective, finalists, min(width // 2 + 4, 64), self.seed)
            objective.fine = True
            return _ranked(objective, finalists, values_fixed=True)
        ranked = _ranked(objective, finalists)
        while prune and (
            shorter := self.moves.shorter(_simplest(ranked, objective.tie)[0].candidate)
        ):
            before = _simplest(ranked, objective.tie)[0].candidate.count
            objective.fine = False
            batch, scores = tune(
                objective, space.pack(best_as_they_stand(objective, shorter, 8)), 8
            )
            objective.fine = True
            near = scores < ranked[0].score + 3 * objective.tie
            if near.any():
                ranked = sorted([*ranked, *_ranked(objective, space.unpack(batch.take(near)))])
            if _simplest(ranked, objective.tie)[0].candidate.count == before:
                break
        return ranked

    def _by_yield(self, ranked: list[Ranked]) -> list[Ranked]:
        """Rank by random builds, since margins in sigmas miss that chances to fail add up."""
        brief, found = self.brief, []
        objective, space = brief.meeting(brief.bound.requirements), brief.space
        objective.fine = True
        batch = space.pack([item.candidate for item in ranked])
        errors = space.errors(batch, brief.tolerance)
        draws = np.random.default_rng(self.seed).uniform(-1, 1, (len(errors), _BUILDS))
        for k, item in enumerate(ranked):
            builds = batch.take(np.full(_BUILDS, k))
            builds.sizes += errors[:, [k]] * draws
            failed = 1.0 if item.missed else objective.misses(objective.judge(builds)).mean()
            # The objective's tie then stands for 1% of the builds.
            found.append(item._replace(score=2 * failed + item.score / 1000))
        return sorted(found)

    def _conflicts(self, starts: list[Candidate]) -> tuple[str, ...]:
        """Return requirements that cannot be met together, with none to spare."""
        kept = list(self.brief.bound.requirements)
        for item in self.brief.bound.requirements[::-1]:
            rest = [other for other in kept if other is not item]
            if rest:
                objective = self.brief.meeting(rest)
                pool = evolve(objective, self.moves, starts, _QUICK, self.tick)
                kept = rest if self._finish(pool, _QUICK.circuits, prune=False)[0].missed else kept
        return tuple(item.text for item in kept)

    def _chosen(self, ranked: list[Ranked], tie: float, conflicts: tuple[str, ...]) -> Found:
        """Ties go to fewer parts, then to lumped ones, then to less loss."""
        brief, tied = self.brief, _simplest(ranked, tie)
        space, best = brief.space, tied[0]
        if len(tied) > 1 and brief.aim == "widest band" and len(brief.matched_modes):
            if not space.stock.lossy:
                stock = replace(space.stock, q_inductor=_ORDINARY_Q_L, q_capacitor=_ORDINARY_Q_C)
                brief = replace(brief, space=replace(space, stock=stock))
            losses = self._burnt(brief, [item.candidate for item in tied]).sum(axis=0).round(6)
            best = tied[np.lexsort((losses, [_lines(item.candidate) for item in tied]))[0]]
        front: list[Ranked] = []
        for item in sorted(ranked, key=lambda r: (r.candidate.count, r is not best, r)):
            more = front and item.candidate.count > front[-1].candidate.count
            if item is best or not front or (more and item[:2] < front[-1][:2]):
                front.append(item)
        choices = tuple(space.circuit(item.candidate) for item in front)
        others = tuple(space.circuit(r.candidate) for r in ranked if r is not best)
        return Found(space.circuit(best.candidate), choices, best.missed, conflicts, others)


def effort_for(brief: Brief) -> Effort:
    """Return how hard to search. It follows from the job alone, so that a result repeats."""
    space = brief.space
    parts = sum(space.most) + len(space.bridges)
    if brief.aim in ("widest band", "least reflectance") and space.topologies:
        effort = Effort(40, 6 + parts // 2, 2 + parts // 12)
    else:
        effort = Effort(
            min(24 * max(parts, 1), 128), 8 + 3 * parts, 2 + parts // 4, (parts - 1) // 2
        )
    # A circuit's cost grows as the cube of its parts.
    share = min(1, (24 / max(parts, 1)) ** 1.5)
    return Effort(
        max(4, round(effort.circuits * share)),
        min(effort.rounds, max(2, round(40 * share))),
        effort.patience,
        max(min(effort.restarts, 3), 0) if parts <= 18 else 0,
    )


def _with_spare(least_db: FloatArray) -> FloatArray:
    return least_db + _SPARE_DB + _SPARE_SHARE * least_db


def _ranked(
    objective: Objective, candidates: Sequence[Candidate], values_fixed: bool = False
) -> list[Ranked]:
    """Tune circuits to the end, on every point that matters, and return them best first."""
    space = objective.space
    batch = space.pack(candidates)
    fixed = np.zeros(batch.sizes.shape, bool)
    fixed[: len(batch.kinds)] = values_fixed
    for attempt in range(4):
        if not objective.watch(batch.take(np.argsort(objective.scores(batch)))) and attempt:
            break
        steps = 6 if values_fixed else 12 if objective.moves else 40
        if not fixed.all():
            batch = tune(
                objective, batch, steps, fixed=fixed, radius=0.1, enough=objective.tie / 200
            )[0]
    if not values_fixed:
        levels = objective.judge(batch)
        # Tuning ends a little off its limits, so the shortest way back onto them comes last.
        limits = copy.copy(objective)
        limits.weights = np.concatenate([[1e-9], objective.weights[1:]])
        mended = tune(limits, batch, 8, radius=0.01, enough=1e-7)[0]
        after = objective.judge(mended)
        better = after @ objective.weights < levels @ objective.weights + objective.tie / 10
        better = np.where(
            objective.misses(after) == objective.misses(levels), better, objective.misses(levels)
        )
        batch.sizes[:, better] = mended.sizes[:, better]
    objective.shorten(batch)
    levels = np.maximum(objective.judge(batch), objective.judge_everywhere(batch))
    scores = (levels @ objective.weights).tolist()
    return sorted(map(Ranked, objective.misses(levels).tolist(), scores, space.unpack(batch)))


def _simplest(ranked: list[Ranked], tie: float) -> list[Ranked]:
    """Return those with the fewest parts among the circuits that tie with the best."""
    tied = [r for r in ranked if r.missed == ranked[0].missed and r.score <= ranked[0].score + tie]
    fewest = min(item.candidate.count for item in tied)
    return [item for item in tied if item.candidate.count == fewest]


def _lines(candidate: Candidate) -> int:
    return sum(LINE <= part.kind <= SHORT for own in candidate.ladders for part in own)
