"""What was really built: the parts alone, or the board and the parts together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.synthesis.parts.board import LINES, Board
from scm_lab.synthesis.retuning.delays import scan, with_leads
from scm_lab.synthesis.retuning.fitting import Fit
from scm_lab.synthesis.retuning.model import (
    Build,
    Model,
    board_numbers,
    flaws,
    leads,
    losses,
    part_errors,
)
from scm_lab.synthesis.retuning.weights import Weights

_ANY_PART, _ANY_LOSS, _SOME_LOSS = 0.2, 0.05, 0.01
"""Standard deviations, before any data, of a value's logarithm and of 1/Q."""
_WINDOW_SHAPES, _SWEEP_SHAPES = 2.0, 8.0
_WINDOW_ENTRIES, _SWEEP_ENTRIES = 1500, 6000
"""How many entries of S are fitted, of each build."""
_ROUGH_POINTS, _ROUGH_ERROR, _TRACE_OF_MISFIT = 25, 0.005, 3e-4
_MAX_STARTS, _RIVALS_OF_ONE_PORT, _FINALISTS = 30, 4, 4
_SHARES = ((0.4, 0.7, 1), (1,), (0.55, 1))
_VALLEY_STOPS = (0.1, 0.7, 1.4)
"""Where to look for another minimum, in spreads of the prior above zero."""
_SAME_MINIMUM = 3.0
"""How many standard deviations off another minimum must be."""
_LOOSE, _MAX_VALLEYS = 0.04, 4
_AS_LIKELY = 6.0
"""Another minimum whose cost is no higher by this much cannot be ruled out."""


def fit_parts(build: Build, frequency_hz: float) -> Fit:
    """Return the parts' errors that best explain a build on the board that it was designed for."""
    builds, boards = (build.thinned(_points(build, _WINDOW_ENTRIES)),), _boards(build)
    unknowns = part_errors(builds, [np.full(len(build.circuit.elements), _ANY_PART)])
    unknowns += losses(builds, _ANY_LOSS) + leads(boards, frequency_hz)
    model = Model(builds, boards, tuple(unknowns), frequency_hz)
    plain = np.zeros(len(unknowns))
    led = with_leads(model, plain)
    starts = [plain, led] if np.abs(led).max() > 0.015 else [plain]
    fits = [Fit(model, start, _WINDOW_SHAPES).refined(0.01) for start in starts]
    return min(fits, key=lambda fit: fit.cost(0.01)).refined()


def fit_board(
    builds: Sequence[Build], spreads: Sequence[FloatArray], frequency_hz: float
) -> list[Fit]:
    """Return the board and the parts' errors that best explain the builds, then any as likely.

    `spreads` holds, for each build, the standard deviation of each element's relative error.
    """
    boards = _boards(builds[-1])
    unknowns = board_numbers(boards, frequency_hz) + part_errors(builds, spreads)
    thin = tuple(build.thinned(_points(build, _SWEEP_ENTRIES)) for build in builds)
    rough = Model(thin, boards, tuple(unknowns), frequency_hz).thinned(_ROUGH_POINTS)
    model = replace(rough, builds=thin, unknowns=(*unknowns, *losses(thin, _SOME_LOSS)))
    found = _search(rough)
    weights = Weights.of(model, _padded(found[0], model))
    fits = _likely([_extended(fit, model, weights) for fit in found])
    if fits[0].misfit > _TRACE_OF_MISFIT:
        # The rough search is content with a misfit that all the points together rule out.
        rough_best = Fit(rough, fits[0].x[: len(unknowns)], _SWEEP_SHAPES)
        rivals = (_descended(rough, x, (1,)) for x in _rivals(rough_best, every=True))
        near = (fit.refined(_ROUGH_ERROR / 5) for fit in rivals if fit.rms < 3 * rough_best.rms)
        fits = _likely([*fits, *(_extended(fit, model, weights) for fit in near)])
    fits = _along_valleys(fits)
    if fits[0].explained:
        return fits
    better = _likely([with_flaws(fit) for fit in fits])
    # More numbers always help a little; they are believed only if they explain the rest.
    return better if better[0].misfit < fits[0].misfit / 2.5 else fits


def with_flaws(fit: Fit) -> Fit:
    """Return the fit with each line's impedance and loss, and the connectors, as unknowns too."""
    model = replace(fit.model, unknowns=(*fit.model.unknowns, *flaws(fit.model.boards)))
    return _extended(fit, model, fit.weights)


def joint_doubt(fits: Sequence[Fit]) -> FloatArray:
    """Return the first fit's `doubt`, widened to take in the other minima that lie near it."""
    model, x = fits[0].model, fits[0].x
    gaps = [np.abs(fit.x - x) * model.spreads for fit in fits if not apart(model, fit.x, x)]
    return np.asarray(fits[0].doubt + np.max(gaps, axis=0))


def _along_valleys(fits: list[Fit]) -> list[Fit]:
    """Add the minima that are reached from other values of each port's least known parasitic.

    A pad, a trace and a little more line can stand in for each other, at more than one place, and
    each such minimum looks sure of itself.
    """
    for column in _loosest(fits[0]):
        best = fits[0]
        valley = best.scatter.T @ best.scatter[:, column]
        for place in best.model.bounds[0, column] + np.array(_VALLEY_STOPS):
            x = best.x + valley * (place - best.x[column]) / valley[column]
            if best.distance(x := np.clip(x, *best.model.bounds)) > _SAME_MINIMUM:
                fits = _likely([*fits, replace(best, x=x).refined(best.error)])
    return fits


def _loosest(fit: Fit) -> list[int]:
    """Return the place in `x` of each port's least known parasitic."""
    doubts, loosest = fit.doubt / fit.model.spreads, dict[int, int]()
    for column in np.argsort(-doubts).tolist():
        unknown = fit.model.unknowns[column]
        if unknown.port is not None and not unknown.name.endswith("_s"):
            loosest.setdefault(unknown.port, column)
    return [column for column in loosest.values() if doubts[column] > _LOOSE][:_MAX_VALLEYS]


def _likely(fits: list[Fit]) -> list[Fit]:
    error = min(fit.error for fit in fits)
    fits.sort(key=lambda fit: fit.cost(error))
    kept: list[Fit] = []
    for fit in fits:
        likely = fit.cost(error) < fits[0].cost(error) + _AS_LIKELY
        if likely and all(other.distance(fit.x) > _SAME_MINIMUM for other in kept):
            kept.append(fit)
    return kept


def _points(build: Build, entries: int) -> int:
    return int(np.clip(entries // build.device.ports**2, 15, entries // 7))


def _boards(build: Build) -> tuple[Board, ...]:
    """Return the design's boards. A line that it does not have takes the port's reference."""
    boards = []
    for board, z0 in zip(build.circuit.boards, build.device.z0[0].tolist(), strict=True):
        lines = {name: getattr(board, name) for name in LINES}
        absent = {name: line for name, line in lines.items() if not line and not z0.imag}
        changes = {name: replace(line, impedance_ohm=z0.real) for name, line in absent.items()}
        boards.append(replace(board, **changes))
    return tuple(boards)


def _padded(fit: Fit, model: Model) -> FloatArray:
    return np.pad(fit.x, (0, len(model.unknowns) - len(fit.x)))


def _extended(fit: Fit, model: Model, weights: Weights | None) -> Fit:
    """Return the fit of a model with more points or more unknowns, starting from `fit`."""
    shapes = _SWEEP_SHAPES * len(model.boards) * len(model.builds)
    start = Fit(model, _padded(fit, model), shapes, weights)
    return start.refined(max(start.rms, 1e-4)).refined()


def _search(model: Model) -> list[Fit]:
    """Return the best few minima."""
    found: list[Fit] = []
    for count, start in enumerate(islice(_starts(model, found), _MAX_STARTS + len(model.boards))):
        fit = _descended(model, start, _SHARES[count % len(_SHARES)])
        if not found or fit.rms < 2 * found[0].rms:
            fit = fit.refined(_ROUGH_ERROR, 15)
        found[:] = _distinct(sorted([*found, fit], key=lambda fit: fit.cost(_ROUGH_ERROR)))
    best = found[0].cost(_ROUGH_ERROR)
    return [fit for fit in found[:_FINALISTS] if fit.cost(_ROUGH_ERROR) < 1.5 * best + 12]


def _descended(model: Model, start: FloatArray, shares: Sequence[float]) -> Fit:
    """Parasitic resonances make false minima, so most fits begin on the sweep's lower `shares`."""
    x = with_leads(model.thinned(_ROUGH_POINTS, shares[0]), start)
    for share in shares:
        part = model.thinned(_ROUGH_POINTS // 2, share)
        x = Fit(part, x, _SWEEP_SHAPES).refined(_ROUGH_ERROR / 5, 15, waves=True).x
    return Fit(model, x, _SWEEP_SHAPES)


def _starts(model: Model, found: list[Fit]) -> Iterator[FloatArray]:
    """Yield fresh starts, and the rivals of the best fit `found`, until that one is good."""
    rng, ports = np.random.default_rng(0), range(len(model.boards))
    numbers = np.array([unknown.port is not None for unknown in model.unknowns])
    lines = np.array([unknown.name.endswith("_s") for unknown in model.unknowns])
    x, challenged = np.zeros(len(numbers)), None

    def shaken(x: FloatArray, size: float) -> FloatArray:
        return np.clip(x + size * numbers * rng.normal(size=len(x)), *model.bounds)

    while True:
        x = with_leads(model, x)
        if len(ports) == 1:
            yield from scan(model, x, 0)[:_RIVALS_OF_ONE_PORT]
        else:
            for port in [*ports, *ports]:
                x = scan(model, x, port)[0]
            yield x
        while challenged is None or apart(model, challenged, found[0].x):
            challenged = found[0].x
            yield from _rivals(found[0])
        if found[0].rms < _ROUGH_ERROR:
            return
        yield np.where(lines, shaken(found[0].x, 0.08), shaken(0 * x, 0.6))
        x = shaken(0 * x, 0.5)


def _rivals(fit: Fit, every: bool = False) -> Iterator[FloatArray]:
    """Yield the fit with other lengths of one device line, at the ports that fit worst.

    A build that reflects nearly everything hides its device, so a line that is half a period off
    can fit almost as well. A good fit is therefore challenged too.
    """
    model, x = fit.model, fit.x
    wrong = np.abs(model.response(x) - model.measured)
    most = _RIVALS_OF_ONE_PORT if every or len(model.boards) == 1 else 1 + (fit.rms >= _ROUGH_ERROR)
    for port in np.argsort(-wrong.mean(axis=(0, 1)) - wrong.mean(axis=(0, 2)))[:3]:
        yield from islice((new for new in scan(model, x, port) if apart(model, new, x)), most)


def apart(model: Model, first: FloatArray, second: FloatArray) -> bool:
    """Tell whether two points differ by more than 20° in a device line."""
    gap_s = (np.abs(first - second) * model.spreads)[model.columns("device_line_s")]
    return bool(gap_s.max() * model.frequency_hz > 20 / 360)


def _distinct(fits: list[Fit]) -> list[Fit]:
    kept: list[Fit] = []
    for fit in fits:
        if all(apart(fit.model, fit.x, other.x) for other in kept):
            kept.append(fit)
    return kept
