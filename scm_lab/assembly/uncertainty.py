"""How good a match a measurement can support, judged by the scatter of its repeats."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scm_lab.arrays import ComplexArray, FloatArray, to_db
from scm_lab.assembly.combine import Assembly, combine
from scm_lab.assembly.fitting import descend, share_one_load
from scm_lab.assembly.repeats import residuals, spare_readings
from scm_lab.errors import InputError
from scm_lab.networks import interpolate, sample_at
from scm_lab.storage import jsonable
from scm_lab.units import format_frequency, parse_frequency

_NEIGHBOURS = 10
_TRIALS = 1000


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The match that a measurement can support.

    With perfect networks designed from this data, all ports of the real device stay under
    `reflectance_db` (N,) with the given `confidence`. `scatter` is the rms error of one measured
    value. If nothing can be said the figures are NaN, and a warning says why.
    """

    frequency_hz: float
    reflectance_db: FloatArray
    scatter: float
    confidence: float
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def worst_db(self) -> float:
        """The figure of the least certain port."""
        return float(self.reflectance_db.max())

    def to_json(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        return dict(jsonable({**vars(self), "worst_db": self.worst_db}))


def supported_match(
    assembly: Assembly, at: float | str, *, confidence: float = 0.95, seed: int = 0
) -> Uncertainty:
    """Carry the scatter of the repeats through assembly and matching, by seeded trials.

    An error that all sweeps share, such as a faulty calibration, leaves no scatter and is not
    included.
    """
    from scm_lab.matching import match
    from scm_lab.matching.embedding import embed

    if not 0.5 <= confidence <= 0.99:
        raise InputError(f"confidence is {confidence}; choose from 0.5 to 0.99")
    frequency_hz, network = parse_frequency(at), assembly.network
    notes = list(sample_at(network, frequency_hz).warnings)
    point = int(np.abs(network.f - frequency_hz).argmin())
    scatter, freedom = _scatter(assembly, point)
    bound = np.full(network.nports, np.nan)
    if not freedom:
        notes.append("no reflection was measured twice, so the uncertainty is unknown")
    elif not (found := match(network, frequency_hz, algorithm="newton")).converged:
        notes.append(
            f"there is no usable match at {format_frequency(frequency_hz)}, so no uncertainty "
            f"is stated: {found.reason}"
        )
    else:
        trials = _trials(assembly, frequency_hz, point, scatter, freedom, seed)
        matched = np.diagonal(embed(trials, found.networks[None]), axis1=1, axis2=2)
        errors = np.abs(matched[1:] - matched[0])
        typical = np.median(errors, axis=0) + np.finfo(float).tiny
        margin = np.quantile((errors / typical).max(axis=1), confidence)
        bound = to_db(np.minimum(margin * typical + np.abs(np.diag(found.matched)), 1))
        if assembly.findings:
            notes.append("the stated uncertainty does not hold if a connection was wrong")
        if assembly._evidence.declared.unknowns.size and not assembly._evidence.fitted[point]:
            notes.append("the stated uncertainty leaves out the idle load, which was not found")
    return Uncertainty(frequency_hz, bound, scatter, confidence, assembly.simulated, tuple(notes))


def _scatter(assembly: Assembly, point: int) -> tuple[float, float]:
    """Return the rms error of a measured value near a point, and its degrees of freedom."""
    evidence = assembly._evidence
    near = np.arange(max(0, point - _NEIGHBOURS), min(len(assembly.loads), point + _NEIGHBOURS + 1))
    freedom = spare_readings(evidence.sweeps) - evidence.fitted[near]
    if freedom.min() < 1:
        return np.nan, 0.0
    errors = residuals([sweep.at(near) for sweep in evidence.sweeps], assembly.loads[near])
    power = np.sum(np.abs(errors) ** 2)
    # Noise is new at every point, but a poor contact is not: its neighbours add no knowledge.
    change = np.sum(np.abs(np.diff(errors, axis=1)) ** 2) * len(near) / max(len(near) - 1, 1)
    likeness = np.clip(1 - change / (2 * power), 0, 1) if power else 1.0
    independent = 1 + (len(near) - 1) * (1 - likeness) / (1 + likeness)
    return float(np.sqrt(power / freedom.sum())), float(freedom.mean() * independent)


def _trials(
    assembly: Assembly, frequency_hz: float, point: int, scatter: float, freedom: float, seed: int
) -> ComplexArray:
    """Return S (1 + trials, N, N): as measured, then assembled again from disturbed sweeps."""
    evidence, axis = assembly._evidence, assembly.network.f
    rng = np.random.default_rng(seed)
    # The scatter is itself an estimate, so each trial draws its own.
    level = scatter * np.sqrt(freedom / rng.gamma(freedom, size=_TRIALS + 1) / 2)
    level[0] = 0
    sweeps = []
    for sweep in evidence.sweeps:
        s = interpolate(axis, sweep.s, frequency_hz, "the assembly")
        real, imaginary = rng.normal(size=(2, _TRIALS + 1, *s.shape[1:]))
        sweeps.append(replace(sweep, s=s + level[:, None, None] * (real + 1j * imaginary)))
    gamma = interpolate(axis, assembly.loads, frequency_hz, "the assembly").repeat(len(level), 0)
    if fitted := evidence.fitted[point]:
        loads = replace(evidence.declared, gamma=gamma)
        gamma = descend(sweeps, share_one_load(loads) if fitted == 1 else loads).gamma
    return combine(sweeps, gamma)[0]
