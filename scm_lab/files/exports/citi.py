"""CITI files, as Keysight's analysers and simulators write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray, IntArray
from scm_lab.files.exports.traces import S_PARAMETER, Trace, entry_of, from_polar, join_traces
from scm_lab.files.parsing.numerals import require_finite, respell, split_numbers
from scm_lab.files.parsing.source import Points, Source, plain, quote

_ENDS = {"VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END", "BEGIN": "END"}
_POLAR = {"MAGANGLE": False, "MA": False, "DBANGLE": True, "DB": True}
_PORT_IMPEDANCE = re.compile(r"(?:portz|z0|zref)[\[(]?(\d{0,4})[\])]?", re.IGNORECASE)

_Lines = list[tuple[int, str]]


@dataclass
class _Package:
    """What follows one CITIFILE line. The lists and blocks come in the order of declaration."""

    line: int
    variables: list[tuple[int, list[str]]] = field(default_factory=list)
    arrays: list[tuple[int, list[str]]] = field(default_factory=list)
    lists: list[tuple[int, _Lines]] = field(default_factory=list)
    blocks: list[tuple[int, _Lines]] = field(default_factory=list)


def read_citi(source: Source) -> Points:
    """Return the S-parameters of a CITI file; other arrays, such as wave ratios, are left out."""
    packages, comments = _split(source)
    traces: list[Trace] = []
    references: dict[int | None, tuple[int, ComplexArray]] = {}
    for package in (package for package in packages if package.arrays or package.blocks):
        frequency_hz, lines = _frequencies(source, package)
        if len(package.blocks) != len(package.arrays):
            raise source.error(
                f"{len(package.arrays)} arrays are declared, but {len(package.blocks)} follow; "
                "the file is cut short or was edited",
                package.line,
            )
        for (line, words), block in zip(package.arrays, package.blocks, strict=True):
            # A spreadsheet splits S[1,2] into cells, and ADS may put a dataset's name first.
            name = re.sub(r"(?<=\d)[ ;]+(?=\d)", ",", " ".join(words[:-1]))
            name = name.replace(" ", "").rpartition(".")[2]
            if found := S_PARAMETER.fullmatch(name.rstrip("])")):
                values = _values(source, words, line, block, len(frequency_hz))
                traces.append(Trace(entry_of(found), frequency_hz, values, line, lines))
            elif found := _PORT_IMPEDANCE.fullmatch(name):
                if words[-1].upper() == "MAG":
                    values = _numbers(source, block[1], 1)[:, 0].astype(complex)
                else:
                    values = _values(source, words, line, block, len(frequency_hz))
                references[int(found[1]) if found[1] else None] = line, values
    if not traces:
        raise source.error("no S-parameters: no array is declared like `DATA S[1,1] RI`")
    points = join_traces(source, traces, comments, [] if references else _remarks(source))
    ports = sorted({port for trace in traces for port in trace.entry})
    z0 = points.z0.copy()
    for index, port in enumerate(ports):
        if given := references.get(port) or references.get(None):
            line, values = given
            if len(values) != len(z0) or not (values.real > 0).all():
                raise source.error("a port impedance needs a positive value at each point", line)
            z0[:, index] = values
    return replace(points, z0=z0)


def _remarks(source: Source) -> list[tuple[int, str]]:
    starts = ("!", "#", "COMMENT", "CONSTANT")
    return [line for line in enumerate(source.lines) if line[1].lstrip().upper().startswith(starts)]


def _split(source: Source) -> tuple[list[_Package], list[str]]:
    packages: list[_Package] = []
    comments: list[str] = []
    lines = ((line, plain(raw)) for line, raw in enumerate(source.lines) if raw.strip())
    for line, text in lines:
        keyword, *words = text.split() or [""]
        keyword = keyword.upper()
        if keyword.startswith("!") or keyword == "COMMENT":
            comments.append(text[1:].strip() if keyword[0] == "!" else " ".join(words))
        elif keyword == "CITIFILE":
            packages.append(_Package(line))
        elif not packages or not keyword or keyword.startswith(("#", "```")):
            continue
        elif keyword in ("VAR", "DATA"):
            if len(words) < (3 if keyword == "VAR" else 2):
                raise source.error(f"{quote(text)} is incomplete; export the file again", line)
            declared = packages[-1].variables if keyword == "VAR" else packages[-1].arrays
            declared.append((line, words))
        elif keyword in _ENDS:
            found = packages[-1].blocks if keyword == "BEGIN" else packages[-1].lists
            found.append((line, _block(source, lines, _ENDS[keyword], line)))
        elif keyword not in ("NAME", "CONSTANT"):
            raise source.error(f"{quote(text)} is not a CITI keyword; is a BEGIN missing?", line)
    return packages, comments


def _block(source: Source, lines: Iterator[tuple[int, str]], end: str, start: int) -> _Lines:
    rows: _Lines = []
    for line, text in lines:
        if text.upper() == end:
            return rows
        if text and text[0] not in "!#":
            rows.append((line, text))
    raise source.error(f"no {end} follows, so the file is cut short; copy it again", start)


def _count(source: Source, word: str, line: int) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,17}", word):
        raise source.error(f"{quote(word)} is not a number of points", line)
    source.check_size(points=int(word), line=line)
    return int(word)


def _frequencies(source: Source, package: _Package) -> tuple[FloatArray, IntArray]:
    names = [words[0].lower() for _, words in package.variables]
    swept = next((index for index, name in enumerate(names) if name.startswith("freq")), None)
    if swept is None:
        raise source.error("not a frequency sweep: there is no `VAR FREQ`", package.line)
    for index, (line, words) in enumerate(package.variables):
        if _count(source, words[-1], line) > 1 and index != swept:
            raise source.error(
                f"a sweep over {quote(words[0])} as well as frequency; export one of its values",
                line,
            )
    line, words = package.variables[swept]
    if len(package.lists) != len(names):
        raise source.error("the list of frequencies is missing; export the file again", line)
    declared, (start, rows) = int(words[-1]), package.lists[swept]
    if rows and rows[0][1].upper().startswith("SEG"):
        frequency_hz, lines = _segments(source, rows, declared)
    else:
        frequency_hz, lines = _numbers(source, rows, 1)[:, 0], np.array([row[0] for row in rows])
    _check_length(source, len(frequency_hz), declared, start)
    return frequency_hz, lines


def _segments(source: Source, rows: _Lines, declared: int) -> tuple[FloatArray, IntArray]:
    pieces, lines, total = [], [], 0
    for line, text in rows:
        words = text.split()
        if len(words) != 4 or words[0].upper() != "SEG":
            raise source.error(f"{quote(text)} is not like `SEG 1e9 2e9 201`", line)
        start, stop = _numbers(source, [(line, " ".join(words[1:3]))], 2)[0]
        points = _count(source, words[3], line)
        total += points
        if total > declared:
            _check_length(source, total, declared, line)
        pieces.append(np.linspace(start, stop, points))
        lines.append(np.full(points, line))
    return np.concatenate(pieces), np.concatenate(lines)


def _check_length(source: Source, found: int, declared: int, line: int) -> None:
    if found != declared:
        raise source.error(
            f"{'fewer' if found < declared else 'more'} points than declared: {found}, but VAR "
            f"says {declared}; the file is damaged or was edited",
            line,
        )


def _numbers(source: Source, rows: _Lines, width: int, decibels: bool = False) -> FloatArray:
    values = np.empty((len(rows), width))
    for index, (line, text) in enumerate(rows):
        words = split_numbers(text)
        if len(words) != width:
            words = split_numbers(text, commas_separate=True)
        require_finite(source, words, line, decibels)
        if len(words) != width:
            wanted = "one number" if width == 1 else "a pair of numbers like 0.5,-0.25"
            raise source.error(f"{quote(text)} is not {wanted}", line)
        values[index] = [float(respell(word) or word) for word in words]
    return values


def _values(
    source: Source, words: list[str], line: int, block: tuple[int, _Lines], points: int
) -> ComplexArray:
    form, (start, rows) = words[-1].upper(), block
    lone = bool(rows) and len(split_numbers(rows[0][1], commas_separate=True)) == 1
    if form in ("MAG", "DB") and lone:
        raise source.error(
            f"the phase of {quote(words[0])} is missing, and matching needs complex values; "
            "export real and imaginary parts",
            line,
        )
    if form != "RI" and form not in _POLAR:
        raise source.error(f"the format {quote(form)} is not RI, MAGANGLE or DBANGLE", line)
    _check_length(source, len(rows), points, start)
    first, second = _numbers(source, rows, 2, _POLAR.get(form, False)).T
    return first + 1j * second if form == "RI" else from_polar(first, second, _POLAR[form])
