"""What the iterative algorithms share: a stack of devices on its way to the match."""

from dataclasses import dataclass, replace

import numpy as np

from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray, Progress, to_db
from scm_lab.core.batched import arranged, diagonal, largest, take

# Beyond this a network passes no power that a double can tell from none.
_DEGENERATE = 1 - 1e-13


@dataclass(frozen=True, eq=False)
class Solution:
    """Where an algorithm ended at each frequency; whether that is a match is judged elsewhere."""

    gamma: ComplexArray
    """(F, N) what each port's overall network shows to the device."""
    outer_phase: FloatArray
    """(F, N) that network's φ in the paper's eq. 2."""
    iterations: IntArray
    path: ComplexArray | None = None
    """(steps + 1, N) every Sᵢᵢ at the start and after each step, kept for a single frequency."""


@dataclass(frozen=True)
class Target:
    """The largest |Sᵢᵢ| that counts as matched, and whom to tell how near that is."""

    tolerance: float
    progress: Progress | None = None

    def report(self, worst: float) -> None:
        """Tell the return loss reached and the one wanted, in whole dB."""
        if self.progress:
            wanted = int(-to_db(self.tolerance))
            self.progress(int(np.clip(-to_db(worst), 0, wanted)), wanted)


class Walk:
    """Devices (F, N, N) that are embedded step by step, each until it is matched or given up.

    `s` holds only the frequencies that are still under way, and `rows` their places in the
    stack, so a slow frequency costs the others nothing.
    """

    def __init__(self, s: ComplexArray, target: Target, max_iterations: int) -> None:
        self.s = arranged(s)
        self.rows = np.arange(len(s))
        self.tries = 0
        self._target, self._max_iterations = target, max_iterations
        self._gamma = np.zeros_like(diagonal(self.s))
        self._turn = np.ones_like(self._gamma)
        self._iterations = np.zeros(len(s), dtype=int)
        self._all = Solution(self._gamma.copy(), np.zeros(s.shape[:2]), self._iterations.copy())
        self._ended = np.zeros(len(s), dtype=bool)
        self._path = [diagonal(s)[0].copy()] if len(s) == 1 else None

    def continues(self) -> bool:
        """Drop the frequencies that are finished, and tell whether any is left."""
        worst = largest(diagonal(self.s))
        going = ~self._ended & (worst > self._target.tolerance)
        self._target.report(worst.max(initial=0, where=going))
        if not going.all():
            self._record(np.flatnonzero(~going))
            kept = np.flatnonzero(going)
            state = (self.s, self.rows, self._gamma, self._turn, self._iterations, self._ended)
            self.s, self.rows, self._gamma, self._turn, self._iterations, self._ended = (
                take(values, kept) for values in state
            )
        self.tries += 1
        return len(self.rows) > 0 and self.tries <= self._max_iterations

    def end(self, where: BoolArray) -> None:
        """Go no further at some of the frequencies under way."""
        self._ended |= where

    def advance(self, step: ComplexArray, embedded: ComplexArray, where: BoolArray) -> None:
        """Cascade the networks that show `step` outside those so far; they gave `embedded`."""
        if not where.all():
            embedded[~where], step = self.s[~where], np.where(where[:, None], step, 0)
        elif self._path is not None:
            self._path.append(diagonal(embedded)[0].copy())
        self.s = embedded
        self._iterations += where

        # Kept as Γ and exp(jφ), the cascade stays exactly lossless over any number of steps.
        turned = step * self._turn * self._turn
        inverse = 1 / (1 + self._gamma.conj() * turned)
        self._gamma = (self._gamma + turned) * inverse
        self._turn *= inverse
        self._turn *= 1 / np.abs(self._turn)
        self._ended |= largest(self._gamma) > _DEGENERATE

    def solution(self) -> Solution:
        """Return every port's overall network."""
        self._record(np.arange(len(self.rows)))
        return replace(self._all, path=None if self._path is None else np.array(self._path))

    def _record(self, where: IntArray) -> None:
        rows = self.rows[where]
        self._all.gamma[rows] = take(self._gamma, where)
        self._all.outer_phase[rows] = np.angle(take(self._turn, where))
        self._all.iterations[rows] = self._iterations[where]
