"""Writing Touchstone files that read back to the last bit."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.limits import MAX_FREQUENCY_HZ, MAX_MAGNITUDE, MAX_POINTS, MAX_PORTS
from scm_lab.core.networks import describe, require_two_way
from scm_lab.core.references import power_waves
from scm_lab.errors import InputError, Notice, ScmLabWarning
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.files.touchstone.noise import noise_rows
from scm_lab.files.touchstone.parameters import MODE_WEIGHTS
from scm_lab.files.touchstone.references import lists_references
from scm_lab.storage import PathLike, as_path, write_atomic
from scm_lab.units import format_frequency, parse_ports

_PAIRS_PER_LINE = 4


def write_network(
    network: NetworkLike,
    path: PathLike,
    *,
    balanced: Iterable[Sequence[int] | str] | str = (),
    select: Selection = None,
) -> Path:
    """Write a network as Touchstone, whole or not at all, and return the path.

    Comments and noise parameters are kept. The file is version 1 unless its name ends in `.ts`
    or it needs version 2, as modes and ports that differ in reference do.

    Parameters
    ----------
    network
        A network or its file.
    path
        The file to write, ending in `.s3p` (for three ports) or `.ts`.
    balanced
        Pairs of ports like `[(2, 3)]` or `"2,3"`, the positive leg first, to write as their
        differential and common modes.
    select
        Which block of the network's file, if there are several: `"Vg=-2"`.

    Examples
    --------
    >>> from scm_lab import builtin_device
    >>> write_network(builtin_device("balun"), "balun.ts", balanced="2,3").name
    'balun.ts'
    """
    network = as_network(network, select=select)
    target, ports = as_path(path, "the path of a file to write"), network.nports
    _check(network, target)
    z0 = network.z0
    s = power_waves(network.s, z0, network.s_def)
    modes, to_modes = _modes(network, balanced)
    s = to_modes @ s @ to_modes.T if modes else s
    per_point = bool(z0.imag.any() or (z0 != z0[0]).any())
    reference = np.full(ports, 50.0) if per_point else z0[0].real
    noise = _noise(network, reference[0], target, bool(modes))
    # In version 1, only a step back in frequency marks where the noise data starts.
    unmarked = len(noise) > 0 and noise[0, 0] >= network.f[-1]
    version_2 = (
        target.suffix.lower() == ".ts" or (reference != reference[0]).any() or unmarked or modes
    )
    lines = list(_comments(network.comments or ""))
    if per_point:
        lines.append("! S-parameter uses the power definition")
        warnings.warn(
            Notice(
                "reference-in-comments",
                f"{target}: Touchstone has no complex or frequency-dependent reference, so it is "
                "in `Port Impedance` comments, which many programs ignore; for those, use "
                "`scm-lab convert --z0 50`",
            ),
            ScmLabWarning,
            stacklevel=2,
        )
    if version_2:
        lines.append("[Version] 2.0")
    lines.append(f"# Hz S RI R {_plain(reference[0])}")
    if version_2:
        lines.append(f"[Number of Ports] {ports}")
        if ports == 2:
            lines.append("[Two-Port Data Order] 21_12")
        lines.append(f"[Number of Frequencies] {len(s)}")
        if len(noise):
            lines.append(f"[Number of Noise Frequencies] {len(noise)}")
        lines.append("[Reference] " + " ".join(map(_plain, reference)))
        if modes:
            lines.append("[Mixed-Mode Order] " + " ".join(modes))
        lines.append("[Network Data]")
    lines.extend(_points(network.f, s, z0 if per_point else None))
    if len(noise):
        lines.append("[Noise Data]" if version_2 else "! Noise parameters")
        noise[:, -1] /= 1 if version_2 else reference[0]
        lines.extend(" ".join(map(repr, row)) for row in noise.tolist())
    if version_2:
        lines.append("[End]")
    return write_atomic(target, "\n".join([*lines, ""]))


def _check(network: skrf.Network, target: Path) -> None:
    name, suffix = describe(network), f".s{network.nports}p"
    if target.suffix.lower() not in (suffix, ".snp", ".ts"):
        raise InputError(
            f"cannot write {target}: the Touchstone file of a {network.nports}-port "
            f"ends in {suffix} or .ts"
        )
    axis = network.f
    if not (len(axis) and np.isfinite(axis).all() and axis[0] >= 0 and (np.diff(axis) > 0).all()):
        raise InputError(f"cannot write {target}: {name} needs frequencies that rise")
    if network.nports > MAX_PORTS or len(axis) > MAX_POINTS or axis[-1] > MAX_FREQUENCY_HZ:
        raise InputError(
            f"cannot write {target}: {name} is beyond the limits of {MAX_PORTS:,} ports, "
            f"{MAX_POINTS:,} points and {MAX_FREQUENCY_HZ:g} Hz, and could not be read again"
        )
    finite = (np.abs(network.s) < MAX_MAGNITUDE).all(axis=(1, 2))
    if not finite.all():
        raise InputError(
            f"cannot write {target}: {name} has no finite value at "
            f"{format_frequency(axis[~finite][0])}; leave that point out"
        )
    if not (np.isfinite(network.z0).all() and (network.z0.real > 0).all()):
        raise InputError(f"cannot write {target}: {name} needs references above zero ohm")


def _modes(network: skrf.Network, balanced: Any) -> tuple[list[str], FloatArray]:
    """Return the modes' names, single ports first, and the matrix that makes their waves."""
    given = list(balanced) if isinstance(balanced, Iterable) else [balanced]
    one_pair = isinstance(balanced, str) or any(isinstance(each, Integral) for each in given)
    texts = (
        pair if isinstance(pair, str) else ",".join(map(str, np.ravel(pair)))
        for pair in ([balanced] if one_pair else given)
    )
    pairs, ports = [parse_ports(text) for text in texts], network.nports
    if not pairs:
        return [], np.eye(0)
    legs = [port for pair in pairs for port in pair]
    if any(len(pair) != 2 for pair in pairs) or max(legs) > ports or len(set(legs)) < len(legs):
        raise InputError(
            f"a balanced pair is two of the ports 1 to {ports} that are in no other pair, like 2,3"
        )
    require_two_way(network)
    if "C" in network.port_modes:
        raise InputError(f"{describe(network)} holds modes already; read it with single_ended=True")
    z0 = network.z0
    if z0.imag.any() or (z0 != z0[0]).any() or any(z0[0, a - 1] != z0[0, b - 1] for a, b in pairs):
        raise InputError(
            "mixed-mode Touchstone needs real references, the same on both legs of a pair; "
            "renormalise first, as with --z0 50"
        )
    modes: list[tuple[str, tuple[int, ...]]]
    modes = [("S", (port,)) for port in range(1, ports + 1) if port not in legs]
    modes += [(kind, pair) for kind in "DC" for pair in pairs]
    matrix = np.zeros((ports, ports))
    for row, (kind, members) in enumerate(modes):
        matrix[row, np.array(members) - 1] = MODE_WEIGHTS[kind]
    return [kind + ",".join(map(str, members)) for kind, members in modes], matrix


def _noise(network: skrf.Network, reference_ohm: float, target: Path, modal: bool) -> FloatArray:
    if network.nports == 2 and network.noisy:
        rows = noise_rows(network, reference_ohm)
        if np.isfinite(rows).all() and not modal:
            return rows
        cause = "modes have none" if modal else "it has no optimum source"
        message = f"{target}: the noise data is left out, since {cause}"
        warnings.warn(Notice("noise-left-out", message), ScmLabWarning, stacklevel=3)
    return np.empty((0, 5))


def _comments(text: str) -> Iterator[str]:
    for line in text.strip().splitlines():
        line = re.sub(r"[\x00-\x1f\x7f]", " ", line).strip()
        if lists_references(line):
            line = f"Once: {line}"  # or it would overrule the reference that is written now
        # scikit-rf takes comments that start with "! Gamma" or "! Port" for data.
        gap = "  " if line.lower().startswith(("gamma", "port")) else " "
        yield f"!{gap}{line}".rstrip()


def _plain(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _points(frequency_hz: FloatArray, s: ComplexArray, z0: ComplexArray | None) -> Iterator[str]:
    ports = s.shape[-1]
    if ports == 2:
        s, widths = s.mT, [4]
    else:
        starts = range(0, ports, _PAIRS_PER_LINE)
        widths = [min(_PAIRS_PER_LINE, ports - start) for start in starts] * ports
    template = "%r " + "\n  ".join(" ".join(["%r %r"] * width) for width in widths)
    columns = [frequency_hz[:, None], np.ascontiguousarray(s).reshape(len(s), -1).view(float)]
    if z0 is not None:
        template += "\n! Port Impedance" + " %r %r" * ports
        columns.append(np.ascontiguousarray(z0).view(float))
    for row in np.hstack(columns):
        yield template % tuple(row.tolist())
