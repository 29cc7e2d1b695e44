"""`read_network`: the one way in for network data."""

import os
import re
import warnings
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf

from scm_lab.core.arrays import FloatArray, IntArray
from scm_lab.core.assumed import assumed_notices
from scm_lab.core.limits import MAX_FREQUENCY_HZ, MAX_MAGNITUDE
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError, ScmLabWarning
from scm_lab.files.exports.citi import read_citi
from scm_lab.files.exports.tables import heads_table, read_table
from scm_lab.files.parsing.numerals import looks_like_data, respell, split_numbers
from scm_lab.files.parsing.source import Points, Source
from scm_lab.files.selection import Selection
from scm_lab.files.text import read_text
from scm_lab.files.touchstone.header import split_comment, split_keyword
from scm_lab.files.touchstone.noise import attach_noise
from scm_lab.files.touchstone.options import is_option_line
from scm_lab.files.touchstone.reader import read_touchstone
from scm_lab.files.touchstone.references import lists_references
from scm_lab.storage import PathLike
from scm_lab.units import format_frequency

NetworkLike: TypeAlias = skrf.Network | PathLike

_MOST_TITLES = 1000
_NOT_DATA = (
    (r"<(?:!doctype|html|\?xml)", "a web page or XML, not network data; download the file itself"),
    (r"version https://git-lfs", "a Git LFS pointer, not the data; run `git lfs pull`"),
)


def read_network(
    path: PathLike, *, single_ended: bool = False, select: Selection = None
) -> skrf.Network:
    """Return the network in a Touchstone, CSV or CITI file, as power waves on rising frequencies.

    The content decides the format, not the extension. `single_ended` turns mixed-mode data into
    that of the physical ports. Raises `InputError` naming the file, the line and the cause;
    whatever had to be assumed is given as a `ScmLabWarning`.
    """
    source = Source(os.fspath(path), read_text(path))
    # Overflow and NaN are found in the result, where the line is known.
    with np.errstate(all="ignore"):
        form = _recognise(source)
        if form == "touchstone":
            points = read_touchstone(source, single_ended)
        else:
            points = read_citi(source) if form == "citi" else read_table(source)
        _check_values(source, points)
        kept = _rising(source, points)
        _check_rounding(source, points.frequency_hz[kept])
        network = make_network(
            points.frequency_hz[kept],
            points.s[kept],
            points.z0[kept],
            name=Path(path).stem,
            comments="\n".join(points.comments),
        )
        if points.noise is not None:
            attach_noise(network, points.noise)
    if points.port_modes:
        network.port_modes = np.array(points.port_modes)
    network.params = {"path": source.path}
    marks = (notice.about(source.path) for notice in assumed_notices(network))
    for message in (*source.warnings, *marks):
        warnings.warn(message, ScmLabWarning, stacklevel=2)
    return network


def as_network(source: NetworkLike, *, select: Selection = None) -> skrf.Network:
    """Return a network as it is, or read it from its file."""
    if isinstance(source, skrf.Network):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a skrf.Network or a file's path, not {type(source).__name__}")
    return read_network(source, select=select)


def _recognise(source: Source) -> str:
    """Return the format, from the lines above the first row of numbers."""
    if not source.text or source.text.isspace():
        raise source.error("no data: the file is empty; export it again")
    for signature, what in _NOT_DATA:
        if re.match(signature, source.text[:200].lstrip(), re.IGNORECASE):
            raise source.error(what)
    table = source.path.lower().endswith(".csv") and source.ports_in_name() is None
    named = False
    contents = filter(None, (split_comment(raw)[0] for raw in source.lines))
    for titles, text in enumerate(contents):
        if titles == _MOST_TITLES:
            raise source.error(
                f"no network data in the first {titles} lines; is it the right file?"
            )
        if lists_references(text):
            continue
        if text.upper().startswith("CITIFILE"):
            return "citi"
        if is_option_line(text) or split_keyword(text)[0] == "version":
            return "touchstone"
        words = split_numbers(text)
        is_point = len(words) > 2 and all(map(respell, words[:20]))
        # Near the top, a line that is only partly a point may be a date above the option line.
        if is_point or (titles > 20 and (named or looks_like_data(words))):
            break
        named = named or heads_table(text)
        table = table or named or text.upper().startswith("BEGIN")
    return "table" if table else "touchstone"


def _check_values(source: Source, points: Points) -> None:
    frequency_hz = points.frequency_hz
    possible = (frequency_hz >= 0) & (frequency_hz <= MAX_FREQUENCY_HZ)
    if not possible.all():
        point = np.argmin(possible)
        raise source.error(
            f"{frequency_hz[point]:g} Hz is an impossible frequency; check the unit, and that "
            "this is a frequency sweep",
            points.lines[point],
        )
    sound = (np.abs(points.s) < MAX_MAGNITUDE).all(axis=(1, 2))
    if not sound.all():
        point = np.argmin(sound)
        raise source.error(
            f"no finite S-parameters at {format_frequency(frequency_hz[point])}: a value is out "
            "of range, like an instrument's 9.9e37, or the matrix has none; remove that point",
            points.lines[point],
        )


def _check_rounding(source: Source, frequency_hz: FloatArray) -> None:
    """Notice an even sweep saved as a spreadsheet shows it, 1.01E+09: its steps then waver."""
    if frequency_hz[-1] == 0:
        return
    digits = frequency_hz / 10 ** (np.ceil(np.log10(frequency_hz[-1])) - 3)
    digits = digits[digits >= 100]
    steps = np.diff(digits.round())
    wavers = np.count_nonzero(np.diff(steps)) > 3 and np.ptp(steps) == 1
    if wavers and np.allclose(digits, digits.round(), rtol=1e-9, atol=0):
        source.warn(
            "rounded-frequencies",
            "the frequencies have three digits and uneven steps, as if a spreadsheet had rounded "
            "them; use the original file",
        )


def _rising(source: Source, points: Points) -> IntArray | slice:
    """Return which points to keep, in order: of several at one frequency, the first."""
    frequency_hz, lines = points.frequency_hz, points.lines
    if (np.diff(frequency_hz) > 0).all():
        return slice(None)
    _, kept, group = np.unique(frequency_hz, return_index=True, return_inverse=True)
    first = kept[group]
    differs = np.flatnonzero((points.s != points.s[first]).any(axis=(1, 2)))
    if len(differs) > len(kept):
        raise source.error(
            f"{len(frequency_hz)} points at only {len(kept)} different frequencies: a sweep over "
            "time or power, several sweeps, or frequencies rounded by a spreadsheet; export one "
            "frequency sweep with all its digits",
            lines[differs[0]],
        )
    if len(differs):
        point = differs[0]
        more = f", as at {len(differs) - 1} more repeats" if len(differs) > 1 else ""
        source.warn(
            "repeated-frequency",
            f"{format_frequency(frequency_hz[point])} comes again with different values; the "
            f"first, on line {lines[first[point]] + 1}, is kept{more}",
            lines[point],
        )
    in_file = np.sort(kept)
    back = np.diff(frequency_hz[in_file]) < 0
    if back.any() and not back.all():
        source.warn(
            "sorted",
            "the frequency steps back, so the points are sorted",
            lines[in_file[back.argmax() + 1]],
        )
    return np.asarray(kept)
