"""Bands of frequency. A single frequency is a band whose edges are equal."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from scm_lab.core.arrays import BoolArray, FloatArray
from scm_lab.core.networks import same_frequency, within
from scm_lab.errors import InputError
from scm_lab.text import listed
from scm_lab.units import format_frequency, parse_band, parse_frequency

Band = tuple[float, float]


def read_bands(given: Any) -> tuple[Band, ...]:
    """Return the bands in `"4.9:5.1 GHz"`, `"5 GHz"`, a tuple of two edges, or a list of those."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (_band(given),)
    items = list(given)
    if is_edge_pair(items):
        if isinstance(given, list):
            first, second = items
            raise InputError(
                f"bands lists {first} and {second}, which may be one band or two frequencies; "
                f'write "{first}:{second}" for the band, or [["{first}"], ["{second}"]]'
            )
        return (_band(items),)
    return tuple(dict.fromkeys(map(_band, items)))


def is_edge_pair(items: list[Any]) -> bool:
    """Tell whether a list holds two plain frequencies, and no band."""
    plain = [
        isinstance(item, Real) or (isinstance(item, str) and ":" not in item) for item in items
    ]
    return plain == [True, True]


def _band(given: Any) -> Band:
    if isinstance(given, str) and ":" in given:
        return parse_band(given)
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    edges = [parse_frequency(edge) for edge in given]
    return (edges[0], edges[0]) if len(set(edges)) == 1 else parse_band(edges)


def in_bands(frequency_hz: FloatArray, bands: Iterable[Band]) -> BoolArray:
    """Mark the frequencies that lie in any of the bands, edges included."""
    inside = np.zeros(len(frequency_hz), dtype=bool)
    for band in bands:
        inside |= within(frequency_hz, *band)
    return inside


def with_frequencies(bands: tuple[Band, ...], frequency_hz: Iterable[float]) -> tuple[Band, ...]:
    """Return the bands, and as more bands the frequencies that lie in none of them."""
    outside = [f for f in frequency_hz if not any(within(f, *band) for band in bands)]
    return bands + tuple((f, f) for f in outside)


def merge_points(points_hz: FloatArray, more_hz: FloatArray) -> FloatArray:
    """Return all the frequencies in rising order, those that are equal but for rounding once."""
    merged = np.sort(np.concatenate([points_hz, more_hz]))
    return np.asarray(merged[np.append(True, ~same_frequency(merged[1:], merged[:-1]))])


def describe_bands(bands: Iterable[Band]) -> str:
    """Return `at 5 GHz`, or `from 880 MHz to 960 MHz and from 1.71 GHz to 1.88 GHz`."""
    words = [
        f"at {format_frequency(low)}"
        if low == high
        else f"from {format_frequency(low)} to {format_frequency(high)}"
        for low, high in bands
    ]
    return listed(words) or "over the whole file"
