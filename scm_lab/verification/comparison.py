"""The comparison of a device before matching, as predicted, and after."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

import skrf

from scm_lab.errors import InputError, Notice, ScmLabWarning, as_notice
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.specs import BoundSpec, Spec
from scm_lab.specs.shorthand import Bands, Frequencies, PathLimits, PortLimits
from scm_lab.verification.folders import recorded_reach
from scm_lab.verification.results import Verification
from scm_lab.verification.verifier import Limits, Verifier


def verify(
    before: NetworkLike | None,
    after: NetworkLike | None = None,
    at: Frequencies | None = None,
    *,
    spec: Spec | BoundSpec | None = None,
    limit_db: PortLimits | None = None,
    band_hz: Bands | None = None,
    transmission_db: PathLimits | None = None,
    predicted: NetworkLike | None = None,
    regrid: bool = False,
    reach_db: float | Sequence[float | None] | None = None,
    name: str | None = None,
    select: Selection = None,
) -> Verification:
    """Judge a device by a spec, beside the same device before it was matched.

    Parameters
    ----------
    before, after
        Networks or their files. `after` is judged; if only one is given, that one is.
    at
        The design frequency, or several, in hertz or as text. It is judged unless `spec` has
        bands. By default it is the middle of the first band.
    spec
        The requirements. The next three arguments add to them.
    limit_db
        The highest reflectance in dB, for all ports or by port. It is −15 dB unless `spec` has a
        requirement or a goal.
    band_hz
        A band such as `"4.9:5.1 GHz"` or two edges in hertz, or a list of bands.
    transmission_db
        The lowest transmission in dB by (to, from): `{(2, 1): -5}` asks for S21 ≥ −5 dB.
    predicted
        What the design expects. It is shown, and gives the detuning, but is not judged.
    regrid
        Accept other frequency points and reference impedances than those of `before`.
    reach_db
        The lowest reflectance in dB that the measurement supports, for all ports or for each.
        A deeper level earns no more margin, and a deeper limit is not met. For the N-port in a
        run folder it is by default what that run found.
    name
        The unit's name; by default that of `after`.
    select
        Which block of each file, if there are several: `"Vg=-2"`.

    Returns
    -------
    Verification
        Falsy unless every requirement is met.

    Examples
    --------
    >>> from scm_lab import Spec, builtin_device
    >>> spec = Spec("4.9:5.1 GHz", ["phase_error <= 3 deg", "S11 <= -15 dB"])
    >>> [item.passed for item in verify(builtin_device("balun"), spec=spec).requirements]
    [True, False]
    """
    if after is None:
        before, after = None, before
    elif not isinstance(after, skrf.Network | os.PathLike) and str(after).lower().endswith("hz"):
        raise InputError(f'with one network, name the frequency: verify(device, at="{after}")')
    (unmatched, matched, expected), notes = read_networks(before, after, predicted, select=select)
    if matched is None:
        raise InputError("give a network or a file to verify")
    limits = Limits(spec, at, band_hz, limit_db, transmission_db)
    reach_db = recorded_reach(matched) if reach_db is None else reach_db
    found = Verifier(limits, unmatched, matched, expected, regrid).verify(matched, reach_db)
    return replace(found.noting(notes), name=found.name if name is None else name)


def read_networks(
    *sources: NetworkLike | None, select: Selection = None
) -> tuple[list[skrf.Network | None], list[Notice]]:
    """Return the networks, None for None, and the warnings that reading them gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScmLabWarning)
        networks = [None if item is None else as_network(item, select=select) for item in sources]
    ours = [item.message for item in caught if issubclass(item.category, ScmLabWarning)]
    return networks, [as_notice(message) for message in ours]
