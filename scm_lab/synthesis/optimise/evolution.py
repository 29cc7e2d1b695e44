"""The search over circuits: tune many, keep the best of each shape, change those, and repeat."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scm_lab.synthesis.optimise.moves import Moves
from scm_lab.synthesis.optimise.objective import Objective
from scm_lab.synthesis.optimise.space import Candidate
from scm_lab.synthesis.optimise.tuning import tune

_log = logging.getLogger(__name__)

_REACHES = (0.002, 0.008, 0.025, 0.08, 0.25)
_IDLE = 0.06
"""A part of less than this size makes no new circuit of an old one."""
_WATCHED = 6
_STEPS, _HALVE_AT = 16, (5, 9)


class Effort(NamedTuple):
    """How many circuits a round tunes, the most rounds, and how many may go by without a gain."""

    circuits: int
    rounds: int
    patience: int


class Pool:
    """The best circuit of each shape that has been tried, with its score."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.best: dict[object, tuple[float, Candidate]] = {}

    def add(self, candidates: Iterable[Candidate], scores: Iterable[float]) -> None:
        """Keep those that are the best of their shape."""
        for candidate, score in zip(candidates, scores, strict=True):
            shape = candidate.shape
            if shape not in self.best or score < self.best[shape][0]:
                self.best[shape] = (float(score), candidate)

    def tune(self, candidates: Sequence[Candidate], steps: int, halve_at: tuple[int, ...]) -> None:
        """Tune circuits, and add them."""
        space = self.objective.space
        batch, scores = tune(self.objective, space.pack(candidates), steps, halve_at=halve_at)
        self.add(space.unpack(batch), scores)

    def ranked(self) -> list[tuple[float, Candidate]]:
        """Return all, the best first. Each part counts against a circuit by a little."""
        cost = self.objective.tie / 4
        return sorted(self.best.values(), key=lambda item: item[0] + cost * item[1].count)

    def leaders(self, most: int) -> list[Candidate]:
        """Return the best circuits that differ in more than idle or doubled parts."""
        kept: dict[object, Candidate] = {}
        for _, candidate in self.ranked():
            kept.setdefault(_essence(candidate), candidate)
            if len(kept) == most:
                break
        return list(kept.values())

    def front(self) -> list[Candidate]:
        """Return the best circuit for each number of parts, where more parts gain something."""
        found, reached = [], np.inf
        for score, candidate in sorted(self.best.values(), key=lambda i: (i[1].count, i[0])):
            if score < reached:
                found.append(candidate)
                reached = score
        return found

    def rescore(self, most: int) -> None:
        """Keep only the best, tuned again, after the objective has changed."""
        kept = list(dict.fromkeys([*self.leaders(most), *self.front()]))
        self.best.clear()
        self.tune(kept, 5, ())


def evolve(
    objective: Objective,
    moves: Moves,
    starts: Sequence[Candidate],
    effort: Effort,
    tick: Callable[[], None],
) -> Pool:
    """Return the circuits that a search from these starts and from random ones has found."""
    pool, space, rng = Pool(objective), objective.space, moves.rng
    matching = [moves.fresh(True) for _ in range(4 * effort.circuits * bool(moves.ideal))]
    first = [*screened(objective, [moves.bare(), *starts], len(starts) + 1)]
    first += screened(objective, matching, effort.circuits)
    if not objective.moves or not matching:
        fresh = [moves.fresh(False) for _ in range(effort.circuits * (2 - bool(matching)))]
        first += screened(objective, fresh, len(fresh))
    pool.tune(first, 20, (6, 10, 14))
    tried, reached, idle = Counter[object](), np.inf, 0
    for _ in range(effort.rounds):
        tick()
        if objective.watch(space.pack(pool.leaders(_WATCHED))):
            pool.rescore(effort.circuits // 2)
        leaders, front = pool.leaders(effort.circuits // 3 + 1), pool.front()
        best = pool.best[leaders[0].shape][0]
        _log.debug("the best of %d shapes scores %.3f", len(pool.best), best)
        reached, idle = (best, 0) if best < reached - objective.tie else (reached, idle + 1)
        if idle >= effort.patience:
            break
        children = [*leaders[:4], *front[-6:], *moves.shorter(leaders[0])[: effort.circuits // 8]]
        blame = [1.0] * space.ports
        for _ in range(6 * effort.circuits):
            if len(children) >= effort.circuits:
                break
            parent = leaders[int(len(leaders) * rng.random() ** 2)]
            parent = rng.choice(front) if rng.random() < 0.15 else parent
            child = moves.child(parent, rng.choice(leaders), blame)
            if rng.random() * (1 + tried[child.shape]) < 1:
                tried[child.shape] += 1
                children.append(child)
        pool.tune(children, _STEPS, _HALVE_AT)
    return pool


def screened(
    objective: Objective, candidates: Sequence[Candidate], most: int, new: bool = True
) -> list[Candidate]:
    """Return the best circuits as they stand, each with the reach that suits it."""
    if not candidates or (len(candidates) <= most and not objective.moves):
        return list(candidates)
    space, ratio = objective.space, objective.sweep.ratio[:, 0]
    if not new:
        return [candidates[k] for k in np.argsort(objective.scores(space.pack(candidates)))[:most]]
    room = np.maximum([1 - ratio[0], ratio[-1] - 1], 1e-7)
    reaches = [tuple(np.minimum(r, room).tolist()) for r in _REACHES] if objective.moves else [()]
    batch, scores = space.pack([c._replace(reach=reaches[0]) for c in candidates]), []
    for reach in reaches:
        batch.sizes[len(batch.kinds) :] = np.array(reach)[:, None]
        scores.append(objective.scores(batch))
    best = np.argmin(scores, axis=0)
    order = np.argsort(np.min(scores, axis=0), kind="stable")[:most]
    return [candidates[k]._replace(reach=reaches[best[k]]) for k in order]


def _essence(candidate: Candidate) -> object:
    ladders = []
    for own in (*candidate.ladders, candidate.bridges):
        kinds = [part.kind for part in own if part.size > _IDLE]
        ladders.append(tuple(k for k, last in zip(kinds, [0, *kinds], strict=False) if k != last))
    return tuple(ladders)
