"""The algorithms by name, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import ComplexArray, Progress
from scm_lab.errors import InputError
from scm_lab.matching.algorithms.alg_g import alg_g
from scm_lab.matching.algorithms.brute import brute
from scm_lab.matching.algorithms.conjugate import all_ports, single_port
from scm_lab.matching.algorithms.iteration import Solution, Target
from scm_lab.matching.algorithms.newton import newton
from scm_lab.matching.algorithms.two_port import two_port
from scm_lab.units import parse_count, parse_number

TOLERANCE = 1e-9

_KERNELS: dict[str, tuple[str, Callable[..., Solution]]] = {
    "g": ("AlgG", alg_g),
    "s": ("AlgS", single_port),
    "a": ("AlgA", all_ports),
    "newton": ("Newton's method", newton),
    "brute": ("brute optimisation", brute),
    "two-port": ("the two-port closed form", two_port),
}
ALGORITHMS = {name: title for name, (title, _) in _KERNELS.items()}
"""What `algorithm=` accepts, and what each is called in a sentence."""


@dataclass(frozen=True)
class Method:
    """An algorithm with its settings, checked."""

    name: str
    tolerance: float = TOLERANCE
    max_iterations: int | None = None
    epsilon: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", parse_number(self.tolerance))
        if self.epsilon is not None:
            object.__setattr__(self, "epsilon", parse_number(self.epsilon))
        if self.max_iterations is not None:
            limit = parse_count(self.max_iterations, "a value for max_iterations")
            if limit < 1:
                raise InputError(f"max_iterations {limit} must be a whole number, at least 1")
            object.__setattr__(self, "max_iterations", limit)
        if not isinstance(self.name, str) or self.name not in ALGORITHMS:
            raise InputError(f"unknown algorithm {self.name!r}; use one of {', '.join(ALGORITHMS)}")
        if not 1e-14 <= self.tolerance <= 0.1:
            raise InputError(f"tolerance {self.tolerance} must be from 1e-14 to 0.1")
        if self.epsilon is not None and self.name != "g":
            raise InputError(f"epsilon belongs to algorithm g, not to {self.name}")
        if self.epsilon is not None and not 0 < abs(self.epsilon) <= 1:
            raise InputError(f"epsilon {self.epsilon} must be from -1 to 1, and not zero")

    def run(self, s: ComplexArray, progress: Progress | None = None) -> Solution:
        """Run on finite `s` (F, N, N)."""
        if self.name == "two-port" and s.shape[-1] != 2:
            raise InputError(
                f"the two-port closed form matches two ports, not {s.shape[-1]}; "
                "choose two with --ports, or another algorithm"
            )
        options = {"max_iterations": self.max_iterations, "epsilon": self.epsilon}
        given = {name: value for name, value in options.items() if value is not None}
        # An impossible step turns into NaN, which every acceptance test rejects.
        with np.errstate(all="ignore"):
            return _KERNELS[self.name][1](s, Target(self.tolerance, progress), **given)
