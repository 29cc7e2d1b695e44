"""Whether what an algorithm found is a usable match, and what the user should know about it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scm_lab.core.arrays import BoolArray, ComplexArray, Progress, to_db
from scm_lab.core.batched import diagonal, largest
from scm_lab.core.embedding import embed, lossless_networks
from scm_lab.errors import Notice
from scm_lab.matching.algorithms.iteration import Solution
from scm_lab.matching.algorithms.registry import ALGORITHMS, Method
from scm_lab.matching.algorithms.two_port import rollett
from scm_lab.matching.ports import PortPlan, plan_ports
from scm_lab.specs.paths import carries_signal
from scm_lab.stability.verdict import Stability

GAMMA_LIMIT = 0.999
"""Unless the device is provably stable, a match beyond this |Γ| rests on the data's last digit."""

LOSS_DB = 0.1
"""A main path that falls by more than this earns a warning."""

_ALIKE_DB = 0.5
_EXTREME_GAMMA = 0.99
_NEARLY = 3e-3  # takes in a lossless matrix that was printed with three digits
_ROUNDING = 1e-7  # what a check from the original S may add to the algorithm's own residual


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solution applied afresh to the device, in the modes of `PortPlan.view`."""

    solution: Solution
    networks: ComplexArray
    matched: ComplexArray
    solved: BoolArray
    usable: BoolArray


def attempt(
    method: Method,
    plan: PortPlan,
    s: ComplexArray,
    verdict: NDArray[np.str_],
    progress: Progress | None = None,
) -> Attempt:
    """Match the chosen ports of `s` (F, N, N), whose own stability is `verdict`."""
    block, count = plan.block(s), s.shape[-1]
    solution = method.run(block, progress)
    with np.errstate(all="ignore"):
        networks = lossless_networks(
            plan.spread(solution.gamma, count), plan.spread(solution.outer_phase, count)
        )
        matched = embed(s, networks)
    solved = largest(diagonal(plan.block(matched))) <= method.tolerance + _ROUNDING
    usable = solved.copy()
    doubtful = np.flatnonzero(solved & (verdict != "stable"))
    if len(doubtful):
        moderate = largest(solution.gamma[doubtful]) <= GAMMA_LIMIT
        usable[doubtful] = moderate & ~_is_lossless_junction(block[doubtful])
    return Attempt(solution, networks, matched, solved, usable)


def explain_failure(method: Method, block: ComplexArray, verdict: str, found: Attempt) -> str:
    """Say why there is no usable match for `block` (N, N), and what might help."""
    title, steps = ALGORITHMS[method.name], int(found.solution.iterations[0])
    if verdict == "stable":
        other = "g" if method.name == "newton" else "newton"
        return (
            f"{title} had not converged after {steps} steps, though the device is stable and so "
            f"has a match; use --algorithm {other}"
        )
    if _is_lossless_junction(block[None])[0]:
        return (
            "a lossless reciprocal three-port cannot be matched at all its ports, and this is one; "
            "match fewer ports (--ports), match a pair as one port (--balanced), or add loss"
        )
    if found.solved[0]:
        return (
            f"the only match found needs |Γ| above {GAMMA_LIMIT} on a device whose stability is "
            f"{verdict}, so rounding or noise decides it; match fewer ports (--ports) or add loss"
        )
    for name in ("newton", "two-port") if len(block) == 2 else ("newton",):
        if name != method.name and _finds_match(name, block, verdict):
            return (
                f"{title} found no match for this {verdict} device, but {ALGORITHMS[name]} does; "
                f"use --algorithm {name}"
            )
    remedy = "add loss to stabilise it, or match fewer ports (--ports)"
    if len(block) == 1:
        return f"no passive network matches a reflectance of magnitude {abs(block[0, 0]):.4f}"
    if len(block) == 2 and (k := float(rollett(block))) <= 1:
        return f"a two-port with Rollett's K = {k:.4g}, not above 1, has no passive match; {remedy}"
    return f"{title} found no match, and none is assured for this {verdict} device; {remedy}"


def stability_warnings(stability: Stability, subject: str = "the device") -> list[Notice]:
    """Warn about a match on a device that is not provably stable at its one frequency."""
    lower, upper = stability.mu_lower[0], stability.mu_upper[0]
    messages = {
        "marginal": f"{subject} is only marginally stable (μ = {upper:.4f}, stable below 1), "
        "so small errors in the data can move the match a long way",
        "unstable": f"{subject} is not unconditionally stable (μ ≥ {lower:.4f}, stable below 1): "
        "once matched it can oscillate with some passive loads",
        "undecided": f"{subject} is not provably stable (μ is between {lower:.4f} and "
        f"{upper:.4f}, stable below 1): once matched it may oscillate with some passive loads",
    }
    return [Notice(code, text) for code, text in messages.items() if code == stability.verdict[0]]


def loses_transmission(before: ComplexArray, after: ComplexArray) -> BoolArray:
    """Tell whether a main path of (..., N, N) falls by more than `LOSS_DB`."""
    fallen = np.abs(after) < np.abs(before) * 10 ** (-LOSS_DB / 20)
    return np.asarray((fallen & carries_signal(to_db(before))).any(axis=(-2, -1)))


def cost_warnings(
    before: ComplexArray, after: ComplexArray, gamma: ComplexArray, labels: tuple[str, ...]
) -> list[Notice]:
    """Warn about a match that loses transmission, or that real parts will hardly reach."""
    messages = []
    if loses_transmission(before, after):
        lost = np.where(carries_signal(to_db(before)), to_db(before) - to_db(after), 0.0)
        to, source = np.unravel_index(lost.argmax(), lost.shape)
        # Of two directions that lose alike, name the one from the lower port.
        if to < source and lost[source, to] > max(LOSS_DB, lost.max() - _ALIKE_DB):
            to, source = source, to
        text = (
            f"the match costs transmission: {path_name(labels[to], labels[source])} falls from "
            f"{to_db(before[to, source]):.2f} to {to_db(after[to, source]):.2f} dB; "
            "matching fewer ports (--ports) or a pair as one port (--balanced) may cost less"
        )
        messages.append(Notice("costs-transmission", text))
    if (size := np.abs(gamma)).max() > _EXTREME_GAMMA:
        text = (
            f"port {labels[size.argmax()]} needs |Γ| = {size.max():.4f}: expect a very narrow "
            "band, and a strong effect of the parts' loss"
        )
        messages.append(Notice("extreme-gamma", text))
    return messages


def path_name(to: str, source: str) -> str:
    """Return `S21`, or `S(2-3,1)` when a port's label is longer than a digit."""
    return f"S{to}{source}" if len(to + source) == 2 else f"S({to},{source})"


def _finds_match(name: str, block: ComplexArray, verdict: str) -> bool:
    plan = plan_ports(len(block), None, None, None)
    return bool(attempt(Method(name), plan, block[None], np.array([verdict])).usable[0])


def _is_lossless_junction(s: ComplexArray) -> BoolArray:
    if s.shape[-1] != 3:
        return np.zeros(len(s), dtype=bool)
    lossless = np.abs(s.conj().mT @ s - np.eye(3)).max(axis=(1, 2)) < _NEARLY
    return lossless & (np.abs(s - s.mT).max(axis=(1, 2)) < _NEARLY)
