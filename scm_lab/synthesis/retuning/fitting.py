"""Fitting a model to the measurements, and how sure the result is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.retuning.model import Model
from scm_lab.synthesis.retuning.weights import Weights

_NO_MISFIT, NOTABLE_MISFIT = 1e-3, 0.004
"""A misfit in S, rms, that is as good as none, and one that the user is told of."""
_FEW_POINTS, _ASSUMED_ERROR = 9, 1e-3
"""So few points cannot show how good the measurement is, and this much error is assumed."""
_MAX_NOISE = 0.02
"""An error that turns quickly from point to point looks like noise, but no VNA has this much."""
_TAILS = 8.0
"""The priors are Student's t with these degrees of freedom, so that one part may be quite wrong."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A `model` at the point `x`.

    A smooth misfit does not average out over the sweep: it counts as `shapes` readings.
    """

    model: Model
    x: FloatArray
    shapes: float
    weights: Weights | None = None

    @cached_property
    def _plain(self) -> tuple[ComplexArray, ComplexArray]:
        return self.model.errors(self.x)

    @cached_property
    def _errors(self) -> tuple[ComplexArray, ComplexArray]:
        return self._weighted(self._plain)

    def _weighted(
        self, errors: tuple[ComplexArray, ComplexArray]
    ) -> tuple[ComplexArray, ComplexArray]:
        own = self.weights
        return errors if own is None else (own.apply(errors[0]), own.apply(errors[1]))

    @cached_property
    def rms(self) -> float:
        """The root mean square of the error in S."""
        return math.sqrt(np.mean(np.abs(self._plain[0]) ** 2))

    @cached_property
    def misfit(self) -> float:
        """The part of `rms` that is not noise."""
        return math.sqrt(_powers(self._plain[0])[1])

    @property
    def noise(self) -> float:
        return math.sqrt(_powers(self._plain[0])[0])

    @property
    def explained(self) -> bool:
        """Whether the misfit is as good as none, or lost in the noise."""
        return self.misfit <= max(_NO_MISFIT, self.noise / 3)

    @cached_property
    def error(self) -> float:
        """The white noise, in each real number, that would mislead as much as the residual."""
        size, few = self._plain[0].size, len(self._plain[0]) < _FEW_POINTS
        noise = _ASSUMED_ERROR**2 * size if few else _powers(self._errors[0])[0] / 2
        return math.sqrt(noise + self.misfit**2 * size / self.shapes) + 1e-7

    def cost(self, error: float) -> float:
        """Return −2 ln of the posterior's density, for measurements with this much error."""
        prior = _prior(self.x)[0]
        return float(np.sum(np.abs(self._errors[0]) ** 2) / error**2 + prior @ prior)

    @cached_property
    def scatter(self) -> FloatArray:
        """A root (K, K) of the covariance of `x`: standard normal rows times it are draws."""
        slopes = self._errors[1].reshape(-1, len(self.x)) / self.error
        rows = np.concatenate([slopes.real, slopes.imag, np.diag(_prior(self.x)[1])])
        _, strength, directions = np.linalg.svd(rows, full_matrices=False)
        return np.asarray(directions / strength[:, None])

    @property
    def doubt(self) -> FloatArray:
        """Two standard deviations of each unknown, in its own unit."""
        return np.asarray(2 * self.model.spreads * np.linalg.norm(self.scatter, axis=0))

    def distance(self, x: FloatArray) -> float:
        """Return how many standard deviations away the furthest unknown of `x` is."""
        return float(np.max(2 * np.abs(x - self.x) * self.model.spreads / self.doubt))

    @cached_property
    def built(self) -> Circuit:
        """The last build's circuit as it turned out."""
        return self.model.built(self.x)[-1]

    def refined(self, error: float | None = None, steps: int = 30, waves: bool = False) -> "Fit":
        """Return the nearest best fit, for measurements with this much error or with our own.

        With `waves` it fits `Model.wave_errors`, which leads to the right minimum from further.
        """
        from scipy.optimize import least_squares

        weight = 1 / (error or self.error)
        errors = self.model.wave_errors if waves else self.model.errors
        # The solver asks for a value and its slopes in separate calls.
        evaluate = lru_cache(maxsize=1)(lambda key: self._weighted(errors(np.frombuffer(key))))

        def residuals(x: FloatArray) -> FloatArray:
            wrong = weight * np.nan_to_num(evaluate(x.tobytes())[0].ravel(), nan=10)
            return np.concatenate([wrong.real, wrong.imag, _prior(x)[0]])

        def slopes(x: FloatArray) -> FloatArray:
            slope = weight * np.nan_to_num(evaluate(x.tobytes())[1].reshape(-1, len(x)))
            return np.concatenate([slope.real, slope.imag, np.diag(_prior(x)[1])])

        # It sizes its first step by its start, so it works on the offset from a row of ones.
        low, high = self.model.bounds
        origin = np.clip(self.x, low + 1e-3, high - 1e-3) - 1
        found = least_squares(
            lambda y: residuals(y + origin),
            np.ones(len(origin)),
            lambda y: slopes(y + origin),
            (low - origin, high - origin),
            # The cost grows with the number of points, and the gain that matters does not.
            ftol=min(1e-4, 0.01 / self.model.measured.size),
            gtol=1e-12,
            max_nfev=steps,
        )
        return replace(self, x=found.x + origin)


def _powers(residual: ComplexArray) -> tuple[float, float]:
    """Split the mean square of a residual (F, M) into noise and misfit."""
    whole = float(np.mean(np.abs(residual) ** 2))
    if len(residual) < _FEW_POINTS:
        return 0.0, whole
    # Second differences remove a smooth curve and leave six times the power of white noise.
    noise = min(np.mean(np.abs(np.diff(residual, 2, axis=0)) ** 2) / 6, _MAX_NOISE**2)
    misfit = max(whole - noise * (1 + 2.5 / math.sqrt(residual.size)), 0)
    return whole - misfit, misfit


def _prior(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return residuals whose squares add up to −2 ln of the prior, and their slopes."""
    size = np.maximum(np.abs(x), 1e-6)
    root = np.sqrt((_TAILS + 1) * np.log1p(size**2 / _TAILS))
    return np.sign(x) * root, (_TAILS + 1) * size / (_TAILS + size**2) / root
