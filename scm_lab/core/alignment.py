"""Making sure that two networks can be compared."""

import numpy as np
import skrf

from scm_lab.core.grids import references_at
from scm_lab.core.networks import describe, describe_sweep, same_grid
from scm_lab.core.references import describe_reference, renormalize
from scm_lab.errors import InputError, Notice


def comparable(
    network: skrf.Network, before: skrf.Network, *, regrid: bool, any_grid: bool = False
) -> tuple[skrf.Network, list[Notice]]:
    """Return `network` in the reference impedances of `before`, and what was done to it.

    It keeps its own frequency points: moving it to a coarser grid could hide a peak.
    """
    name, other = describe(network), describe(before)
    if network.nports != before.nports:
        raise InputError(
            f"{name} has {network.nports} ports but {other} has {before.nports}; "
            "compare two measurements of the same device"
        )
    notes = []
    if not any_grid and not same_grid(network.f, before.f):
        found = (
            f"{name} ({describe_sweep(network.f)}) and {other} ({describe_sweep(before.f)}) "
            "have different frequency points"
        )
        if not regrid:
            raise InputError(f"{found}; use --regrid to compare them anyway")
        notes.append(Notice("other-points", f"{found}; each is read at its own points"))
    z0 = references_at(before, network.f)
    if not np.allclose(network.z0, z0, rtol=1e-9, atol=0):
        if not np.array_equal(network.port_modes, before.port_modes):
            raise InputError(
                f"{name} and {other} are not in the same modes; get the physical ports of "
                "mixed-mode data with `scm-lab convert --single-ended`"
            )
        found = f"{name} is referred to {describe_reference(network.z0)}"
        wanted = describe_reference(z0)
        if not regrid:
            raise InputError(f"{found} but {other} to {wanted}; use --regrid to convert it")
        done = f"{found}; it was converted to the {wanted} of {other}"
        notes.append(Notice("renormalised", done))
        network = renormalize(network, z0)
    return network, notes
