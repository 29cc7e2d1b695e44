"""Bringing networks measured on different days to one frequency grid and one reference."""

from collections.abc import Sequence

import numpy as np
import skrf
from numpy.typing import ArrayLike

from scm_lab.arrays import BoolArray, ComplexArray, FloatArray
from scm_lab.errors import InputError
from scm_lab.networks import (
    SAME_FREQUENCY,
    describe,
    describe_sweep,
    interpolate,
    is_one_way,
    make_network,
    same_grid,
)
from scm_lab.units import format_frequency

# An interpolation error above -40 dB begins to show in a match.
_COARSE = 0.01


def renormalize(network: skrf.Network, z0: ArrayLike) -> skrf.Network:
    """Return the same device as power waves on other references (scalar, N or F×N ohms)."""
    try:
        wanted = np.asarray(z0, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{str(z0)[:60]!r} is not a reference; give ohms, like 50") from None
    try:
        wanted = np.broadcast_to(wanted, network.z0.shape)
    except ValueError:
        raise InputError(
            f"{describe(network)} has {network.nports} ports but {wanted.size} references were "
            "given; give one for all ports, or one for each"
        ) from None
    if not (np.isfinite(wanted).all() and (wanted.real > 0).all()):
        raise InputError("a reference impedance needs a real part above zero, like 50")
    s = power_waves(network.s, network.z0, network.s_def)
    if not np.array_equal(wanted, network.z0):
        if is_one_way(network):
            raise InputError(
                f"{describe(network)} is a one-way sweep, and a change of reference needs all "
                "four S-parameters; merge it with its reversed sweep first"
            )
        s = _change_reference(s, network.z0, wanted, describe(network))
    return _like(network, network.f, s, wanted)


def power_waves(s: ComplexArray, z0: ComplexArray, definition: str) -> ComplexArray:
    """Return `s` as power waves. The definitions differ only on a complex reference."""
    if definition == "power" or not z0.imag.any():
        return s
    return np.asarray(skrf.network.s2s(s, z0, "power", definition))


def _change_reference(
    s: ComplexArray, old: ComplexArray, new: ComplexArray, source: str
) -> ComplexArray:
    """Return S' = (C + D S)(A + B S)⁻¹, where a' = A a + B b and b' = C a + D b at each port.

    scikit-rf goes by way of Z, which a thru or a series part does not have.
    """
    scale = 1 / (2 * np.sqrt(old.real * new.real))
    a, b = (scale * (old.conj() + new))[..., None], (scale * (old - new))[..., None]
    identity = np.eye(s.shape[-1])
    incident, reflected = a * identity + b * s, b.conj() * identity + a.conj() * s
    try:
        return np.linalg.solve(incident.mT, reflected.mT).mT
    except np.linalg.LinAlgError:
        raise InputError(
            f"{source} has no S-parameters on the new reference, where it would oscillate; "
            "keep its own"
        ) from None


def to_common_grid(networks: Sequence[skrf.Network]) -> tuple[list[skrf.Network], tuple[str, ...]]:
    """Return the networks on the first one's points and reference, and what was done to them.

    Only the points that every sweep covers are kept: nothing is extrapolated. If the first
    network's ports differ in reference, the others must have as many ports, and follow it port
    by port. The networks that are passed in stay as they are.
    """
    if not networks:
        return [], ()
    first = networks[0]
    inside = _covered_points(networks)
    grid, reference = first.f[inside], first.z0[inside]
    notes = []
    if not inside.all():
        notes.append(
            f"the sweeps share only {describe_sweep(grid)}; {np.count_nonzero(~inside)} of the "
            f"{len(inside)} points of {describe(first)} are left out"
        )
    uniform = bool((reference == reference[:, :1]).all())
    results = []
    for network in networks:
        name = describe(network)
        if not uniform and network.nports != first.nports:
            raise InputError(
                f"{name} cannot follow the unequal port references of {describe(first)}, having "
                "another number of ports; bring both to one with `scm-lab convert --z0 50`"
            )
        result = _resample(network, grid, notes)
        wanted = reference[:, :1] if uniform else reference
        if not np.allclose(result.z0, wanted, rtol=1e-9, atol=0):
            notes.append(
                f"{name} is renormalised from {describe_reference(result.z0)} "
                f"to {describe_reference(wanted)}"
            )
            result = renormalize(result, wanted)
        results.append(result)
    return results, tuple(dict.fromkeys(notes))


def describe_reference(z0: ComplexArray) -> str:
    """Return references (F, N) in words, such as `50 ohm` or `50, 75 ohm`."""
    if not (z0 == z0[0]).all():
        return "a reference that varies with frequency"
    ports = z0[0, :1] if (z0[0] == z0[0, 0]).all() else z0[0]
    return ", ".join(f"{z:g}" if z.imag else f"{z.real:g}" for z in ports) + " ohm"


def _covered_points(networks: Sequence[skrf.Network]) -> BoolArray:
    for network in networks:
        if len(network.f) == 0 or not (np.diff(network.f) > 0).all():
            raise InputError(f"{describe(network)} needs frequencies that rise from point to point")
    latest = max(networks, key=lambda network: network.f[0])
    earliest = min(networks, key=lambda network: network.f[-1])
    first = networks[0]
    low, high = latest.f[0] * (1 - SAME_FREQUENCY), earliest.f[-1] * (1 + SAME_FREQUENCY)
    inside = (first.f >= low) & (first.f <= high)
    if low > high:
        raise InputError(
            f"{describe(earliest)} ({describe_sweep(earliest.f)}) and {describe(latest)} "
            f"({describe_sweep(latest.f)}) do not overlap, and nothing is extrapolated; "
            "measure them over one range"
        )
    if not inside.any():
        raise InputError(
            f"{describe(first)} has no point from {format_frequency(latest.f[0])} to "
            f"{format_frequency(earliest.f[-1])}, where the sweeps overlap; measure it again there"
        )
    return np.asarray(inside)


def _resample(network: skrf.Network, grid: FloatArray, notes: list[str]) -> skrf.Network:
    name, axis = describe(network), network.f
    s = power_waves(network.s, network.z0, network.s_def)
    if same_grid(axis, grid):
        return _like(network, grid, s, network.z0)
    between = np.abs(nearest_points(axis, grid) - grid) > SAME_FREQUENCY * grid
    if between.any():
        note = f"{name} ({describe_sweep(axis)}) is interpolated at {between.sum()} of the "
        note += f"{len(grid)} common points"
        error = _interpolation_error(axis, s, grid[between])
        if error.max() > _COARSE:
            note += (
                f"; its points are too far apart near "
                f"{format_frequency(grid[between][error.argmax()])}, where S may be off by "
                f"{error.max():.2g}"
            )
        notes.append(note)
    # Interpolating the change alone keeps a constant reference exactly constant.
    z0 = network.z0[0] + interpolate(axis, network.z0 - network.z0[0], grid, name)
    return _like(network, grid, interpolate(axis, s, grid, name), z0)


def nearest_points(axis: FloatArray, wanted: FloatArray) -> FloatArray:
    """Return the point of `axis` that is nearest to each wanted frequency."""
    return np.asarray(axis[np.searchsorted((axis[1:] + axis[:-1]) / 2, wanted)])


def _interpolation_error(axis: FloatArray, s: ComplexArray, wanted: FloatArray) -> FloatArray:
    """Estimate the error of a straight line by the next term of Newton's series."""
    if len(axis) < 3:
        return np.zeros(len(wanted))
    slope = np.diff(s, axis=0) / np.diff(axis)[:, None, None]
    bend = np.abs(np.diff(slope, axis=0)).max(axis=(1, 2)) / (axis[2:] - axis[:-2])
    bend = np.pad(bend, 1, mode="edge")
    upper = np.clip(np.searchsorted(axis, wanted), 1, len(axis) - 1)
    span = (wanted - axis[upper - 1]) * (axis[upper] - wanted)
    return np.asarray(np.maximum(bend[upper - 1], bend[upper]) * span)


def _like(
    network: skrf.Network, frequency_hz: FloatArray, s: ComplexArray, z0: ComplexArray
) -> skrf.Network:
    result = make_network(frequency_hz, s, z0, name=network.name, comments=network.comments or "")
    result.params = dict(network.params or {})
    result.port_modes, result.port_names = network.port_modes.copy(), network.port_names
    # Noise has frequencies of its own, and is stored as a correlation of voltages and currents,
    # which no reference affects.
    result.noise, result.noise_freq = network.noise, network.noise_freq
    return result
