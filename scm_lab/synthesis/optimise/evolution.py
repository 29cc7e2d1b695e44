"""The search over circuits: tune many, keep the best of each shape, change those, and repeat."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from scm_lab.synthesis.optimise.moves import Moves
from scm_lab.synthesis.optimise.objective import Objective
from scm_lab.synthesis.optimise.space import SHUNT_L, Candidate
from scm_lab.synthesis.optimise.tuning import tune

_log = logging.getLogger(__name__)

_REACHES = (0.002, 0.008, 0.025, 0.08, 0.25)
STRETCHES = ((0.75, 0.75), (0.3, 1.1), (1.1, 0.3), (0.1, 1.8), (1.8, 0.1))
"""Reaches below and above the design frequency, in widths of the best band."""
_IDLE = 0.06
"""A part of less than this size makes no new circuit of an old one."""
_WATCHED = 6
_STEPS, _HALVE_AT = 16, (5, 9)


class Effort(NamedTuple):
    """How many circuits a round tunes, the most rounds, and how many may go by without a gain.

    `restarts` is how often the search may begin afresh.
    """

    circuits: int
    rounds: int
    patience: int
    restarts: int = 0


class _Entry(NamedTuple):
    score: float
    parts: int
    essence: object
    candidate: Candidate


class Pool:
    """The best circuit of each shape that has been tried, with its score."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.best: dict[object, _Entry] = {}

    @property
    def score(self) -> float:
        """The best score."""
        return min(entry.score for entry in self.best.values())

    def tune(self, candidates: Sequence[Candidate], steps: int, halve_at: tuple[int, ...]) -> None:
        """Tune circuits, and keep those that are the best of their shape."""
        space = self.objective.space
        batch, scores = tune(self.objective, space.pack(candidates), steps, halve_at=halve_at)
        for candidate, score in zip(space.unpack(batch), scores.tolist(), strict=True):
            shape = candidate.shape
            if shape not in self.best or score < self.best[shape].score:
                self.best[shape] = _Entry(score, candidate.count, _essence(candidate), candidate)

    def leaders(self, most: int) -> list[Candidate]:
        """Return the best circuits that differ in more than idle or doubled parts.

        Each part counts against a circuit by a little.
        """
        kept: dict[object, Candidate] = {}
        cost = self.objective.tie / 4
        for entry in sorted(self.best.values(), key=lambda e: e.score + cost * e.parts):
            kept.setdefault(entry.essence, entry.candidate)
            if len(kept) == most:
                break
        return list(kept.values())

    def front(self) -> list[Candidate]:
        """Return the best circuit for each number of parts, where more parts gain something."""
        found, reached = [], np.inf
        for entry in sorted(self.best.values(), key=lambda e: (e.parts, e.score)):
            if entry.score < reached:
                found.append(entry.candidate)
                reached = entry.score
        return found

    def rescore(self, most: int) -> None:
        """Keep only the best, tuned again, after the objective has changed."""
        kept = list(dict.fromkeys([*self.leaders(most), *self.front()]))
        self.best.clear()
        self.tune(kept, 5, ())


def explore(
    objective: Objective,
    moves: Moves,
    starts: Sequence[Candidate],
    effort: Effort,
    tick: Callable[[], None],
) -> Pool:
    """Evolve afresh until two runs end alike, and then from the best of all runs together.

    One family of circuits soon takes over a run, and it need not be the best one.
    """
    pools = [evolve(objective, moves, starts, effort, tick)]
    for _ in range(effort.restarts):
        if pools[0].score <= objective.floors @ objective.weights + objective.tie:
            break
        pools.append(evolve(objective, moves, [], effort, tick))
        pools.sort(key=lambda pool: pool.score)
        if pools[1].score < pools[0].score + objective.tie / 2:
            break
    if len(pools) == 1:
        return pools[0]
    merged, most = Pool(objective), effort.circuits // (2 * len(pools))
    merged.tune([c for pool in pools for c in (*pool.leaders(most), *pool.front())], 10, ())
    return _bred(merged, moves, effort, tick)


def evolve(
    objective: Objective,
    moves: Moves,
    starts: Sequence[Candidate],
    effort: Effort,
    tick: Callable[[], None],
) -> Pool:
    """Return the circuits that a search from these starts and from random ones has found."""
    pool, size = Pool(objective), effort.circuits
    matching = [moves.fresh(True) for _ in range(4 * size * bool(moves.ideal))]
    first = [start for start in starts if start.reach and objective.moves]
    stretch = objective.moves and not first
    first += screened(objective, [moves.bare(), *(start for start in starts if start not in first)])
    first += screened(objective, matching, size)
    if not objective.moves or not matching:
        fresh = [moves.fresh(False) for _ in range(size * (2 - bool(matching)))]
        first += screened(objective, fresh)
    pool.tune(first, 20, (6, 10, 14))
    return _bred(pool, moves, effort, tick, matching if stretch else None)


def _bred(
    pool: Pool,
    moves: Moves,
    effort: Effort,
    tick: Callable[[], None],
    stretch: Sequence[Candidate] | None = None,
) -> Pool:
    """Improve a pool in rounds. With circuits to `stretch`, much wider bands are tried too."""
    objective, size = pool.objective, effort.circuits
    tried, reached, idle = Counter[object](), np.inf, 0
    for number in range(effort.rounds):
        tick()
        if objective.watch(objective.space.pack(pool.leaders(_WATCHED))):
            before = pool.score
            pool.rescore(size)
            reached += pool.score - before
        _log.debug("the best of %d shapes scores %.3f", len(pool.best), pool.score)
        gained = pool.score < reached - objective.tie
        reached, idle = (pool.score, 0) if gained else (reached, idle + 1)
        if idle >= effort.patience:
            break
        children = _children(pool, moves, size, tried)
        if stretch is not None and number % 2 == 0:
            children += _stretched(pool, moves, [*children, *stretch], size // 2)
        pool.tune(children, _STEPS, _HALVE_AT)
    return pool


def _children(pool: Pool, moves: Moves, size: int, tried: Counter[object]) -> list[Candidate]:
    """Return changes to good circuits, seldom of a shape that has been tried often.

    The best go along unchanged, since tuning them once more still gains.
    """
    leaders, front, rng = pool.leaders(size // 3 + 1), pool.front(), moves.rng
    few = size // 12 + 1
    shorter = moves.shorter(leaders[0])
    children = [
        *leaders[:few],
        *(c for own in (front, shorter) for c in rng.sample(own, min(few, len(own)))),
    ]
    for leader in leaders[: 3 * (moves.space.topologies is None)]:
        if not tried["lengthened", leader.shape]:
            tried["lengthened", leader.shape] = 1
            longer = moves.longer(leader)
            children += rng.sample(longer, min(len(longer), size // 3))
            break
    for _ in range(6 * size):
        if len(children) >= size:
            break
        parent = leaders[int(len(leaders) * rng.random() ** 2)]
        parent = rng.choice(front) if rng.random() < 0.15 else parent
        child = moves.child(parent, rng.choice(leaders))
        if rng.random() * (1 + tried[child.shape]) < 1:
            tried[child.shape] += 1
            children.append(child)
    return children


def _stretched(
    pool: Pool, moves: Moves, candidates: Sequence[Candidate], most: int
) -> list[Candidate]:
    """Return circuits tuned for bands well beyond the best so far, on one side or on both.

    Bandwidth jumps when a hump sinks under the limit, and gives no hint of that beforehand.
    """
    objective, reach, found = pool.objective, np.array(pool.leaders(1)[0].reach), []
    for factors in STRETCHES:
        wider = np.minimum(reach.sum() * np.array(factors), objective.room)
        own = moves.rng.sample(list(candidates), min(len(candidates), 4 * most))
        own = [candidate._replace(reach=tuple(wider.tolist())) for candidate in own]
        found += best_as_they_stand(objective, own, most // len(STRETCHES) + 1)
    batch = objective.space.pack(found)
    fixed = np.zeros(batch.sizes.shape, bool)
    fixed[-2:] = True
    return objective.space.unpack(tune(objective, batch, 6, fixed=fixed)[0])


def best_as_they_stand(
    objective: Objective, candidates: Sequence[Candidate], most: int
) -> list[Candidate]:
    """Return the best circuits without tuning them."""
    order = np.argsort(objective.scores(objective.space.pack(candidates)), kind="stable")
    return [candidates[k] for k in order[:most]]


def screened(
    objective: Objective, candidates: Sequence[Candidate], most: int | None = None
) -> list[Candidate]:
    """Return the best of new circuits as they stand, each with the reach that suits it."""
    if not candidates or not objective.moves:
        plain = [candidate._replace(reach=()) for candidate in candidates]
        return best_as_they_stand(objective, plain, most) if most and plain else plain
    reaches = [tuple(np.minimum(reach, objective.room).tolist()) for reach in _REACHES]
    batch, scores = objective.space.pack([c._replace(reach=reaches[0]) for c in candidates]), []
    for reach in reaches:
        batch.sizes[-2:] = np.array(reach)[:, None]
        scores.append(objective.scores(batch))
    best = np.argmin(scores, axis=0)
    order = np.argsort(np.min(scores, axis=0), kind="stable")[:most]
    return [candidates[k]._replace(reach=reaches[best[k]]) for k in order]


def _essence(candidate: Candidate) -> object:
    """Return the shape without idle parts, and without order among neighbours in one place."""
    ladders = []
    for own in (*candidate.ladders, candidate.bridges):
        kinds = [part.kind for part in own if part.size > _IDLE]
        ladders.append(tuple(frozenset(run) for _, run in groupby(kinds, lambda k: k < SHUNT_L)))
    return (*ladders, candidate.after)
