"""Picking values from a series or a library, for all ports together.

Rounding each value is not enough: a step of E24 detunes a sharp match to about −15 dB. So one
part after another is given a few nearby values, and the rest are tuned again to make up for it.
"""

import math
from collections.abc import Sequence

import numpy as np

from scm_lab.core.arrays import BoolArray, FloatArray, IntArray
from scm_lab.synthesis.optimise.objective import Objective
from scm_lab.synthesis.optimise.space import (
    FIRST_LIBRARY_KIND,
    JUMPER,
    LINE,
    SERIES_L,
    Batch,
    Candidate,
    Space,
)
from scm_lab.synthesis.optimise.tuning import tune

_MOST_ROUNDS = 12
_PER_COUNT = 3
_STRIDE = 1000.0


class Shelf:
    """Every part on offer, in order of kind and size, so that neighbours are alike."""

    def __init__(self, space: Space) -> None:
        kinds = range(FIRST_LIBRARY_KIND, len(space.elements))
        parts = [(space.free_kind(kind), space.limits[0, kind], kind) for kind in kinds]
        for kind in range(SERIES_L, LINE):
            element = space.elements[kind]
            if element.kind == "R" or not space.stock.library:
                values = np.divide(space.stock.values(element.kind), element.value)
                parts += [(kind, size, kind) for size in values ** space.powers[kind]]
        family, self.sizes, kind_of = np.array(sorted(parts)).T
        self.family, self.kinds = family.astype(int), kind_of.astype(int)
        self._free = np.array([space.free_kind(kind) for kind in range(len(space.elements))])
        self._keys = self.family * _STRIDE + np.log(self.sizes)

    def put(self, batch: Batch, where: BoolArray, offsets: IntArray) -> None:
        """Give the parts `where` (P, K) the nearest values, moved on by `offsets` places."""
        family, sizes = self._free[batch.kinds[where]], batch.sizes[: len(where)]
        middles = (self._keys[1:] + self._keys[:-1]) / 2
        nearest = np.searchsorted(middles, family * _STRIDE + np.log(sizes[where]))
        first, end = (np.searchsorted(self.family, family, side) for side in ("left", "right"))  # type: ignore[call-overload]
        chosen = np.clip(nearest + offsets[where], first, end - 1)
        batch.kinds[where], sizes[where] = self.kinds[chosen], self.sizes[chosen]


def pick_values(
    objective: Objective, candidates: Sequence[Candidate], width: int, seed: int
) -> list[Candidate]:
    """Return good circuits of parts on offer, starting from freely tuned ones."""
    space, rng = objective.space, np.random.default_rng(seed)
    shelf, batch = Shelf(space), space.pack(candidates)
    parts = len(batch.kinds)
    fixed = np.zeros(batch.sizes.shape, bool)
    fixed[:parts] = batch.kinds <= JUMPER
    at_once = math.ceil((~fixed[:parts]).sum(axis=0).max() / _MOST_ROUNDS)
    while not fixed[:parts].all():
        # Large parts matter most, so they go first and the small ones trim.
        order = np.argsort(np.where(fixed[:parts], 0, -batch.sizes[:parts]), axis=0, kind="stable")
        chosen = np.zeros_like(fixed)
        np.put_along_axis(chosen, order[:at_once], True, axis=0)
        chosen &= ~fixed
        offsets = np.array([0, 1, -1, 2, -2][: 3 if 5 * len(batch) > 3 * width else 5])
        copies = np.repeat(np.arange(len(batch)), len(offsets))
        batch, chosen, fixed = batch.take(copies), chosen[:, copies], (fixed | chosen)[:, copies]
        steps = np.broadcast_to(np.resize(offsets, len(batch)), batch.kinds.shape)
        shelf.put(batch, chosen[:parts], steps * (np.cumsum(chosen[:parts], axis=0) == 1))
        batch, scores = tune(objective, batch, 4, fixed=fixed, radius=0.15, halve_at=(2,))
        kept = _best(batch, scores, width, fixed)
        batch, fixed = batch.take(kept), fixed[:, kept]
    for _ in range(3):
        batch = _nudged(objective, shelf, batch, width, rng)
        if not objective.watch(batch.take(slice(6))):
            break
    return space.unpack(batch)


def _nudged(
    objective: Objective, shelf: Shelf, batch: Batch, width: int, rng: np.random.Generator
) -> Batch:
    """Move a few values at a time by a step or two, for as long as that gains."""
    parts, reached, idle = len(batch.kinds), np.inf, 0
    while idle < 3:
        parents = (len(batch) * rng.random(12 * width) ** 2).astype(int)
        trial = batch.take(np.concatenate([np.arange(len(batch)), parents]))
        fitted = trial.kinds > JUMPER
        where = fitted & (rng.random(fitted.shape) * fitted.sum(axis=0) < 2.5)
        where[:, : len(batch)] = False
        shelf.put(trial, where, rng.choice([-3, -2, -1, -1, -1, 1, 1, 1, 2, 3], fitted.shape))
        trial.sizes[parts:, len(batch) :] *= rng.uniform(
            0.97, 1.02, (len(trial.sizes) - parts, len(parents))
        )
        scores = objective.scores(trial)
        batch = trial.take(_best(trial, scores, width, np.ones(trial.kinds.shape, bool)))
        gained = scores.min() < reached - objective.tie
        reached, idle = (scores.min(), 0) if gained else (reached, idle + 1)
    return batch


def _best(batch: Batch, scores: FloatArray, width: int, fixed: BoolArray) -> IntArray:
    """Return the best different circuits, and a few with each number of parts."""
    parts = len(batch.kinds)
    keys = np.vstack([batch.kinds, (batch.sizes[:parts] * fixed[:parts]), *batch.after]).T.copy()
    counts, seen, kept = (batch.kinds > JUMPER).sum(axis=0).tolist(), set(), list[int]()
    room = dict.fromkeys(counts, _PER_COUNT)
    for k in np.argsort(scores, kind="stable").tolist():
        key = keys[k].tobytes()
        if key not in seen and (len(kept) < width or room[counts[k]] > 0):
            seen.add(key)
            kept.append(k)
            room[counts[k]] -= 1
    return np.array(kept)
