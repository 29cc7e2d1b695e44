"""Splitting a 2x-thru into its halves, by scikit-rf's IEEE P370."""

import warnings

import numpy as np
import skrf

from scm_lab.core.networks import (
    describe,
    describe_sweep,
    is_simulated,
    make_network,
    require_rising,
)
from scm_lab.core.references import in_power_waves, renormalize
from scm_lab.errors import InputError, Notice, ScmLabWarning
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.units import format_quantity

_MIN_POINTS = 20
_MAX_START, _GOOD_START = 0.25, 0.05
"""The first frequency over the last. The split is made in time, so it needs data near DC."""
_MIN_PERIODS = 2.0
"""A thru's delay, in periods of the last frequency, below which its two ends blur together."""


def split_thru(thru: NetworkLike, *, select: Selection = None) -> tuple[skrf.Network, skrf.Network]:
    """Split two fixtures that were measured back to back, with no device between them.

    Parameters
    ----------
    thru
        The two-port measurement or its file, swept evenly from near DC.
    select
        Which block of the file, if there are several: `"Vg=-2"`.

    Returns
    -------
    The halves at the thru's port 1 and port 2. Each has its own port 1 toward the VNA. Doubts
    about the split are given as `ScmLabWarning`.

    Examples
    --------
    >>> import numpy as np, skrf
    >>> f = np.arange(1, 101) * 100e6
    >>> s = np.exp(-2j * np.pi * f * 400e-12)[:, None, None] * [[0, 1], [1, 0]]
    >>> left, right = split_thru(skrf.Network(f=f, f_unit="Hz", s=s))
    >>> round(left.s_deg[9, 1, 0])  # 200 ps at 1 GHz
    -72
    """
    halves, notices = split_with_notices(as_network(thru, select=select))
    for notice in notices:
        warnings.warn(notice, ScmLabWarning, stacklevel=2)
    return halves


def split_with_notices(
    thru: skrf.Network,
) -> tuple[tuple[skrf.Network, skrf.Network], list[Notice]]:
    """Return the halves, and the doubts about them."""
    from skrf.calibration.deembedding import IEEEP370_SE_NZC_2xThru

    name, ohms = describe(thru), float(in_power_waves(thru).z0[0, 0].real)
    require_rising(thru)
    thru = renormalize(thru, ohms)
    _check(thru, name)
    plain = make_network(thru.f, thru.s, ohms)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # It warns whenever it resamples to multiples of the first frequency.
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            split = IEEEP370_SE_NZC_2xThru(plain, z0=ohms)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise InputError(f"{name} cannot be split ({error}); is it a 2x-thru?") from error
    left, right = (
        make_network(
            thru.f, half.s, ohms, name=f"the {side} half of {name}", simulated=is_simulated(thru)
        )
        for side, half in (("first", split.s_side1), ("second", split.s_side2))
    )
    return (left, right), _doubts(thru, name)


def _check(thru: skrf.Network, name: str) -> None:
    if thru.nports != 2:
        raise InputError(f"{name} has {thru.nports} ports, and a 2x-thru has two")
    if not (np.abs(thru.s) < 1.5).all() or np.median(np.abs(thru.s[:, [0, 1], [1, 0]])) < 0.1:
        raise InputError(f"{name} is no thru: it must be passive, and transmit both ways")
    if len(thru.f) < _MIN_POINTS or thru.f[0] > _MAX_START * thru.f[-1]:
        raise InputError(
            f"{name} ({describe_sweep(thru.f)}) cannot be split: IEEE P370 needs at least "
            f"{_MIN_POINTS} points from near DC; sweep from the VNA's lowest frequency, or use a "
            "port extension"
        )


def _doubts(thru: skrf.Network, name: str) -> list[Notice]:
    axis, s21 = thru.f, thru.s[:, 1, 0]
    delay_s = -np.polyfit(axis / axis[-1], np.unwrap(np.angle(s21)), 1)[0] / (2 * np.pi * axis[-1])
    # scikit-rf resamples to steps of the first frequency, and its time axis must hold the thru.
    step_hz = max(axis[axis > 0][0], np.diff(axis).max())
    if not -0.02 < delay_s * step_hz < 0.25:
        raise InputError(
            f"{name} ({describe_sweep(axis)}) cannot be split: its first frequency and its step "
            "must each be under a quarter of 1 / its delay; sweep from lower down, and more finely"
        )
    doubts = []
    if axis[0] > _GOOD_START * axis[-1]:
        text = f"{name} ({describe_sweep(axis)}) starts far from DC, so its halves are rough"
        doubts.append(Notice("thru-far-from-dc", text))
    if delay_s * axis[-1] < _MIN_PERIODS:
        text = (
            f"{name} is only {format_quantity(delay_s, 's', 3)} long, too short for this sweep to "
            "tell its halves' reflections apart; sweep higher, or use a longer thru"
        )
        doubts.append(Notice("thru-too-short", text))
    if (np.abs(thru.s[:, [0, 1], [0, 1]]).max(axis=1) > np.abs(s21) / 10 ** (5 / 20)).any():
        text = f"{name} reflects within 5 dB of what it transmits, and its halves are unsure there"
        doubts.append(Notice("thru-reflects", text))
    return doubts
