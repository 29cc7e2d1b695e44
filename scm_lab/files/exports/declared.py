"""Tables whose columns the user names: `f:MHz,S11:db,S11:deg`."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.errors import InputError
from scm_lab.files.exports.columns import IMPEDANCE, Column, plain_row, read_column, split_cells
from scm_lab.files.exports.curves import ANGLES, Curve, join_curves
from scm_lab.files.exports.tables import MARKER, TextTable, read_rows, row_separator
from scm_lab.files.parsing.numerals import (
    looks_like_data,
    refuse_failed_cell,
    split_numbers,
    warn_of_damaged_row,
)
from scm_lab.files.parsing.source import FREQUENCY_UNITS, Points, Source, plain, quote

_SKIPPED = ("-", "_", "skip", "ignore")
_USAGE = (
    "write them like f:MHz,S11:db,S11:deg. The forms are re, im, db, mag, deg, rad, loss and "
    "swr; R and X are in ohms, and - skips a column"
)

Declared = list[Column | None]
"""What each column of a table holds. None is one to skip."""


def parse_columns(columns: str | Sequence[str]) -> list[Declared]:
    """Return the columns in each text. A text that names a second frequency is split there."""
    lists: list[Declared] = []
    for text in columns if isinstance(columns, list | tuple) else [columns]:
        lists.append([])
        for word in re.split(r";|,(?!\d)", str(text)):
            column = None if word.strip().lower() in _SKIPPED else _column(word.strip())
            if column and not column.ports and _axis(lists[-1]) is not None:
                lists.append([])
            lists[-1].append(column)
        if _axis(lists[-1]) is None or not any(each and each.ports for each in lists[-1]):
            raise InputError(f"the columns need a frequency and what was measured; {_USAGE}")
    return lists


def _column(word: str) -> Column:
    column = read_column(0, re.sub(r"(?i)^z11\b", "Z", word).replace(":", " "))
    if column is None or column.part in ("", "other", "phase"):
        raise InputError(f"{word[:60]!r} does not name a column and its unit or form; {_USAGE}")
    return replace(column, name=word)


def _axis(columns: Declared) -> int | None:
    return next((place for place, each in enumerate(columns) if each and not each.ports), None)


def read_declared(sources: Sequence[Source], lists: list[Declared]) -> Points:
    """Return the network in the tables of these files, whatever their own names say."""
    tables: list[tuple[Source, TextTable]] = []
    comments: list[str] = []
    remarks: list[tuple[int, str]] = []
    for source in sources:
        found = _find_rows(source)
        tables += [(source, table) for table in found]
        above = source.lines[: found[0].rows[0]]
        remarks += enumerate(above)
        comments += filter(None, (plain(text).strip('"!#% ') for text in above))
    curves = []
    for (source, table), named in zip(tables, _deal(tables, lists), strict=True):
        columns = [replace(each, index=place) for place, each in enumerate(named) if each]
        table.names = [each.name if each else "" for each in named]
        values = dict(zip(columns, read_rows(source, table, columns).T, strict=True))
        axis = next(column for column in columns if not column.ports)
        frequency_hz, lines = values.pop(axis) * FREQUENCY_UNITS[axis.part], np.array(table.rows)
        curves += [
            Curve(source, column, frequency_hz, numbers, table.line, lines)
            for column, numbers in values.items()
        ]
    second = [c for c in curves if c.column.part in (*ANGLES, "im") and c.column.ports != IMPEDANCE]
    if second and not any(curve.values.any() for curve in second):
        raise second[0].error(
            f"{second[0].column.name} is zero throughout, as instruments pad a displayed trace, "
            "so the phase is missing; export it too"
        )
    return join_curves(curves, comments, remarks)


def _find_rows(source: Source) -> list[TextTable]:
    """Return the runs of rows. After a line of text, a sweep that starts again is a new table."""
    tables: list[TextTable] = []
    title, broken, starts = None, False, ""
    for line, raw in enumerate(source.lines):
        if tables and not broken and raw[:1].isdigit():
            tables[-1].rows.append(line)
            continue
        refuse_failed_cell(source, line)
        text = plain(raw)
        words = split_numbers(text, commas_separate=True)
        if not words:
            continue
        if text.lstrip('"')[0] in "!#%" or not looks_like_data(words):
            remark = text.lstrip('"')[0] in "!#%`" or MARKER.match(text)
            title, broken = title if remark else line, True
            continue
        separator = row_separator(text)
        cells = split_cells(plain_row(raw), separator)
        if not tables or (broken and cells[0] == starts):
            # A lone line of numbers above a line of text is a title, such as a date.
            tables.append(TextTable(line, [""] * len(cells), separator))
            starts = cells[0]
            if title is not None:
                warn_of_damaged_row(source, title, len(cells))
        elif title is not None and len(tables) == len(tables[0].rows) == 1:
            warn_of_damaged_row(source, tables[0].line, len(cells))
            tables[0], starts = TextTable(line, [""] * len(cells), separator), cells[0]
        elif title is not None:
            raise source.error(f"{quote(source.lines[title])} is not a row of numbers", title)
        tables[-1].rows.append(line)
        title, broken = None, False
    if not tables:
        raise source.error("no data: the file has no rows of numbers")
    if title is not None:
        warn_of_damaged_row(source, title, len(tables[-1].names))
    for table in tables:
        source.check_size(points=len(table.rows))
    return tables


def _deal(tables: list[tuple[Source, TextTable]], lists: list[Declared]) -> list[Declared]:
    """Return the columns of each table. One list for several is dealt out among them.

    A last column of zeros, which instruments add to a displayed trace, needs no name.
    """
    widths = [len(table.names) for _, table in tables]
    unpadded = [
        width - (not _last_column(*each).any()) for width, each in zip(widths, tables, strict=True)
    ]
    for counts in (widths, unpadded):
        dealt = lists
        if len(lists) == 1 < len(tables) and _axis(lists[0]) == 0:
            axis, *rest = lists[0]
            ends = np.cumsum(counts) - np.arange(1, len(counts) + 1)
            pieces = zip([0, *ends[:-1]], [*ends[:-1], len(rest)], strict=True)
            dealt = [[axis, *rest[start:end]] for start, end in pieces]
        if len(dealt) == len(tables) and all(
            len(named) in (count, width if dealt is lists else count)
            for named, count, width in zip(dealt, counts, widths, strict=True)
        ):
            return [
                named + [None] * (w - len(named)) for named, w in zip(dealt, widths, strict=True)
            ]
    source, table = tables[0]
    found = " and ".join(map(str, widths[:6]))
    named = " and ".join(str(len(each)) for each in lists[:6])
    raise source.error(
        f"the rows have {found} columns, but {named} are named; name each in order, with - for "
        "one to skip",
        table.line,
    )


def _last_column(source: Source, table: TextTable) -> FloatArray:
    cells = (split_cells(plain(source.lines[line]), table.separator)[-1] for line in table.rows)
    return np.array(
        [not re.fullmatch(r'[\s"+-]*0[0.,]*(?:[eE][+-]?\d+)?"?', cell) for cell in cells]
    )
