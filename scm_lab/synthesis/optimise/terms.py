"""What can be asked of a circuit, as smooth rows that are met at or below zero.

Each function gives values (R, F, K) and their exact slopes (R, P, F, K) by the parts' sizes.
Rows are in decibels, or in units that matter about as much.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.specs.stable import find_mu
from scm_lab.synthesis.optimise.waves import Waves, product

Sloped = tuple[Any, Any]
Rows = Callable[[Waves], Sloped]

DB = 20 / math.log(10)
_TINY = 1e-15
_POWER_STEPS = 16
_SAFELY_STABLE = 0.95


def entries(left: Any, right: Any) -> Rows:
    """Read the complex entries left[r] · S · right[r]."""
    pick_left, pick_right = _mixer(left), _mixer(right)
    plain = np.count_nonzero(left) + np.count_nonzero(right) == 2 * len(left)
    to, source = left.argmax(axis=1), right.argmax(axis=1)

    def read(waves: Waves) -> Sloped:
        s = waves.s
        values = s[to, source] if plain else (pick_left(s) * right[..., None, None]).sum(axis=1)
        return values, waves.slope(pick_left(waves.read), pick_right(waves.driven))

    return read


def _mixer(weights: Any) -> Callable[[ComplexArray], ComplexArray]:
    """Return what multiplies an array's first axis by the weights, which mostly just pick rows."""
    picked = weights.argmax(axis=1)
    if np.count_nonzero(weights) == len(weights) and (weights.max(axis=1) == 1).all():
        in_order = np.array_equal(picked, np.arange(weights.shape[1]))
        return lambda array: array if in_order else array[picked]
    return lambda array: np.tensordot(weights, array, 1)


def nothing(waves: Waves) -> Sloped:
    """Ask for nothing."""
    return np.zeros((1, *waves.s.shape[2:])), np.zeros((1, 1, *waves.s.shape[2:]))


def ratio(above: Rows, below: Rows) -> Rows:
    """Read one complex quantity over another."""

    def read(waves: Waves) -> Sloped:
        (a, da), (b, db) = above(waves), below(waves)
        b = b + _TINY
        return a / b, (da - (a / b)[:, None] * db) / b[:, None]

    return read


def at_most(read: Rows, limit_db: float, least_db: float = 0.0) -> Rows:
    """Limit a magnitude from above. `least_db` is how far under the limit is still of interest.

    The worst row is in decibels. The others go on in a straight line to zero magnitude, since a
    logarithm's slope near a null would hold back every step.
    """
    limit, least = 10 ** (limit_db / 20), 10 ** ((limit_db + least_db) / 20)

    def rows(waves: Waves) -> Sloped:
        z, slopes = read(waves)
        size = np.abs(z) + _TINY
        top = np.maximum(size.max(axis=(0, 1)), least)
        values = DB * (np.log(top / limit) + size / top - 1)
        return values, (slopes * (z.conj() * (DB / top / size))[:, None]).real

    return rows


def level(read: Rows, turn: complex = DB) -> Rows:
    """Read a complex quantity in decibels, or with `turn` another part of its logarithm."""

    def rows(waves: Waves) -> Sloped:
        z, slopes = read(waves)
        z = z + _TINY
        return (turn * np.log(z)).real, (slopes * (turn / z)[:, None]).real

    return rows


def limited(rows: Rows, limit: Any, *scales: float) -> Rows:
    """Return rows × scale − limit for each of the scales."""

    def shifted(waves: Waves) -> Sloped:
        values, slopes = rows(waves)
        if len(scales) == 1:
            return values * scales[0] - limit, slopes * scales[0]
        both = (np.concatenate([x * scale for scale in scales]) for x in (values, slopes))
        return next(both) - limit, next(both)

    return shifted


def cancelled(read: Rows, scale: float) -> Rows:
    """Ask that a complex quantity be zero, by both signs of its real and imaginary parts."""

    def parts(waves: Waves) -> Sloped:
        z, slopes = read(waves)
        return np.concatenate([z.real, z.imag]), np.concatenate([slopes.real, slopes.imag])

    return limited(parts, 0, scale, -scale)


def _decibels(power: FloatArray, slopes: FloatArray) -> Sloped:
    """Below −60 dB the scale goes on straight, so that it also holds a negative power."""
    floor = np.maximum(power, 1e-6)
    values = DB / 2 * (np.log(floor) - np.arcsinh(1 - power / floor))
    return values, slopes * (DB / 2 / np.hypot(floor, floor - power))[:, None]


def delivered(drives: Any, counted: Any) -> Rows:
    """Read in dB the power that the device takes in at the `counted` ports (R, N) per drive."""
    pick, mask = _mixer(drives), counted.T[..., None, None]

    def rows(waves: Waves) -> Sloped:
        s = waves.sweep.s
        a = pick(waves.inner.swapaxes(0, 1)).swapaxes(0, 1)
        b = product(s, a)
        a_counted, b_counted = mask * a.conj(), mask * b.conj()
        read = waves.read_inside(a_counted - product(s.swapaxes(0, 1), b_counted))
        power = (a * a_counted - b * b_counted).real.sum(axis=0)
        return _decibels(power, 2 * waves.slope(read, pick(waves.driven)).real)

    return rows


def burnt(drives: Any, counted: Any) -> Rows:
    """Read in dB what the networks of the `counted` ports burn on the way to the device."""
    pick, mask, arriving = _mixer(drives), counted.T[..., None, None], delivered(drives, counted)

    def rows(waves: Waves) -> Sloped:
        b = pick(waves.s.swapaxes(0, 1)).swapaxes(0, 1)
        weights = mask * b.conj()
        read = waves.probe(weights, product(waves.s.swapaxes(0, 1), weights))
        slopes = -2 * waves.slope(read, pick(waves.driven)).real
        entering, left = _decibels(1 - (b * weights).real.sum(axis=0), slopes), arriving(waves)
        return entering[0] - left[0], entering[1] - left[1]

    return rows


def noise_figure(waves: Waves) -> Sloped:
    """Read a two-port's noise figure in dB.

    A passive circuit at 290 K sends out the noise 1 − S S^H (Bosma), so only what the device adds
    beyond that has to be followed to the output.
    """
    leaving, s = waves.emitted[0], waves.s[1]
    source = product(waves.sweep.excess_noise, leaving[1, :, None].conj())
    noisy = product(leaving, source)
    ds = waves.slope(waves.read[1], waves.driven)
    powers, slopes = np.abs(s) ** 2 + _TINY, 2 * (ds * s.conj()[:, None]).real
    total = 1 - powers[1] + noisy[1, 0].real
    change = 2 * waves.slope(waves.read[1], waves.probe(0, noisy)[0]).real - slopes[1]
    factor = total / powers[0]
    return _decibels(factor[None], ((change - factor * slopes[0]) / powers[0])[None])


def rollett(waves: Waves) -> Sloped:
    """Ask that a two-port's K be above 1. Unlike μ, it is not squeezed by a reflecting network."""
    (a, b), (c, d) = s = waves.s
    loop, determinant = np.abs(b * c) + 1e-9, a * d - b * c
    k = (1 - np.abs(a) ** 2 - np.abs(d) ** 2 + np.abs(determinant) ** 2) / (2 * loop)
    turned, cross = determinant.conj(), k * (b * c).conj() / loop
    weights = np.array([[d * turned, -c * (turned + cross)], [-b * (turned + cross), a * turned]])
    weights[[0, 1], [0, 1]] -= s[[0, 1], [0, 1]].conj()
    slopes = waves.slope(waves.read[:, None], waves.driven) * (weights / loop)[:, :, None]
    return -np.arcsinh(k - 1)[None], -slopes.real.sum(axis=(0, 1))[None] / np.hypot(1, k - 1)


def mu(waves: Waves) -> Sloped:
    """Read μ in dB. The quick estimate can be too low, so the last circuits get the evaluator's."""
    if not waves.fine:
        return _estimated_mu(waves)
    found = find_mu(np.moveaxis(waves.s, (0, 1), (-2, -1)), enough=_SAFELY_STABLE)
    weights = np.moveaxis(found.gradient, (-2, -1), (0, 1))
    driven = (weights[:, :, None] * waves.driven).sum(axis=1)
    slopes = waves.slope(waves.read, driven).real.sum(axis=0)
    return DB * np.log(found.value + _TINY)[None], (slopes * (DB / (found.value + _TINY)))[None]


def _estimated_mu(waves: Waves) -> Sloped:
    """The power iteration of Packard, Fan and Doyle (1988)."""
    s, adjoint = waves.s, waves.s.swapaxes(0, 1).conj()
    b = w = np.ones_like(s[:, :1])
    for _ in range(_POWER_STEPS):
        a = product(s, b)
        a_size = np.abs(a) + _TINY
        z = a * (np.abs(w) / a_size)
        w = product(adjoint, z)
        w_size = np.abs(w) + _TINY
        b = w * (a_size / w_size / a_size.max(axis=0))
        w = w / w_size.max(axis=0)
    a = product(s, b)
    z = a * (np.abs(w) / (np.abs(a) + _TINY))
    gain = (z.conj() * a).real.sum(axis=0) + _TINY
    read, driven = (z.conj() * waves.read).sum(axis=0), (b * waves.driven).sum(axis=0)
    values = DB * np.log(gain / (np.abs(b * w).sum(axis=0) + _TINY))
    return values, (waves.slope(read, driven).real * (DB / gain))[None]


def loop_gains(waves: Waves) -> Sloped:
    """Read each port's loop gain Γ Γin, closing the ports in the order with the lowest peak.

    They are 1 less the pivots of 1 − S Γ.
    """
    alone = Waves(waves.sweep.without_device, waves.batch, waves.wants_slopes)
    leaving, seen = alone.emitted
    felt, s, count = alone.probe(0, leaving), waves.sweep.s, len(seen)
    loops = product(s, seen)
    slopes = alone.slope(product(s[:, :, None], felt[:, None]), felt)
    orders = list(itertools.permutations(range(count))) if count <= 3 else [range(count)]
    gains = [_pivots(loops, slopes[:, :, :0], order)[0] for order in orders]
    best = np.abs(gains).max(axis=(1, 2)).argmin(axis=0)
    values, changes = np.empty_like(gains[0]), np.empty_like(slopes[0])
    for number in np.unique(best):
        own = best == number
        values[..., own], changes[..., own] = _pivots(
            loops[..., own], slopes[..., own], orders[number]
        )
    return values, changes


def _pivots(loops: ComplexArray, slopes: ComplexArray, order: Any) -> Sloped:
    loops, slopes = loops[np.ix_(order, order)], slopes[np.ix_(order, order)]
    for k in range(len(loops) - 1):
        rest, closed = slice(k + 1, None), 1 / (1 - loops[k, k])
        column, row = loops[rest, k, None] * closed, loops[k, rest]
        moved = (slopes[rest, k, None] + column[:, :, None] * slopes[k, k]) * closed
        slopes[rest, rest] += moved * row[:, None] + column[:, :, None] * slopes[k, rest]
        loops[rest, rest] += column * row
    own = np.arange(len(loops))
    return loops[own, own], slopes[own, own]
