"""Which lines of a Touchstone file make up each point, and for how many ports.

A reader that only counts numbers takes a file with the wrong extension, or with a line missing,
for another network. So the lines must agree: a point starts on a line with an odd count (the
frequency and whole pairs) and goes on through lines with even counts.
"""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from scm_lab.core.arrays import IntArray
from scm_lab.files.parsing.numerals import check_last_number, require_finite, respell
from scm_lab.files.parsing.source import Source
from scm_lab.files.touchstone.header import Header
from scm_lab.files.touchstone.rows import Asides

_TWO_PORT_WIDTH = 9
_NOISE_WIDTH = 5
_ONE_WAY_WIDTH = 5


@dataclass(frozen=True)
class Layout:
    """Point k holds `width` numbers, on the lines from `bounds[k]` up to `bounds[k + 1]`."""

    ports: int
    width: int
    bounds: IntArray
    noise_lines: IntArray
    forward_only: bool


def find_layout(source: Source, header: Header, asides: Asides) -> Layout:
    """Group the tidied lines into points, or say where that fails."""
    per_line = np.fromiter(map(len, map(str.split, source.lines)), np.int64, len(source.lines))
    rows = np.flatnonzero(per_line)
    if not len(rows):
        raise source.error("no data: the file has no rows of numbers; export it again")
    if asides.end_line is not None and rows[-1] > asides.end_line:
        raise source.error("data follows [End]; give each sweep a file of its own", asides.end_line)
    declared = header.count("number of ports")
    if declared is None and header.choice("matrix format", "full") != "full":
        raise source.error("[Matrix Format] needs [Number of Ports]; add it above the data")
    split = _noise_start(source, rows, per_line[rows], asides)
    rows, noise_lines = rows[:split], rows[split:]
    ports, width, starts = _find_points(source, header, rows, per_line[rows])
    source.check_size(ports=ports, points=len(starts))
    _check_point_count(source, header, len(starts), int(rows[-1]))
    _check_noise(source, header, ports, noise_lines, per_line[noise_lines])
    bounds = np.append(rows[starts], rows[-1] + 1)
    ends = noise_lines if len(noise_lines) else rows[np.append(starts[1:], len(rows)) - 1]
    *above, last = (source.lines[line].rsplit(None, 1)[-1] for line in ends[-30:])
    above = above or source.lines[ends[-1]].rsplit(None, 30)[1:-1]
    check_last_number(source, last, above, int(ends[-1]))
    return Layout(ports, width, bounds, noise_lines, width != _width(header, ports))


def _width(header: Header, ports: int) -> int:
    full = header.choice("matrix format", "full") == "full"
    return 1 + (2 * ports**2 if full else ports * (ports + 1))


def _noise_start(source: Source, rows: IntArray, counts: IntArray, asides: Asides) -> int:
    """Return the row where a two-port's noise block starts, which version 1 does not mark."""
    if asides.noise_line is not None:
        return max(1, int(np.searchsorted(rows, asides.noise_line)))
    unwrapped = counts[0] == _TWO_PORT_WIDTH
    network = np.flatnonzero(counts == _TWO_PORT_WIDTH if unwrapped else counts != _NOISE_WIDTH)
    start = int(network[-1]) + 1 if len(network) else len(rows)
    if start == len(rows) or counts[start] != _NOISE_WIDTH or counts[:start].sum() % 9:
        return len(rows)
    if start + 1 < len(rows):
        return start
    # A lone row is noise only if it steps back in a rising sweep; else it is half a point.
    points = rows[:start][counts[:start] % 2 == 1]
    if not len(points):
        return len(rows)
    frequencies = []
    for line in (points[0], points[-1], rows[start]):
        word = source.lines[line].split(None, 1)[0]
        require_finite(source, [word], line)
        frequencies.append(float(word))
    first, last, noise = frequencies
    return start if max(first, noise) <= last else len(rows)


def _find_points(
    source: Source, header: Header, rows: IntArray, counts: IntArray
) -> tuple[int, int, IntArray]:
    """Return the number of ports, the numbers in a point and the row where each point starts."""
    declared, named = header.count("number of ports"), source.ports_in_name()
    expected = declared or named
    starts = np.append(0, np.flatnonzero(counts[1:] % 2) + 1)
    sizes = np.add.reduceat(counts, starts)
    size, regular = int(sizes[0]), bool((sizes == sizes[0]).all())
    fitting = _ports_of(size)
    if regular and expected and size == _width(header, expected):
        return expected, size, starts
    # One point alone could as well be the start of a larger one, in a file that was cut.
    if regular and not declared and (len(starts) > 1 or not named):
        if fitting and named:
            source.warn(
                "port-count",
                f"named as a {named}-port, but read as the {fitting}-port that it holds",
            )
        elif fitting and len(starts) == 1:
            source.warn(
                "port-count",
                f"read as one point of a {fitting}-port; name it .s{fitting}p if it is",
            )
        if fitting:
            return fitting, size, starts
        # PicoVNA saves such a sweep as .s1p.
        one_way = named == 2 or (named == 1 and header.options.line is not None)
        if one_way and size == _ONE_WAY_WIDTH and header.options.parameter == "s":
            source.warn("one-way", "five columns are read as S11 and S21 of a one-way sweep")
            return 2, size, starts
    if expected:
        free = _freely_wrapped(source, header, rows, counts, _width(header, expected))
        if free is not None:
            return expected, _width(header, expected), free
    usual = int(np.median(sizes))
    if not declared and _ports_of(usual) and np.count_nonzero(sizes == usual) > 1:
        expected = _ports_of(usual)
    return _refuse(source, header, expected or fitting, rows, counts)


def _ports_of(width: int) -> int | None:
    ports = math.isqrt(width // 2)
    return ports if ports and 1 + 2 * ports**2 == width else None


def _freely_wrapped(
    source: Source, header: Header, rows: IntArray, counts: IntArray, width: int
) -> IntArray | None:
    """Return the starts of points whose lines break within pairs, if something confirms them."""
    before = np.cumsum(counts) - counts
    starts = np.flatnonzero(before % width == 0)
    if len(starts) * width != counts.sum():
        return None
    if header.count("number of frequencies") == len(starts):
        return starts
    alike = len(starts) > 1 and np.array_equal(np.tile(counts[: starts[1]], len(starts)), counts)
    if alike:
        return starts
    # Mail breaks each line where it happens to get too long. Rising frequencies confirm the points.
    words = (source.lines[line].split(None, 1)[0] for line in rows[starts])
    frequencies = [float(respell(word) or "nan") for word in words]
    if len(starts) < 3 or not (np.diff(frequencies) > 0).all():
        return None
    broken = np.argmax((counts % 2 == 1) != (before % width == 0))
    source.warn(
        "lines-joined", "lines break within pairs, as in a mail, and are joined again", rows[broken]
    )
    return starts


def _refuse(
    source: Source, header: Header, ports: int | None, rows: IntArray, counts: IntArray
) -> NoReturn:
    """Name the first point of the wrong size."""
    if not ports:
        require_finite(source, source.lines[rows[0]].split(), rows[0], decibels=True)
        raise source.error(
            f"rows of {counts[0]} numbers fit no number of ports (a one-port has 3 at each "
            "frequency, a two-port 9); is it a whole Touchstone file?",
            rows[0],
        )
    width = _width(header, ports)
    ends = np.cumsum(counts)
    # Every line up to the fault is even, or starts a point and is odd; none runs past its point.
    opens = (ends - counts) % width == 0
    faulty = (opens != (counts % 2 == 1)) | ((ends - counts) % width + counts > width)
    at = int(np.argmax(faulty)) if faulty.any() else len(rows) - 1
    first = int(np.flatnonzero(opens[: at + 1])[-1])
    for line in rows[first : at + 1]:
        require_finite(source, source.lines[line].split(), line, decibels=True)
    found = int(counts[first : at + 1].sum())
    needs = f"a {ports}-port needs {width} (the frequency and {width // 2} pairs)"
    if at == len(rows) - 1 and found < width:
        raise source.error(
            f"the last point is cut short: it has {found} numbers, and {needs}; "
            "copy or export the file again",
            rows[at],
        )
    place = "" if first == at else f", in the point that starts on line {rows[first] + 1}"
    raise source.error(
        f"a row of {counts[at]} numbers does not fit{place}: {needs}; look for a missing or "
        "extra value or line",
        rows[at],
    )


def _check_point_count(source: Source, header: Header, points: int, last_line: int) -> None:
    declared = header.count("number of frequencies")
    if declared is not None and declared != points:
        raise source.error(
            f"{'fewer' if points < declared else 'more'} points than declared: {points}, but "
            f"[Number of Frequencies] says {declared}; the file is cut short or was edited",
            last_line,
        )


def _check_noise(
    source: Source, header: Header, ports: int, lines: IntArray, counts: IntArray
) -> None:
    if len(lines) and ports != 2:
        raise source.error(f"noise data belongs to two-ports, not to a {ports}-port", lines[0])
    if (wrong := np.flatnonzero(counts != _NOISE_WIDTH)).size:
        raise source.error(
            f"a row of {counts[wrong[0]]} numbers in the noise data from line {lines[0] + 1}, "
            f"which needs {_NOISE_WIDTH}; the file is cut short or was edited",
            lines[wrong[0]],
        )
    declared = header.count("number of noise frequencies")
    if declared is not None and declared != len(lines):
        source.warn(
            "noise-count",
            f"{declared} noise frequencies are declared, but the file has {len(lines)}",
            header.keyword_lines["number of noise frequencies"],
        )
