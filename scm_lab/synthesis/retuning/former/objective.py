"""What makes one design better than another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scm_lab.core.arrays import FloatArray, IntArray
from scm_lab.core.batched import diagonal
from scm_lab.core.networks import SAME_FREQUENCY
from scm_lab.synthesis.circuit.response import Device, Networks, spread_points

TIE = 0.01
"""Merits this close are equal: 1% of the bandwidth, or 0.09 dB over a given band."""

_SIDE_POINTS = 48
_BAND_POINTS = 31
_SHALLOW_COST = 10.0
_EXACT = 1e-3
_STOCK_MARGIN_DB = 15.0
"""Stock values are to get this far under the limit; beyond it, bandwidth counts for more."""


def wanted_depth(limit: float, discrete: bool) -> float:
    """Return the reflectance that is low enough at the design frequency."""
    return limit * 10 ** (-_STOCK_MARGIN_DB / 20) if discrete else min(_EXACT, limit / 3)


@dataclass(frozen=True, eq=False)
class Goal:
    """The widest band under `limit` around a frequency, or the least reflectance in `band_hz`.

    `limit` and `depth` are magnitudes. Without a band, the reflectance at the design frequency
    has to get down to `depth` before bandwidth counts.
    """

    device: Device
    frequency_hz: float
    limit: float
    depth: float
    band_hz: tuple[float, float] | None = None

    @cached_property
    def centre(self) -> int:
        """The point of the design frequency."""
        return self.device.index(self.frequency_hz)

    @cached_property
    def point(self) -> Device:
        """The device at the design frequency only."""
        return self.device.take([self.centre])

    @cached_property
    def judged(self) -> IntArray:
        """The points at which the limit is to be met."""
        if self.band_hz is None:
            return np.array([self.centre])
        low, high = self.band_hz
        axis = self.device.frequency_hz
        inside = (axis >= low * (1 - SAME_FREQUENCY)) & (axis <= high * (1 + SAME_FREQUENCY))
        return np.flatnonzero(inside)

    def thinned(self) -> "Goal":
        """Return the goal on few enough points for a search, closest near the design frequency."""
        if self.band_hz is not None:
            points = spread_points(self.judged, _BAND_POINTS)
        else:
            last = len(self.device.frequency_hz) - 1
            offsets = np.geomspace(1, max(self.centre, last - self.centre, 1), _SIDE_POINTS)
            points = np.clip(self.centre + np.append(-offsets, offsets).round(), 0, last)
        device = self.device.take(np.union1d(points.astype(int), [self.centre]))
        return Goal(device, self.frequency_hz, self.limit, self.depth, self.band_hz)

    def at_worst_points(self, networks: Networks, runs: int = _BAND_POINTS) -> "Goal":
        """Return the thinned goal, with the worst point behind `networks` in each run of the band.

        Evenly spread points alone step over a narrow resonance, or the peaks of a ripple.
        """
        if self.band_hz is None:
            return self.thinned()
        reflectance = replace(self, device=self.device.take(self.judged)).reflectance(networks)
        pieces = np.array_split(np.arange(len(reflectance)), min(runs, len(reflectance)))
        worst = self.judged[[piece[reflectance[piece].argmax()] for piece in pieces]]
        points = np.union1d(spread_points(self.judged, _BAND_POINTS), [self.centre, *worst])
        return replace(self, device=self.device.take(points))

    def edges(self, reflectance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return where `reflectance` (..., F) first passes the limit on each side, in hertz."""
        axis, centre = self.device.frequency_hz, self.centre
        low = _crossing(axis[centre::-1], reflectance[..., centre::-1], self.limit)
        return low, _crossing(axis[centre:], reflectance[..., centre:], self.limit)

    def merit(self, reflectance: FloatArray) -> FloatArray:
        """Return a logarithmic merit (...) of `reflectance` (..., F); more is better."""
        worst = np.maximum(reflectance[..., self.judged].max(axis=-1), 1e-12)
        if self.band_hz is not None:
            return -np.log(worst)
        low, high = self.edges(reflectance)
        width = np.log((high - low) / self.frequency_hz + 1e-9)
        return width - _SHALLOW_COST * np.maximum(np.log(worst / self.depth), 0)

    def reflectance(self, networks: Networks) -> FloatArray:
        """Return the worst port's reflectance (F,) behind these networks."""
        return np.abs(diagonal(self.device.behind(networks))).max(axis=-1)

    def worst(self, networks: Networks) -> float:
        """Return the largest reflectance where the limit is to be met."""
        return float(np.abs(diagonal(self.device.take(self.judged).behind(networks))).max())


def _crossing(axis: FloatArray, reflectance: FloatArray, limit: float) -> FloatArray:
    over = ~(reflectance <= limit)
    after = over.argmax(axis=-1)
    before = np.maximum(after - 1, 0)
    good, bad = (np.take_along_axis(reflectance, i[..., None], -1)[..., 0] for i in (before, after))
    share = (limit - good) / np.where(bad > good, bad - good, np.inf)
    return np.where(
        over.any(axis=-1), axis[before] + share * (axis[after] - axis[before]), axis[-1]
    )
