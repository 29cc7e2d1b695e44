"""Other references and other frequencies, for networks or their files."""

from collections.abc import Sequence

import skrf
from numpy.typing import ArrayLike

from scm_lab.core import grids, references
from scm_lab.errors import InputError
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.units import parse_impedances


def renormalize(network: NetworkLike, z0: ArrayLike, *, select: Selection = None) -> skrf.Network:
    """Return the same device as power waves on other references.

    Parameters
    ----------
    network
        A network or its file.
    z0
        Ohms: one value, one for each port, one for each point and port, or text like `"50,100"`.
    select
        Which block of the file, if there are several: `"Vg=-2"`.

    Examples
    --------
    >>> from scm_lab import builtin_device
    >>> renormalize(builtin_device("balun"), "50,100,100").z0[0].real.tolist()
    [50.0, 100.0, 100.0]
    """
    ohms = parse_impedances(z0) if isinstance(z0, str) else z0
    return references.renormalize(as_network(network, select=select), ohms)


def to_common_grid(
    networks: Sequence[NetworkLike], *, select: Selection = None
) -> tuple[list[skrf.Network], tuple[str, ...]]:
    """Return networks on the first one's points and reference, and notices of what was done.

    Only the points that every sweep covers are kept: nothing is extrapolated.

    Parameters
    ----------
    networks
        Networks or their files. If the first one's ports differ in reference, the others must
        have as many ports, and follow it port by port.
    select
        Which block of each file, if there are several: `"Vg=-2"`.

    Examples
    --------
    >>> from scm_lab import builtin_device
    >>> device = builtin_device("balun")
    >>> (first, second), notices = to_common_grid([device, device[10:21]])
    >>> len(first.f)
    11
    """
    if isinstance(networks, str | skrf.Network) or not isinstance(networks, Sequence):
        raise InputError("give a list of networks or files, the one to follow first")
    return grids.to_common_grid([as_network(network, select=select) for network in networks])
