"""Speed and memory of whole-sweep matching and stability. Run: python benchmarks/matching.py

A "floor" is one batched `numpy.linalg.solve(A, S)` of the same shape. The point-by-point rivals
are timed on every 16th point and scaled up, since their cost is the same at each.
"""

# ruff: noqa: I001  (harness sets the BLAS threads, so it comes before numpy)
from harness import Scoreboard, best_times

import sys
import tracemalloc
from functools import partial

import numpy as np
import skrf
from scipy.optimize import least_squares

from scm_lab.core.arrays import ComplexArray
from scm_lab.matching import match_sweep
from scm_lab.core.networks import make_network
from scm_lab.stability import check_stability

POINTS = 1601
EVERY = 16


def device(ports: int, points: int, gain: float = 0.95, mismatch: float = 0.7) -> skrf.Network:
    """Return unrelated non-reciprocal matrices of σmax `gain`, behind lossless mismatches."""
    rng = np.random.default_rng(ports)
    s = rng.normal(size=(points, ports, 2 * ports)).view(complex)
    s *= gain / np.linalg.svdvals(s)[:, :1, None]
    gamma = (
        mismatch * rng.random((points, ports)) * np.exp(2j * np.pi * rng.random((points, ports)))
    )
    return make_network(1e9 + 1e3 * np.arange(points), plain_embed(s, gamma))


def plain_embed(s: ComplexArray, gamma: ComplexArray) -> ComplexArray:
    """Return the device behind lossless networks, as one would first write it."""
    one, through = np.eye(s.shape[-1]), np.sqrt(1 - np.abs(gamma) ** 2)
    inner = np.linalg.solve(one - s * gamma[..., None, :], s)
    return through[..., None] * inner * through[..., None, :] - one * gamma.conj()[..., None]


def optimiser(s: ComplexArray) -> ComplexArray:
    """Return Γ from scipy's general-purpose least squares, with its default settings."""

    def gamma(x: ComplexArray) -> ComplexArray:
        free = x[::2] + 1j * x[1::2]
        return free / np.sqrt(1 + np.abs(free) ** 2)

    def residuals(x: ComplexArray) -> ComplexArray:
        return plain_embed(s, gamma(x)).diagonal().copy().view(float)

    return gamma(least_squares(residuals, np.zeros(2 * len(s))).x)


def plain_guided(s: ComplexArray) -> ComplexArray:
    """Return the matched S from AlgG on one matrix, without even keeping the networks."""
    n, epsilon = len(s), 0.1
    r, one = np.empty((2 * n, 2 * n)), np.eye(n)
    while (worst := np.abs(s.diagonal()).max()) > 1e-9:
        p, wanted = s * s.T, -epsilon * s.diagonal()
        r[:n, :n], r[:n, n:], r[n:, :n], r[n:, n:] = p.real - one, -p.imag, p.imag, p.real + one
        change = np.linalg.solve(r, np.concatenate([wanted.real, wanted.imag]))
        step = change[:n] + 1j * change[n:]
        trial = plain_embed(s, step) if np.abs(step).max() < 1 else s
        s, epsilon = (trial, 0.1) if np.abs(trial.diagonal()).max() < worst else (s, epsilon / 2)
    return s


def floors(board: Scoreboard) -> None:
    """Score `match_sweep`, verdict included, against one batched solve."""
    for ports, points in ((3, POINTS), (10, POINTS), (64, 201), (1024, 1)):
        network = device(ports, points)
        result = match_sweep(network)
        assert result.converged.all() and (result.verdict == "stable").all()
        floor, sweep = best_times(
            partial(np.linalg.solve, np.eye(ports) - network.s / 2, network.s),
            partial(match_sweep, network),
            repeats=2 if ports > 100 else 7,
        )
        label = f"match_sweep, {ports} ports x {points} points, in floors"
        board.at_most(label, sweep / floor, 30, f"{sweep * 1e3:.1f} ms")


def rivals(board: Scoreboard) -> None:
    """Score the batched algorithms against point-by-point ones that reach the same answer."""
    network = device(3, POINTS)
    some, result = network.s[::EVERY], match_sweep(network)
    assert np.allclose([optimiser(s) for s in some], result.gamma[::EVERY], atol=1e-5)
    assert np.allclose(np.abs(plain_guided(some[0])), np.abs(result.matched[0]), atol=1e-6)
    assert match_sweep(network, algorithm="g").converged.all()
    for label, rival, algorithm, target in (
        ("match_sweep against least_squares, times as fast", optimiser, "newton", 300),
        ("batched AlgG against AlgG point by point, times as fast", plain_guided, "g", 20),
    ):
        slow, fast = best_times(
            lambda rival=rival: [rival(s) for s in some],
            partial(match_sweep, network, algorithm=algorithm),
        )
        slow *= POINTS / len(some)
        board.at_least(label, slow / fast, target, f"{fast * 1e3:.1f} ms, {slow:.1f} s")


def stability(board: Scoreboard) -> None:
    """Score both bounds on μ against SLICOT's upper bound alone."""
    from slycot import ab13md

    network = device(3, POINTS, gain=1.3, mismatch=0)
    some, result = network.s[::EVERY], check_stability(network)

    def slicot() -> list[float]:
        return [ab13md(s, np.ones(3, dtype=int), np.full(3, 2))[0] for s in some]

    assert np.allclose(slicot(), result.mu_upper[::EVERY], atol=1e-4)
    slow, fast = best_times(slicot, partial(check_stability, network))
    slow *= POINTS / len(some)
    label = "check_stability against slycot, active, times as fast"
    board.at_least(label, slow / fast, 3, f"{fast * 1e3:.0f} ms, {slow:.1f} s")
    gap = float((result.mu_upper - result.mu_lower).max())
    board.at_most("largest gap between the bounds on mu in that sweep", gap, 1e-4)


def growth(board: Scoreboard) -> None:
    """Score time and memory on long sweeps."""
    huge = device(3, 1_000_000)
    for points, repeats in ((POINTS, 7), (100_000, 2)):
        short, long = (make_network(huge.f[:n], huge.s[:n]) for n in (points, 10 * points))
        first, second = best_times(
            partial(match_sweep, short), partial(match_sweep, long), repeats=repeats
        )
        label = f"time for {10 * points} points over that for {points}"
        board.at_most(label, second / first, 12, f"{second:.2f} s")
    tracemalloc.start()
    match_sweep(huge)
    peak = tracemalloc.get_traced_memory()[1] + huge.s.nbytes
    tracemalloc.stop()
    label = "peak memory at 3 x 1000000, input included, in inputs"
    board.at_most(label, peak / huge.s.nbytes, 10, f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    scoreboard = Scoreboard()
    for part in (floors, rivals, stability, growth):
        part(scoreboard)
    sys.exit(scoreboard.exit_code)
