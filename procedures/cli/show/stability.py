"""Stability in words and tables, for the terminal."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from scm_lab.procedures.cli.output import Output
from scm_lab.units import format_frequency

if TYPE_CHECKING:
    from scm_lab.stability import Stability

_MOST_ROWS = 20
_MEANINGS = {
    "stable": "no passive loads can make the device oscillate, and a match exists",
    "marginal": "μ is within 0.001 of 1, as for a lossless device; rounding or noise decides",
    "unstable": "some passive loads make the device oscillate",
    "undecided": "the bounds on μ lie on either side of 1",
}
_MU = (
    "μ is the structured singular value, below 1 when stable. "
    "It is not the two-port μ factor, which is above 1 when stable."
)


def show_stability(out: Output, result: "Stability") -> None:
    """Print the verdict with its proof for one frequency, or each verdict's ranges for a sweep."""
    (_show_point if len(result.verdict) == 1 else _show_sweep)(out, result)
    out.line()
    out.line(_MU)


def at_frequency(frequency_hz: float) -> str:
    """Return `at 5 GHz`."""
    return f"at {format_frequency(frequency_hz)}"


def format_mu(result: "Stability") -> str:
    """Return μ at the first frequency: one figure where the bounds meet, else both."""
    lower, upper = f"{result.mu_lower[0]:.6f}", f"{result.mu_upper[0]:.6f}"
    met = result.mu_upper[0] - result.mu_lower[0] < 1e-6
    return f"μ = {upper}" if met else f"μ is between {lower} and {upper}"


def format_polar(value: complex, digits: int = 4) -> str:
    """Return a reflectance such as `0.5048 @ 86.27°`."""
    return f"{abs(value):.{digits}f} @ {math.degrees(cmath.phase(value)):.{digits - 2}f}°"


def short_table(out: Output, header: Sequence[str], rows: list[list[str]]) -> None:
    """Print the first rows of a table."""
    out.table(header, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        out.line(f"and {len(rows) - _MOST_ROWS} more; --json has them all")


def range_table(
    out: Output, header: Sequence[str], ranges: list[tuple[float, float, int, list[str]]], rest: str
) -> None:
    """Print (start, stop, points, cells) in order: only the longest, if noise has made many."""
    longest = sorted(ranges, key=lambda item: -item[2])[:_MOST_ROWS]
    rows = [
        [format_frequency(start_hz), format_frequency(stop_hz), str(points), *cells]
        for start_hz, stop_hz, points, cells in sorted(longest)
    ]
    out.table(["From", "To", "Points", *header], rows)
    if len(ranges) > len(rows):
        out.line(f"and {len(ranges) - len(rows)} shorter ranges in between; {rest}")


def _show_point(out: Output, result: "Stability") -> None:
    verdict, bound = str(result.verdict[0]), result.row_bound[0]
    out.line(f"{verdict.upper()}: {_MEANINGS[verdict]}")
    out.line(format_mu(result))
    out.line(f"σmax = {result.sigma_max[0]:.6f}: {'passive' if result.passive[0] else 'active'}")
    out.line(
        f"Largest row sum of |Sij Sji| = {bound:.6f}: {'below' if bound < 1 else 'not below'} 1 "
        "(below 1 is necessary for stability, not sufficient)"
    )
    if verdict == "stable":
        proof = f"with this diagonal D, σmax(D S D⁻¹) = {result.mu_upper[0]:.6f}"
        column, cells = "D", [f"{value:.7g}" for value in result.scaling[0]]
    elif verdict == "unstable":
        proof = "with these passive loads, det(1 − S Γ) = 0"
        column, cells = "Load Γ", [format_polar(load, 6) for load in result.unstable_loads[0]]
    else:
        return
    out.line()
    out.line(f"Proof: {proof}")
    rows = [[str(port), cell] for port, cell in enumerate(cells, 1)]
    short_table(out, ["Port", column], rows)


def _show_sweep(out: Output, result: "Stability") -> None:
    import numpy as np

    ranges = [
        (item.start_hz, item.stop_hz, item.points, [item.verdict, f"{item.mu_upper:.4f}"])
        for item in result.ranges()
    ]
    range_table(out, ["Verdict", "μ at most"], ranges, "--json has them all")
    out.line()
    points = len(result.verdict)
    for verdict, count in Counter(result.verdict.tolist()).most_common():
        out.line(f"{verdict.upper()} at {count} of {points} points: {_MEANINGS[verdict]}")
    out.line(
        f"Passive at {result.passive.sum()} of {points} points; "
        f"σmax reaches {np.nanmax(result.sigma_max):.4f}, "
        f"and the row sums of |Sij Sji| {np.nanmax(result.row_bound):.4f}"
    )
    out.line("--at F gives the proof for one frequency.")
