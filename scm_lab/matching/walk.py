"""What the iterative algorithms share: a stack of devices on its way to the match."""

from dataclasses import dataclass

import numpy as np

from scm_lab.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from scm_lab.matching.batched import diagonal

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


class Walk:
    """Devices (F, N, N) that are embedded step by step, each until it is matched or given up.

    `s` holds only the frequencies that are still under way, and `rows` their places in the
    stack, so a slow frequency costs the others nothing.
    """

    def __init__(self, s: ComplexArray, tolerance: float, max_iterations: int) -> None:
        self.s = s
        self.rows = np.arange(len(s))
        self.tries = 0
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._gamma = np.zeros(s.shape[:2], dtype=complex)
        self._turn = np.ones(s.shape[:2], dtype=complex)
        self._iterations = np.zeros(len(s), dtype=int)
        self._ended = np.zeros(len(s), dtype=bool)
        self._path = [diagonal(s)[0].copy()] if len(s) == 1 else None

    def continues(self) -> bool:
        """Drop the frequencies that are finished, and tell whether any is left."""
        going = ~self._ended & (largest(diagonal(self.s)) > self._tolerance)
        if not going.all():
            self.s, self.rows, self._ended = self.s[going], self.rows[going], self._ended[going]
        self.tries += 1
        return len(self.rows) > 0 and self.tries <= self._max_iterations

    def end(self, where: BoolArray) -> None:
        """Go no further at some of the frequencies under way."""
        self._ended |= where

    def advance(self, step: ComplexArray, embedded: ComplexArray, where: BoolArray) -> None:
        """Cascade the networks that show `step` outside those so far; they gave `embedded`."""
        everywhere = where.all()
        self.s = embedded if everywhere else np.where(where[:, None, None], embedded, self.s)
        rows, step = (self.rows, step) if everywhere else (self.rows[where], step[where])

        # Kept as Γ and exp(jφ), the cascade stays exactly lossless over any number of steps.
        gamma, turn = self._gamma[rows], self._turn[rows]
        turned = step * turn * turn
        loop = 1 + gamma.conj() * turned
        self._gamma[rows] = gamma = (gamma + turned) / loop
        self._turn[rows] = turn * loop.conj() * (1 / np.abs(loop))
        self._iterations[rows] += 1
        self._ended[where] |= largest(gamma) > _DEGENERATE
        if self._path is not None and everywhere:
            self._path.append(diagonal(self.s)[0].copy())

    def solution(self) -> Solution:
        """Return every port's overall network."""
        path = None if self._path is None else np.array(self._path)
        return Solution(self._gamma, np.angle(self._turn), self._iterations, path)


def largest(values: ComplexArray) -> FloatArray:
    """Return the largest magnitude of each row of (F, N), or NaN if it holds one."""
    # numpy reduces a short last axis many times more slowly than a first one.
    return np.abs(values.T, order="C").max(axis=0)
