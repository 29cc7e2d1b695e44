"""How far the match of a built device lies from where it was meant to be.

Only magnitudes are used, since the phase of a built device depends on where its ports end.
The curve throughout is the reflectance of all ports together: the root mean square of |Sii|.
"""

from dataclasses import dataclass

import numpy as np
import skrf

from scm_lab.core.arrays import FloatArray, runs
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.units import parse_frequency

__all__ = ["detuning_hz"]

REACH = 0.3
"""A dip further away than this fraction of the frequency is another resonance."""


@dataclass(frozen=True, eq=False)
class _Curve:
    frequency_hz: FloatArray
    level: FloatArray
    jitter: float
    """The largest rise or fall that noise alone explains."""


def detuning_hz(
    after: NetworkLike, at_hz: float | str, predicted: NetworkLike | None = None
) -> float | None:
    """Return how far the match has moved, positive upward, or None if that cannot be told.

    Alone, that is the distance from `at_hz` to the bottom of the dip. With `predicted`, it is the
    distance between the two dips' centres, which also serves flat and double-tuned responses.

    Parameters
    ----------
    after, predicted
        The matched device as measured and as designed: networks or their files.
    at_hz
        The design frequency, in hertz or as text.

    Examples
    --------
    >>> f = np.linspace(4e9, 6e9, 201)
    >>> antenna = skrf.Network(f=f, s=(f - 5.1e9) / 2e9 + 0.01j, f_unit="Hz")
    >>> round(detuning_hz(antenna, "5 GHz") / 1e6)
    100
    """
    target = parse_frequency(at_hz)
    measured = _curve(as_network(after), target)
    if measured is None:
        return None
    found = _bottom(measured, target)
    expected = None if predicted is None else _curve(as_network(predicted), target)
    if expected is None:
        return None if found is None else found - target
    shift = _shift_of_flanks(measured, expected)
    if shift is not None:
        return shift
    meant = _bottom(expected, target)
    return None if found is None or meant is None else found - meant


def _curve(network: skrf.Network, target_hz: float) -> _Curve | None:
    """Return the curve near the target, or None if it has no dip to speak of."""
    level = np.sqrt(np.mean(np.abs(np.diagonal(network.s, axis1=1, axis2=2)) ** 2, axis=1))
    keep = np.isfinite(level) & (np.abs(network.f - target_hz) <= REACH * target_hz)
    level = level[keep]
    if len(level) < 3:
        return None
    # Fourth differences remove a smooth curve; for white noise their median is 5.6 sigma.
    sigma = float(np.median(np.abs(np.diff(level, 4)))) / 5.6 if len(level) >= 20 else 0.0
    jitter = 8 * sigma + 1e-12
    if level.max() < max(1.2 * level.min(), level.min() + 0.01 + jitter):
        return None
    return _Curve(network.f[keep], level, jitter)


def _dips(curve: _Curve, below: float) -> list[slice]:
    """Return the stretches that get under a level. Noise at their edges does not split them."""
    stretches = runs(curve.level <= below + curve.jitter)
    return [run for run in stretches if curve.level[run].min() <= below]


def _bottom(curve: _Curve, target_hz: float) -> float | None:
    """Return where the dip is deepest. Of dips about as deep, one must be much the nearest."""
    frequency, level = curve.frequency_hz, curve.level
    floor = level.min()
    rivals = _dips(curve, floor + min(floor + 0.005, 0.2 * np.ptp(level)))
    lowest = np.array([dip.start + np.argmin(level[dip]) for dip in rivals])
    distance = np.abs(frequency[lowest] - target_hz)
    if np.count_nonzero(distance <= 3 * distance.min()) > 1:
        return None
    best = int(lowest[np.argmin(distance)])
    flat = next(run for run in _dips(curve, level[best]) if run.start <= best < run.stop)
    if flat.start == 0 or flat.stop == len(level):
        return None
    # Reflected power is a parabola at the bottom, even where the magnitude has a corner.
    near = slice(flat.start - 1, flat.stop + 1)
    offset = frequency[near] - frequency[best]
    scale = np.ptp(offset)
    curvature, slope, _ = np.polyfit(offset / scale, level[near] ** 2, 2)
    if curvature <= 0:
        return None
    return float(frequency[best] + np.clip(-scale * slope / (2 * curvature), *offset[[0, -1]]))


def _shift_of_flanks(measured: _Curve, expected: _Curve) -> float | None:
    """Compare the middles of the two valleys, cut at one level just above both their floors."""
    curves = (measured, expected)
    floor = max(curve.level.min() for curve in curves)
    rim = (floor + min(curve.level.max() for curve in curves)) / 2
    valleys = [_dips(curve, rim) for curve in curves]
    if rim <= floor or any(len(found) != 1 for found in valleys):
        return None
    pairs = [(curve, found[0]) for curve, found in zip(curves, valleys, strict=True)]
    ripple = max(_ripple(curve, valley) for curve, valley in pairs)
    cut = ripple + (rim - ripple) / 4
    first, second = (_middle(curve, cut) for curve in curves)
    return None if first is None or second is None or ripple >= rim else first - second


def _ripple(curve: _Curve, valley: slice) -> float:
    """Return the top of the highest hump in a valley, or its floor if it has none."""
    level = curve.level[valley]
    smooth = np.maximum(np.minimum.accumulate(level), np.minimum.accumulate(level[::-1])[::-1])
    return float(level[level - smooth > curve.jitter].max(initial=level.min()))


def _middle(curve: _Curve, cut: float) -> float | None:
    frequency, level = curve.frequency_hz, curve.level
    under = np.flatnonzero(level <= cut)
    if len(under) == 0 or under[0] == 0 or under[-1] == len(level) - 1:
        return None
    crossings = ([under[0], under[0] - 1], [under[-1], under[-1] + 1])
    return float(np.mean([np.interp(cut, level[pair], frequency[pair]) for pair in crossings]))
