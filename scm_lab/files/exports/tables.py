"""CSV exports of Keysight and Rohde & Schwarz instruments, and tables like them."""

import math
import re
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.limits import MAX_POINTS
from scm_lab.files.exports.columns import (
    SCALED,
    Column,
    other_sweep,
    plain_row,
    read_column,
    reference_column,
    split_cells,
    split_names,
)
from scm_lab.files.exports.traces import Entry, Trace, entry_name, from_polar, join_traces
from scm_lab.files.parsing.numerals import (
    DecimalMark,
    check_last_number,
    looks_like_data,
    not_a_number,
    respell,
    split_numbers,
)
from scm_lab.files.parsing.source import FREQUENCY_UNITS, Points, Source, plain, quote
from scm_lab.files.touchstone.captions import MIXED_MODE_NAME
from scm_lab.files.touchstone.references import RENORMALISE, lists_references

_ANGLES = ("deg", "rad", "phase")
_MARKER = re.compile(r"(?P<begin>BEGIN)\b|END *(?:$|[\",;\t])", re.IGNORECASE)
_NAME_THEM = "name the columns like Freq(Hz), S11(REAL), S11(IMAG), or export a Touchstone file"
_SURELY_HERTZ = 1e6


@dataclass
class _Table:
    """A line of names and the rows below it."""

    line: int
    names: list[str]
    separator: str | None
    units: list[str] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)


def read_table(source: Source) -> Points:
    """Return the points of a CSV export. Unless it states a reference, 50 ohm is assumed."""
    tables, comments = _find_tables(source)
    if not tables:
        raise source.error(f"no line names both a frequency and S-parameters; {_NAME_THEM}")
    traces = [trace for table in tables for trace in _read_traces(source, table)]
    above = list(enumerate(source.lines[: tables[0].rows[0]]))
    points = join_traces(source, traces, comments, above)
    for table in tables:
        if (ohms := _reference_in_columns(source, table)) not in (None, points.z0[0, 0]):
            source.warn(
                "reference-from-column",
                f"the reference of {ohms:g} ohm comes from its column",
                table.line,
            )
            points = replace(points, z0=np.full(points.z0.shape, ohms, complex))
    return points


def _reference_in_columns(source: Source, table: _Table) -> float | None:
    named = (reference_column(index, name) for index, name in enumerate(table.names))
    columns = [column for column in named if column]
    if not columns:
        return None
    values = _read_rows(source, table, columns)
    real = np.array([column.part == "re" for column in columns])
    ohms = np.unique(values[:, real])
    if len(ohms) != 1 or ohms[0] <= 0 or values[:, ~real].any():
        raise source.error(
            f"{quote(columns[0].name)} is not one resistance for all ports and points; "
            f"{RENORMALISE}, or a Touchstone file",
            table.line,
        )
    return float(ohms[0])


def heads_table(line: str) -> bool:
    """Tell whether a line names a swept column and a part of an S-parameter."""
    names = (split_names(line) or ([], None))[0]
    columns = (read_column(0, name) for name in names)
    return any(column and column.entry for column in columns)


def _find_tables(source: Source) -> tuple[list[_Table], list[str]]:
    tables: list[_Table] = []
    comments: list[str] = []
    table, begin_line, unnamed, commented = None, None, None, None
    for line, raw in enumerate(source.lines):
        if table and raw[:1].isdigit():
            table.rows.append(line)
            if len(table.rows) > MAX_POINTS:
                rest = sum(text[:1].isdigit() for text in source.lines[line + 1 :])
                source.check_size(points=len(table.rows) + rest)
            continue
        text = plain(raw).strip('",; \t')
        if not text or text.lower().startswith(("```", "sep=")) or lists_references(text):
            continue
        if text[0] in "!#%" and not (table and looks_like_data(split_numbers(text))):
            remark = text[1:].strip()
            if not tables and heads_table(remark):
                commented = _Table(line, *(split_names(remark) or ([], None)))
            elif remark:
                comments.append(remark)
        elif marker := _MARKER.match(text):
            table, begin_line = None, line if marker["begin"] else None
        elif not (table and looks_like_data(split_numbers(text))) and heads_table(raw):
            table = _Table(line, *(split_names(raw) or ([], None)))
            tables.append(table)
            unnamed = None
        elif table and not table.rows and not table.units and not any(map(str.isdigit, text)):
            table.units = split_cells(plain(raw), table.separator)
        elif table:
            table.rows.append(line)
        elif not looks_like_data(split_numbers(text)):
            unnamed = line if unnamed is None and split_names(raw) else unnamed
            comments.append(text)
        elif commented and not tables and unnamed is None:
            # NumPy and MATLAB scripts put the names in a comment.
            table = commented
            table.rows.append(line)
            tables.append(table)
        elif unnamed is not None:
            raise source.error(
                f"{quote(source.lines[unnamed])} does not say which S-parameters the rows hold; "
                f"{_NAME_THEM}",
                unnamed,
            )
        elif tables:
            raise source.error(f"{quote(text)} is outside the named table; remove it", line)
    if begin_line is not None and tables:
        raise source.error(
            f"no END for the BEGIN on line {begin_line + 1}, so the file is cut short; "
            "copy or export it again",
            source.text.rstrip().count("\n"),
        )
    return tables, comments


def _read_traces(source: Source, table: _Table) -> Iterator[Trace]:
    units = table.units + [""] * len(table.names)
    named = (read_column(index, name, units[index]) for index, name in enumerate(table.names))
    columns = [column for column in named if column and (column.part or not column.entry)]
    axes = [column for column in columns if not column.entry]
    if not axes:
        kind = next(filter(None, map(other_sweep, table.names)), "different")
        raise source.error(
            f"this is a {kind} sweep, not a frequency sweep; measure over frequency", table.line
        )
    if len(axes) == len(columns):
        raise source.error(
            "the columns do not say what form the S-parameters are in; name them like "
            "S11(REAL), S11(IMAG) or S11(DB), S11(DEG)",
            table.line,
        )
    if not table.rows:
        raise source.error("no data: no rows follow the names; export it again", table.line)
    if scaled := next((column for column in columns if column.part == SCALED), None):
        message = f"the column {quote(scaled.name)} is scaled; export it without a unit prefix"
        raise source.error(message, table.line)
    if modal := next(filter(MIXED_MODE_NAME.search, table.names), None):
        source.warn(
            "columns-left-out", f"mixed-mode traces such as {quote(modal)} are left out", table.line
        )
    source.check_size(points=len(table.rows))
    values = dict(zip(columns, _read_rows(source, table, columns).T, strict=True))
    frequency_hz, *others = (_in_hertz(source, table, axis, values[axis]) for axis in axes)
    if not all(np.array_equal(frequency_hz, other) for other in others):
        raise source.error("the traces have different frequencies; export one channel", table.line)
    parts: dict[Entry, dict[str, FloatArray]] = {}
    for column in columns:
        if column.entry:
            kept = parts.setdefault(column.entry, {}).setdefault(column.part, values[column])
            if not np.array_equal(kept, values[column]):
                name = entry_name(column.entry)
                raise source.error(f"two different traces of {name}; keep one", table.line)
    lines = np.array(table.rows)
    for entry, found in parts.items():
        yield Trace(entry, frequency_hz, _combine(source, table, entry, found), table.line, lines)


def _read_rows(source: Source, table: _Table, columns: list[Column]) -> FloatArray:
    values, mark, width = array("d"), DecimalMark(source), len(table.names)
    last_words: deque[str] = deque(maxlen=30)
    for line in table.rows:
        text = source.lines[line]
        if not text.isascii() or text.count('"') == 2:
            text = plain_row(text)
        cells = split_cells(text, table.separator)
        if len(cells) < width or "".join(cells[width:]).strip(",; \t"):
            raise _wrong_width(source, table, cells, line)
        words = [cells[column.index] for column in columns]
        row = " ".join(words)
        try:
            numbers = [float(word.replace(",", ".")) for word in words]
        except ValueError:
            numbers = [math.nan]
        if "_" in row or not math.isfinite(sum(numbers)):
            numbers = [_cell(source, *cell, line) for cell in zip(words, columns, strict=True)]
        mark.see(row, line)
        values.extend(numbers)
        last_words.append(words[-1].strip())
    if columns[-1].index == len(cells) - 1:
        *above, last = last_words
        check_last_number(source, last, above or words[1:-1], table.rows[-1])
    return np.frombuffer(values).reshape(len(table.rows), -1)


def _wrong_width(source: Source, table: _Table, cells: list[str], line: int) -> Exception:
    if not any(respell(cell.strip()) for cell in cells):
        return source.error(f"{quote(source.lines[line])} is not a row of numbers; remove it", line)
    if len(cells) > len(table.names):
        cause = "with decimal commas, semicolons must separate the values"
    else:
        cause = "the file is cut short" if line == table.rows[-1] else "a value is missing"
    return source.error(
        f"a row of {len(cells)} values under the {len(table.names)} names of line "
        f"{table.line + 1}; {cause}",
        line,
    )


def _cell(source: Source, word: str, column: Column, line: int) -> float:
    value = float(respell(word.strip()) or "nan")
    if not math.isfinite(value) and not (column.part == "db" and value < 0):
        raise not_a_number(source, word.strip(), line, f" in column {quote(column.name)}")
    return value


def _in_hertz(source: Source, table: _Table, axis: Column, values: FloatArray) -> FloatArray:
    if not axis.part:
        message = f"the column {quote(axis.name)} has no unit"
        if values.max() < _SURELY_HERTZ:
            raise source.error(f"{message}; name it like Freq(GHz)", table.line)
        source.warn("unit-assumed", f"{message}, and is read as Hz", table.line)
    return values * FREQUENCY_UNITS[axis.part or "hz"]


def _combine(
    source: Source, table: _Table, entry: Entry, parts: dict[str, FloatArray]
) -> ComplexArray:
    name = entry_name(entry)
    if "re" in parts and "im" in parts:
        return parts["re"] + 1j * parts["im"]
    size = next((part for part in ("db", "mag") if part in parts), None)
    angle = next((part for part in _ANGLES if part in parts), None)
    if size is None or angle is None:
        lacking = "phase" if size else "magnitude" if angle else "real or imaginary part"
        raise source.error(
            f"the {lacking} of {name} is missing, and matching needs complex values; export "
            "real and imaginary parts, or magnitude and phase",
            table.line,
        )
    if size == "mag" and (parts[size] < 0).any():
        raise source.error(
            f"the magnitude of {name} is negative; if it is in dB, name the column {name}(DB)",
            table.rows[int(np.argmax(parts[size] < 0))],
        )
    if angle == "phase" and 0 < np.abs(parts[angle]).max() < 3.15:
        source.warn(
            "unit-assumed",
            f"the phase of {name} has no unit and is read as degrees, though all under pi",
        )
    degrees = np.degrees(parts[angle]) if angle == "rad" else parts[angle]
    return from_polar(parts[size], degrees, size == "db")
