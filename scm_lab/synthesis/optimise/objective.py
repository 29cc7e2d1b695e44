"""What makes one circuit better than another: rows in groups, judged on few frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from scm_lab.core.arrays import BoolArray, FloatArray, IntArray
from scm_lab.synthesis.optimise.space import Batch
from scm_lab.synthesis.optimise.terms import Rows, Sloped
from scm_lab.synthesis.optimise.waves import Sweep, Waves

MARGIN = 1e-3
"""Limits are tightened by this, so that a circuit that ends nearly on them is within them."""
SPARE_DB = 0.02
"""A band that moves keeps this far under its limit, for what lies between its samples."""
LEAST_REACH = 1e-7
_BLOCK = 400_000
"""Matrix entries worked on at once, which bounds the memory of a long sweep."""
_MOST_ADDED = 12
_WORST = 1e3
"""A circuit that cannot be computed gets this in every row."""
ROUGH, FINE = (0.3, 0.55, 0.77, 0.94, 1.0), (0.15, 0.3, 0.45, 0.6, 0.73, 0.85, 0.95, 1.0)
"""Where a band that moves is sampled on each side, as shares of its reach."""


class Group(NamedTuple):
    """Rows of which only the worst counts: `weight` times it, and no further down than `floor`.

    A circuit that misses a `firm` group is worse than any that does not.
    """

    name: str
    weight: float
    floor: float = 0.0
    firm: bool = False


IN_BAND = Group("in band", 10)


@dataclass(eq=False)
class Points:
    """Some points of the sweep, of which the search looks at `first` and those `added`.

    Without `first`, they are those between the samples of a band that moves.
    """

    every: IntArray
    first: IntArray
    added: tuple[int, ...] = ()

    @property
    def watched(self) -> IntArray:
        """The points that the search looks at."""
        return np.union1d(self.first, self.added).astype(int)


class Term(NamedTuple):
    """Rows at some points, or with None over the band that each circuit reaches."""

    rows: Rows
    group: Group
    points: Points | None
    needs_slopes: bool = False


class Objective:
    """The sum over the groups, to be made small. The first group is the goal."""

    def __init__(self, sweep: Sweep, terms: Sequence[Term], tie: float) -> None:
        self.sweep, self.space, self.terms, self.tie = sweep, sweep.space, tuple(terms), tie
        self.groups = tuple(dict.fromkeys(term.group for term in terms))
        self.weights = np.array([group.weight for group in self.groups], float)
        self.floors = np.array([group.floor for group in self.groups], float)
        self.fine = False
        """Whether a moving band is sampled closely and μ is exact, as the last circuits need."""
        self._sets = tuple(dict.fromkeys(term.points for term in terms))
        self._sweeps: dict[bytes, Sweep] = {}

    @property
    def moves(self) -> bool:
        """Whether the band's reach is among the variables."""
        return None in self._sets

    @property
    def room(self) -> FloatArray:
        """The greatest reach below and above the design frequency."""
        ratio = self.sweep.ratio[:, 0]
        return np.maximum([1 - max(ratio[0], 1e-3), ratio[-1] - 1], LEAST_REACH)

    def rows(self, batch: Batch, slopes: bool = True) -> tuple[FloatArray, FloatArray, IntArray]:
        """Return the rows (K, M), their slopes (K, P, M) and their groups (M,), which rise."""
        found: dict[int, Sloped] = {}
        for points in self._sets:
            if points is not None and not (len(points.first) or points.added):
                continue
            found |= self._at(points, self._watched(points, batch), batch, slopes)
        order = sorted(found, key=lambda index: self.groups.index(self.terms[index].group))
        counts = [found[index][0][..., 0].size for index in order]
        values = np.concatenate([found[index][0].reshape(-1, len(batch)) for index in order]).T
        changes = np.zeros((len(batch), len(batch.sizes) * slopes, sum(counts)))
        for index, end, count in zip(order, np.cumsum(counts), counts, strict=True):
            if slopes:
                own = found[index][1].transpose(3, 1, 0, 2)
                changes[:, : own.shape[1], end - count : end] = own.reshape(len(batch), -1, count)
        broken = ~np.isfinite(values.sum(axis=1) + changes.sum(axis=(1, 2)))
        values[broken], changes[broken] = _WORST, 0
        groups = np.repeat([self.groups.index(self.terms[i].group) for i in order], counts)
        return np.ascontiguousarray(values), changes, groups

    def levels(self, values: FloatArray, groups: IntArray) -> FloatArray:
        """Return each group's worst row (K, G), or its floor."""
        firsts = np.searchsorted(groups, np.arange(len(self.groups)))
        return np.maximum(np.maximum.reduceat(values, firsts, axis=1), self.floors)

    def scores(self, batch: Batch) -> FloatArray:
        """Return the objective (K,)."""
        return self.judge(batch) @ self.weights

    def judge(self, batch: Batch) -> FloatArray:
        """Return the groups' levels (K, G)."""
        step = max(1, _BLOCK // (40 * self.space.ports**2))
        blocks = (
            self.rows(batch.take(slice(i, i + step)), False) for i in range(0, len(batch), step)
        )
        return np.concatenate([self.levels(values, groups) for values, _, groups in blocks])

    def judge_everywhere(self, batch: Batch) -> FloatArray:
        """Return the groups' levels (K, G) over all their points, but for a band that moves."""
        levels = np.tile(self.floors, (len(batch), 1))
        for points in self._sets:
            if points is None or not len(points.first):
                continue
            for index, rows in self.everywhere(points, batch).items():
                own = levels[:, self.groups.index(self.terms[index].group)]
                np.maximum(own, np.nan_to_num(rows.max(axis=(0, 1)), nan=_WORST), out=own)
        return levels

    def misses(self, levels: FloatArray) -> BoolArray:
        """Tell which circuits, by their levels (K, G), miss a firm group."""
        return np.asarray((levels[:, [group.firm for group in self.groups]] > MARGIN).any(axis=1))

    def watch(self, batch: Batch) -> bool:
        """Also look at the points where these circuits are worst. Tell whether any was new.

        Evenly spread points alone step over a narrow resonance, or the peaks of a ripple.
        """
        changed = False
        for points in self._sets:
            if points is None or len(points.every) == len(points.first):
                continue
            every = self._every(points, batch)
            values, watched = self.everywhere(points, batch), np.isin(every, points.watched)
            worst: list[int] = []
            for index, rows in values.items():
                group, own = self.terms[index].group, rows.max(axis=0)
                seen = own[watched].max(axis=0, initial=group.floor)
                overlooked = own.max(axis=0) - seen > (MARGIN / 4 if group.firm else self.tie / 4)
                worst += every[own.argmax(axis=0)[overlooked]].tolist()
            new = list(dict.fromkeys(worst))[: _MOST_ADDED // 2]
            points.added = (*new, *points.added)[:_MOST_ADDED]
            changed |= bool(new)
        return changed

    def shorten(self, batch: Batch) -> None:
        """Draw in each reach to the last point before one that is over the limit."""
        for index, term in enumerate(self.terms):
            if term.group is IN_BAND and term.points is not None:
                over = self.everywhere(term.points, batch)[index].max(axis=0) > SPARE_DB
                offsets = self.sweep.ratio[self._every(term.points, batch)] - 1
                for side, distance in enumerate((-offsets, offsets)):
                    first = np.where(over & (distance > 0), distance, np.inf).min(axis=0)
                    last = np.where(distance < first, distance, 0).max(axis=0)
                    np.copyto(batch.sizes[side - 2], last + LEAST_REACH, where=first < np.inf)

    def everywhere(self, points: Points, batch: Batch) -> dict[int, FloatArray]:
        """Return the rows (R, F, K) of each term that has these points, at all of them."""
        step, every = (
            max(1, _BLOCK // (len(batch) * self.space.ports**2)),
            self._every(points, batch),
        )
        blocks = [
            self._at(points, self.sweep.take(every[i : i + step]), batch, False)
            for i in range(0, len(every), step)
        ]
        return {key: np.concatenate([b[key][0] for b in blocks], axis=1) for key in blocks[0]}

    def _every(self, points: Points, batch: Batch) -> IntArray:
        if len(points.first):
            return points.every
        below, above = batch.sizes[-2:].max(axis=1)
        first, end = np.searchsorted(self.sweep.ratio[:, 0], [1 - below, 1 + above])
        return points.every[max(first - 1, 0) : end + 1]

    def _watched(self, points: Points | None, batch: Batch) -> Sweep:
        if points is None:
            below, above = batch.sizes[-2:]
            shares = np.array(FINE if self.fine else ROUGH)[:, None]
            return self.sweep.between(1 + np.concatenate([-shares * below, shares * above]))
        key = points.first.tobytes() + np.array(points.added).tobytes()
        if key not in self._sweeps:
            self._sweeps[key] = self.sweep.take(points.watched)
        return self._sweeps[key]

    def _at(
        self, points: Points | None, sweep: Sweep, batch: Batch, slopes: bool
    ) -> dict[int, Sloped]:
        own = {index: term for index, term in enumerate(self.terms) if term.points is points}
        with np.errstate(all="ignore"):
            slopes = slopes or any(term.needs_slopes for term in own.values())
            waves = Waves(sweep, batch, slopes, self.fine)
            return {index: term.rows(waves) for index, term in own.items()}


def with_reach(read: Rows) -> Rows:
    """Add to a reading over a moving band its slopes by the reach, from neighbouring samples."""

    def sloped(waves: Waves) -> Sloped:
        z, slopes = read(waves)
        if not waves.wants_slopes:
            return z, slopes
        half, more = z.shape[1] // 2, np.zeros((len(z), 2, *z.shape[1:]), complex)
        stretch = _stretch(ROUGH if half == len(ROUGH) else FINE)
        for side, own in enumerate((slice(half), slice(half, None))):
            more[:, side, own] = stretch @ z[:, own] / waves.batch.sizes[side - 2]
        return z, np.concatenate([slopes, more], axis=1)

    return sloped


def within_reach(read: Rows) -> Rows:
    """Make a reading vanish at the points that a circuit's band does not reach."""

    def masked(waves: Waves) -> Sloped:
        (z, slopes), offsets = read(waves), waves.sweep.ratio - 1
        inside = (-waves.batch.sizes[-2] < offsets) & (offsets < waves.batch.sizes[-1])
        return z * inside, slopes * inside

    return masked


@cache
def _stretch(shares: tuple[float, ...]) -> FloatArray:
    """Return the matrix that gives t dz/dt from z at these t."""
    slopes = np.gradient(np.eye(len(shares)), shares, axis=0, edge_order=2)
    return np.asarray(np.array(shares)[:, None] * slopes)


def narrowness(waves: Waves) -> Sloped:
    """Read the width of the moving band, in dB with the sign turned."""
    sizes = waves.batch.sizes
    width, slopes = sizes[-2:].sum(axis=0), np.zeros((1, len(sizes), 1, sizes.shape[1]))
    slopes[0, -2:, 0] = -20 / np.log(10) / width
    return -20 * np.log10(width)[None, None], slopes
