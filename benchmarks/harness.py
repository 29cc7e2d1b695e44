"""Timing and scoring shared by the benchmarks."""

import os
import time
from collections.abc import Callable

# One BLAS thread on both sides of every ratio. This must precede the first import of numpy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def best_times(*work: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each function's best time in seconds, taken in turns so that drift hits all alike."""
    best = [float("inf")] * len(work)
    for _ in range(repeats):
        for index, function in enumerate(work):
            start = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


class Scoreboard:
    """Prints each figure beside its target, and remembers a miss for the exit code."""

    def __init__(self) -> None:
        self.exit_code = 0

    def at_most(self, label: str, value: float, target: float, note: str = "") -> None:
        """Score a figure that must not exceed its target."""
        self._show(label, value, f"<= {target:g}", value <= target, note)

    def at_least(self, label: str, value: float, target: float, note: str = "") -> None:
        """Score a figure that must reach its target."""
        self._show(label, value, f">= {target:g}", value >= target, note)

    def _show(self, label: str, value: float, target: str, met: bool, note: str) -> None:
        self.exit_code |= not met
        verdict = "ok" if met else "MISSED"
        print(f"{label:<62} {value:>9.4g}  {target:<9} {verdict:<6} {note}".rstrip(), flush=True)
