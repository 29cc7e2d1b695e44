"""Verification as an assertion, for users' own test suites."""

import warnings

import skrf

from scm_lab.errors import ScmLabWarning
from scm_lab.files import read_network
from scm_lab.storage import PathLike
from scm_lab.verification.comparison import SAME_DATA, verify
from scm_lab.verification.limits import DEFAULT_LIMIT_DB, Band, PathLimits, PortLimits
from scm_lab.verification.results import Verification


def assert_matched(
    after: skrf.Network | PathLike,
    at: float | str | None = None,
    *,
    limit_db: PortLimits = DEFAULT_LIMIT_DB,
    band_hz: Band | None = None,
    transmission_db: PathLimits | None = None,
    before: skrf.Network | PathLike | None = None,
    regrid: bool = False,
) -> None:
    """Raise an `AssertionError` that lists every limit which a network or a file misses.

    The limits are those of `verify`, whose warnings are raised as `ScmLabWarning`. With `before`,
    these include a fall in transmission. Bad input is an `InputError`, not a failed assertion.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    device = _network(after)
    result = verify(
        device if before is None else _network(before),
        device,
        at,
        limit_db=limit_db,
        band_hz=band_hz,
        transmission_db=transmission_db,
        regrid=regrid,
    )
    for message in result.warnings:
        if before is not None or message != SAME_DATA:
            warnings.warn(message, ScmLabWarning, stacklevel=2)
    if not result.passed:
        raise AssertionError(_explain(result))


def _network(source: skrf.Network | PathLike) -> skrf.Network:
    return source if isinstance(source, skrf.Network) else read_network(source)


def _explain(result: Verification) -> str:
    label = " (simulated)" if result.simulated else ""
    return "\n  ".join([f"{result.name}{label} is not matched {result.where}:", *result.failures])
