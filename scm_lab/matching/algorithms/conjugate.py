"""AlgS and AlgA, which embed the conjugate of each reflectance (the paper's Sec. VI-A and VI-B)."""

import numpy as np

from scm_lab.core.arrays import ComplexArray
from scm_lab.core.batched import diagonal, largest
from scm_lab.core.embedding import embed_lossless
from scm_lab.matching.algorithms.iteration import Solution, Target, Walk


def single_port(s: ComplexArray, target: Target, max_iterations: int | None = None) -> Solution:
    """AlgS: match one port after another. By default each port gets up to 5,000 turns."""
    ports = s.shape[-1]
    walk = Walk(s, target, max_iterations or 5000 * ports)
    while walk.continues():
        port = (walk.tries - 1) % ports
        step = np.zeros(walk.s.shape[:2], dtype=complex)
        step[:, port] = walk.s[:, port, port].conj()
        _take(walk, step, _match_port(walk.s, port))
    return walk.solution()


def all_ports(s: ComplexArray, target: Target, max_iterations: int = 10_000) -> Solution:
    """AlgA: match every port at once, each as if the others stayed as they are."""
    walk = Walk(s, target, max_iterations)
    while walk.continues():
        step = diagonal(walk.s).conj()
        _take(walk, step, embed_lossless(walk.s, step))
    return walk.solution()


def _match_port(s: ComplexArray, port: int) -> ComplexArray:
    """Embed Γ = Sᵢᵢ* at one port: a change of rank one, which needs no solve."""
    reflectance = s[:, port, port, None]
    through = np.sqrt(1 - np.abs(reflectance) ** 2)
    column, row = s[:, :, port] / through, s[:, port, :] / through
    embedded = s + (column * reflectance.conj())[:, :, None] * row[:, None, :]
    embedded[:, :, port], embedded[:, port, :], embedded[:, port, port] = column, row, 0
    return embedded


def _take(walk: Walk, step: ComplexArray, embedded: ComplexArray) -> None:
    # No passive network matches a port that reflects more than it receives.
    possible = (largest(step) < 1) & np.isfinite(largest(diagonal(embedded)))
    walk.advance(step, embedded, where=possible)
    walk.end(~possible)
