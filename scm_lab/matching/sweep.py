"""The simultaneous conjugate match at every frequency of a sweep, each on its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import skrf
from numpy.typing import ArrayLike, NDArray

from scm_lab.core.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    Progress,
    chunks,
    to_db,
)
from scm_lab.core.batched import arranged
from scm_lab.core.networks import is_simulated
from scm_lab.core.references import in_power_waves
from scm_lab.matching.algorithms.registry import TOLERANCE, Method
from scm_lab.matching.diagnosis import LOSS_DB, attempt, loses_transmission
from scm_lab.matching.ports import Pairs, plan_ports, require_physical_pairs
from scm_lab.stability.verdict import MEASUREMENT_ERROR, VERDICT_TYPE, quick_verdict
from scm_lab.storage import jsonable

if TYPE_CHECKING:
    import pandas as pd

_ALL_PATHS_UP_TO = 8  # ports; a table of more has the paths from the first port only


@dataclass(frozen=True, eq=False)
class SweepMatch:
    """One match for each frequency: not one set of networks for the whole band.

    Ports and references are as in `Match`. Where `converged` is false, `gamma` and `matched`
    are NaN.
    """

    frequency_hz: FloatArray
    algorithm: str
    labels: tuple[str, ...]
    z0: ComplexArray
    converged: BoolArray
    iterations: IntArray
    verdict: NDArray[np.str_]
    gamma: ComplexArray
    before: ComplexArray
    matched: ComplexArray
    simulated: bool
    warnings: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each frequency: verdict, Γ, and transmission before and after."""
        import pandas as pd

        columns: dict[str, Any] = {
            "frequency_hz": self.frequency_hz,
            "converged": self.converged,
            "verdict": self.verdict,
            "iterations": self.iterations,
        }
        for label, gamma in zip(self.labels, self.gamma.T, strict=True):
            columns |= {f"gamma_{label}_re": gamma.real, f"gamma_{label}_im": gamma.imag}
        sources = self.labels if len(self.labels) <= _ALL_PATHS_UP_TO else self.labels[:1]
        for j, source in enumerate(sources):
            for i, to in enumerate(self.labels):
                if i != j:
                    columns[f"s_{to}_{source}_before_db"] = to_db(self.before[:, i, j])
                    columns[f"s_{to}_{source}_after_db"] = to_db(self.matched[:, i, j])
        return pd.DataFrame(columns | {"simulated": self.simulated})

    def to_json(self) -> dict[str, Any]:
        """Return strict JSON data, each array with a frequency axis."""
        data = vars(self) | {"before_db": to_db(self.before), "matched_db": to_db(self.matched)}
        del data["before"], data["matched"]
        return dict(jsonable(data))


def match_sweep(
    network: skrf.Network,
    *,
    algorithm: str = "newton",
    ports: Sequence[int] | None = None,
    balanced: Pairs | None = None,
    z0: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int | None = None,
    progress: Progress | None = None,
) -> SweepMatch:
    """Match `network` at each of its frequencies. The options are those of `match`."""
    method = Method(algorithm, tolerance, max_iterations)
    network = in_power_waves(network)
    plan = plan_ports(network.nports, ports, balanced, z0)
    require_physical_pairs(network, plan)
    s, given_z0 = network.s, network.z0
    points, count = len(s), len(plan.members)

    references, gamma = np.full((2, points, count), complex(np.nan, np.nan))
    before, matched = np.full((2, points, count, count), complex(np.nan, np.nan))
    verdict = np.full(points, "undecided", dtype=VERDICT_TYPE)
    converged, costly, common = np.zeros((3, points), dtype=bool)
    iterations = np.zeros(points, dtype=int)
    # Brute optimisation takes one point at a time anyway, and is slow enough to watch.
    for part in chunks(points, network.nports, progress, 1 if algorithm == "brute" else None):
        modal, references[part] = plan.view(s[part], given_z0[part])
        before[part] = modal[:, :count, :count]
        rows = np.arange(part.start, part.stop)
        if not np.isfinite(modal).all():
            finite = np.isfinite(modal).all(axis=(1, 2))
            rows, modal = rows[finite], modal[finite]
        verdict[rows] = whole = quick_verdict(modal[:, :count, :count])
        own = quick_verdict(plan.block(modal)) if plan.partial else whole
        if plan.pairs:
            common[rows] = np.isin(quick_verdict(modal), ("unstable", "undecided"))
        modal = arranged(modal)
        found = attempt(method, plan, modal, own)
        converged[rows], iterations[rows] = found.usable, found.solution.iterations
        gamma[rows], matched[rows] = (
            found.networks[:, :count, 1, 1],
            found.matched[:, :count, :count],
        )
        failed = rows[~found.usable]
        gamma[failed] = matched[failed] = complex(np.nan, np.nan)
        costly[rows] = found.usable & loses_transmission(
            modal[:, :count, :count], found.matched[:, :count, :count]
        )

    return SweepMatch(
        frequency_hz=network.f.copy(),
        algorithm=algorithm,
        labels=plan.labels,
        z0=references,
        converged=converged,
        iterations=iterations,
        verdict=verdict,
        gamma=gamma,
        before=before,
        matched=matched,
        simulated=is_simulated(network),
        warnings=_warnings(converged, verdict, costly, common, before),
    )


def _warnings(
    converged: BoolArray,
    verdict: NDArray[np.str_],
    costly: BoolArray,
    common: BoolArray,
    before: ComplexArray,
) -> tuple[str, ...]:
    stable, marginal = verdict == "stable", verdict == "marginal"
    risky = ~stable & ~marginal & converged
    amplifies = np.abs(before[risky]).max(initial=0) > 1 + MEASUREMENT_ERROR
    cause = "" if amplifies else "; if it is passive, measurement error is the likely cause"
    findings = {
        "no usable match at {}": ~converged,
        'the algorithm stopped short at {} that are stable; algorithm "newton" goes furthest': (
            stable & ~converged
        ),
        "the device is only marginally stable at {} that have a match, "
        "so small errors in the data can move it a long way": marginal & converged,
        "the matched device can oscillate at {}" + cause: risky,
        "with its common mode, the matched device can oscillate at {}": common & converged & ~risky,
        f"the match costs more than {LOSS_DB} dB of transmission at {{}}": costly,
    }
    return tuple(
        text.format(f"{where.sum()} of {len(where)} points")
        for text, where in findings.items()
        if where.any()
    )
