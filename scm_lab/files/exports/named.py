"""CSV and text exports that name their columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.files.exports.arrays import stays_with
from scm_lab.files.exports.columns import (
    Column,
    is_mixed_mode,
    other_sweep,
    read_column,
    reference_column,
    split_cells,
)
from scm_lab.files.exports.curves import Curve, join_curves
from scm_lab.files.exports.tables import TextTable, find_tables, read_rows
from scm_lab.files.parsing.source import (
    DEFAULT_REFERENCE_OHM,
    FREQUENCY_UNITS,
    NAME_THE_COLUMNS,
    Points,
    Source,
    quote,
)
from scm_lab.files.selection import pick
from scm_lab.files.touchstone.references import RENORMALISE

_SURELY_HERTZ = 1e6
_LIBREVNA_DB = re.compile(r"S\d\d_Magnitude", re.IGNORECASE)
_ANSYS_VARIABLE = re.compile(r"(\$?\w{1,80}) \[(\w{0,10})\]")


def read_named(sources: Sequence[Source]) -> Points:
    """Return the network in one or several files. Unless they state a reference, it is 50 ohm."""
    curves: list[Curve] = []
    comments: list[str] = []
    references: set[float] = set()
    remarks: list[tuple[int, str]] = []
    for source in sources:
        tables, found = find_tables(source)
        comments += found
        remarks += enumerate(source.lines[: min(tables[0].rows or [0])])
        for table, columns in _selected(source, tables):
            curves += _curves(source, table, columns)
            references.update(_reference_in_columns(source, table))
    source = sources[0]
    if not curves:
        raise source.error(f"no column is a part of an S-parameter; {NAME_THE_COLUMNS}")
    if len(references) > 1:
        raise source.error(f"the tables have different references; {RENORMALISE}")
    ohms = references.pop() if references else DEFAULT_REFERENCE_OHM
    if ohms != DEFAULT_REFERENCE_OHM:
        message = f"the reference of {ohms:g} ohm comes from its column"
        source.warn("reference-from-column", message, curves[0].name_line)
    return join_curves(curves, comments, remarks, ohms)


def _selected(source: Source, tables: list[TextTable]) -> Iterator[tuple[TextTable, list[Column]]]:
    """Yield the tables and their columns at the selected values of any swept variables."""
    found = [(step, _columns(source, table)) for table in tables for step in _steps(source, table)]
    blocks = [t.variables | c.variables for t, columns in found for c in columns if c.ports]
    chosen = pick(source, "text", blocks)
    for table, columns in found:
        kept = [c for c in columns if stays_with(table.variables | c.variables, chosen)]
        if any(column.ports for column in kept):
            yield table, kept


def _steps(source: Source, table: TextTable) -> list[TextTable]:
    """Split a table whose first columns are swept variables like `L [mm]`, as Ansys lists them."""
    names = []
    for name in table.names:
        if read_column(0, name) or not (found := _ANSYS_VARIABLE.fullmatch(name)):
            break
        names.append(found.groups())
    steps: dict[tuple[str, ...], list[int]] = {}
    for line in table.rows if names else ():
        cells = split_cells(source.lines[line], table.separator)[: len(names)]
        steps.setdefault(tuple(cell.strip() for cell in cells), []).append(line)
    # A column that changes in every row, such as a time, is no step.
    if not 0 < len(steps) <= len(table.rows) / 2:
        return [table]
    return [
        replace(
            table,
            rows=rows,
            variables={
                name: value + unit for (name, unit), value in zip(names, values, strict=False)
            },
        )
        for values, rows in steps.items()
    ]


def _columns(source: Source, table: TextTable) -> list[Column]:
    units = [unit.strip(" -") for unit in table.units] + [""] * len(table.names)
    named = (read_column(index, name, units[index]) for index, name in enumerate(table.names))
    columns = [column for column in named if column]
    if all(column.ports for column in columns):
        kind = next(filter(None, map(other_sweep, table.names)), "different")
        raise source.error(
            f"this is a {kind} sweep, not a frequency sweep; measure over frequency", table.line
        )
    if not table.rows:
        raise source.error("no data: no rows follow the names; export it again", table.line)
    useful = [column for column in columns if column.part != "other"]
    covered = {column.ports for column in useful}
    left_out = [column.name for column in columns if column.ports not in covered]
    if modal := next(filter(is_mixed_mode, table.names), None):
        message = f"mixed-mode traces such as {quote(modal)} are left out"
        source.warn("columns-left-out", message, table.line)
    elif left_out or covered == {None}:
        name = left_out[0] if left_out else table.names[-1]
        source.warn("columns-left-out", f"{quote(name)} is left out", table.line)
    return useful


def _curves(source: Source, table: TextTable, columns: list[Column]) -> list[Curve]:
    source.check_size(points=len(table.rows))
    readable = [column for column in columns if not column.doubt]
    values = dict(zip(readable, read_rows(source, table, readable).T, strict=True))
    axes = (column for column in columns if not column.ports)
    librevna = _is_librevna(source, table, values)
    frequency_hz, *others = (
        values[axis] if librevna else _in_hertz(source, table, axis, values[axis]) for axis in axes
    )
    if not all(np.array_equal(frequency_hz, other) for other in others):
        raise source.error("the traces have different frequencies; export one channel", table.line)
    lines, curves = np.array(table.rows), []
    for column in (column for column in columns if column.ports):
        in_db = _LIBREVNA_DB.fullmatch(column.name) and librevna
        meant = replace(column, part="db") if in_db else column
        numbers = values.get(column, frequency_hz)
        curves.append(Curve(source, meant, frequency_hz, numbers, table.line, lines))
    return curves


def _is_librevna(source: Source, table: TextTable, values: dict[Column, FloatArray]) -> bool:
    """Tell whether `S11_Magnitude` is in dB, as LibreVNA's is; other programs' is linear."""
    magnitudes = [found for column, found in values.items() if _LIBREVNA_DB.fullmatch(column.name)]
    if not magnitudes or "frequency" not in map(str.lower, table.names) or table.units:
        return False
    # Only decibels can be negative.
    if any((found < 0).any() for found in magnitudes):
        return bool(next(values[c] for c in values if not c.ports).max() >= _SURELY_HERTZ / 10)
    if source.lines[table.line].rstrip().endswith(",") and not any(c.part == "re" for c in values):
        message = "the magnitudes have no unit, and could be linear or LibreVNA's dB"
        raise source.error(f"{message}; {NAME_THE_COLUMNS}", table.line)
    return False


def _in_hertz(source: Source, table: TextTable, axis: Column, values: FloatArray) -> FloatArray:
    if not axis.part:
        message = f"the column {quote(axis.name)} has no unit"
        if values.max() < _SURELY_HERTZ:
            raise source.error(f"{message}; {NAME_THE_COLUMNS}", table.line)
        source.warn("unit-assumed", f"{message}, and is read as Hz", table.line)
    return values * FREQUENCY_UNITS[axis.part or "hz"]


def _reference_in_columns(source: Source, table: TextTable) -> list[float]:
    named = (reference_column(index, name) for index, name in enumerate(table.names))
    columns = [column for column in named if column]
    if not columns:
        return []
    values = read_rows(source, table, columns)
    real = np.array([column.part == "re" for column in columns])
    ohms = np.unique(values[:, real])
    if len(ohms) != 1 or ohms[0] <= 0 or values[:, ~real].any():
        raise source.error(
            f"{quote(columns[0].name)} is not one resistance for all ports and points; "
            f"{RENORMALISE}, or a Touchstone file",
            table.line,
        )
    return [float(ohms[0])]
