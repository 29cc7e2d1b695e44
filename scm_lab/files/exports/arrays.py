"""A network from complex arrays named like `S[2,1]`, as MDIF, CITI and Qucs files hold them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.core.networks import same_grid
from scm_lab.files.exports.traces import PORT_PAIR, Trace, entry_of, join_traces
from scm_lab.files.parsing.source import Points, Source
from scm_lab.files.touchstone.noise import noise_table
from scm_lab.files.touchstone.parameters import to_scattering

_ENTRY = re.compile(rf"[syz]{PORT_PAIR}[\])]?")
_PORT_IMPEDANCE = re.compile(r"(?:portz|z0|zref)[\[(]?(\d{0,4})[\])]?")
_NOISE = ("nfmin", "fmin", "sopt", "rn")


@dataclass(frozen=True)
class Array:
    """Values over frequency, the line that names them, and the line of each point."""

    name: str
    frequency_hz: FloatArray
    values: ComplexArray
    name_line: int
    lines: IntArray


def plain_name(name: str) -> str:
    """Return a name in lower case, without the data set's name or ngspice's `v()` around it."""
    return re.sub(r"^v\((s_.*)\)$", r"\1", name.lower().replace(" ", "").rpartition(".")[2])


def is_entry(name: str) -> bool:
    """Tell whether a plain name is an S-, Y- or Z-parameter."""
    return name == "s" or bool(_ENTRY.fullmatch(name))


def wanted_names(names: Iterable[str]) -> set[str]:
    """Return the plain names that are worth reading: S, or else Z or Y; references; noise."""
    given = set(names)
    letters = {name[0] for name in given if is_entry(name)}
    letter = next((letter for letter in "szy" if letter in letters), "")
    return {
        name
        for name in given
        if (is_entry(name) and name[0] == letter)
        or name in _NOISE
        or _PORT_IMPEDANCE.fullmatch(name)
    }


def join_arrays(
    source: Source,
    arrays: list[Array],
    comments: list[str],
    remarks: list[tuple[int, str]],
    stated: tuple[complex, ...] = (),
) -> Points:
    """Return the network in the wanted arrays. Z and Y are in ohms and siemens.

    The reference comes from `PortZ` arrays, or else is `stated`, or else may be in `remarks`.
    """
    entries = [array for array in arrays if is_entry(array.name)]
    if not entries:
        raise source.error("no S-parameters: nothing in the file is named like `S[1,1]`")
    references = {
        int(found[1]) if found[1] else None: array
        for array in arrays
        if (found := _PORT_IMPEDANCE.fullmatch(array.name))
    }
    traces = [_trace(source, array, alone=len(entries) == 1) for array in entries]
    points = join_traces(source, traces, comments, [] if references or stated else remarks)
    ports = sorted({port for trace in traces for port in trace.entry})
    z0 = points.z0.copy()
    if len(stated) not in (0, 1, len(ports)):
        raise source.error(f"{len(stated)} references for {len(ports)} ports; give one for each")
    z0[:] = stated or z0
    for index, port in enumerate(ports):
        if given := references.get(port) or references.get(None):
            if len(given.values) != len(z0) or not (given.values.real > 0).all():
                message = "a port impedance needs a positive value at each point"
                raise source.error(message, given.name_line)
            z0[:, index] = given.values
    s, letter = points.s, entries[0].name[0]
    if letter != "s":
        if len({trace.entry for trace in traces}) < len(ports) ** 2:
            raise source.error(f"the {letter.upper()}-parameters are not all there; export S")
        z0 = z0.real.astype(complex)
        s = to_scattering(s, letter, z0.real)
    noise = _noise(source, {array.name: array for array in arrays}, z0) if len(ports) == 2 else None
    return replace(points, s=s, z0=z0, noise=noise)


def _trace(source: Source, array: Array, alone: bool) -> Trace:
    found = _ENTRY.fullmatch(array.name)
    if not found:
        doubt = "an array is named just S, which does not say which S-parameter it is"
        if not alone:
            raise source.error(f"{doubt}; export a Touchstone file", array.name_line)
        source.warn("mislabelled", f"{doubt}; it is read as a one-port", array.name_line)
    entry = entry_of(found) if found else (1, 1)
    return Trace(entry, array.frequency_hz, array.values, array.name_line, array.lines)


def _noise(source: Source, arrays: Mapping[str, Array], z0: ComplexArray) -> ComplexArray | None:
    """Return the noise of ADS (NFmin in dB) or Qucs (Fmin as a ratio), both with Rn in ohms."""
    figure = arrays.get("nfmin") or arrays.get("fmin")
    if not (figure and "sopt" in arrays and "rn" in arrays):
        return None
    optimum, resistance, axis = arrays["sopt"], arrays["rn"], figure.frequency_hz
    on_one_grid = all(same_grid(axis, other.frequency_hz) for other in (optimum, resistance))
    if not on_one_grid or (z0[:, 0] != z0[0, 0].real).any():
        message = "the noise data is left out: it needs one grid and one real reference"
        source.warn("noise-left-out", message, figure.name_line)
        return None
    figure_db = figure.values.real if figure.name == "nfmin" else 10 * np.log10(figure.values.real)
    rows = axis, figure_db, optimum.values, resistance.values.real
    return noise_table(source, figure.lines, *rows, z0[0, 0].real)


def stays_with(variables: Mapping[str, str], chosen: Mapping[str, str]) -> bool:
    """Tell whether a block was measured at the chosen values."""
    return variables.items() <= chosen.items()
