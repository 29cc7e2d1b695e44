"""The data sets (.dat) of Qucs and Qucs-S."""

import re
from dataclasses import dataclass, field

import numpy as np

from scm_lab.core.arrays import ComplexArray
from scm_lab.files.exports.arrays import Array, is_entry, join_arrays, plain_name, wanted_names
from scm_lab.files.exports.grid import Grid, spelled
from scm_lab.files.parsing.numerals import not_a_number
from scm_lab.files.parsing.source import Points, Source, plain, quote
from scm_lab.files.selection import pick

_OPENING = re.compile(r"<(indep|dep) +(\S+) +([^<>]+)>")
_IMAGINARY = re.compile(r"([+-])[ij](.+)")


@dataclass
class _Vector:
    """`words` is the length of an independent vector, or what a dependent one varies with."""

    line: int
    words: list[str]
    rows: list[int] = field(default_factory=list)


def read_qucs(source: Source) -> Points:
    """Return the S-parameters of a data set, which does not state their reference."""
    axes, vectors, comments = _split(source)
    wanted = wanted_names(vectors)
    first = next((vectors[name] for name in vectors if name in wanted and is_entry(name)), None)
    if first is None:
        raise source.error("no S-parameters: nothing in this Qucs data set is named like S[1,1]")
    grid = _grid(source, axes, first)
    vectors = {name: vectors[name] for name in sorted(wanted) if vectors[name].words == first.words}
    for vector in vectors.values():
        _check_length(source, vector, grid.size)
    places = grid.places(pick(source, "Qucs", grid.blocks())) or ()
    arrays = []
    for name, vector in vectors.items():
        rows = [vector.rows[place] for place in places]
        arrays.append(
            Array(name, grid.frequency_hz, _values(source, rows), vector.line, np.array(rows))
        )
    return join_arrays(source, arrays, [text for _, text in comments], comments)


def _split(source: Source) -> tuple[dict[str, _Vector], dict[str, _Vector], list[tuple[int, str]]]:
    axes: dict[str, _Vector] = {}
    vectors: dict[str, _Vector] = {}
    comments = []
    vector = None
    for line, raw in enumerate(source.lines):
        text = plain(raw)
        if not text or text.lower().startswith(("<qucs", "```")):
            continue
        if text[0] in "!#":
            comments.append((line, text[1:].strip()))
        elif vector and text in ("</dep>", "</indep>"):
            vector = None
        elif vector and text[0] != "<":
            vector.rows.append(line)
        elif not vector and (found := _OPENING.fullmatch(text)):
            vector = _Vector(line, found[3].split())
            name, named = (
                (found[2], axes) if found[1] == "indep" else (plain_name(found[2]), vectors)
            )
            if named.setdefault(name, vector) is not vector and is_entry(name):
                raise source.error(f"a second {name.upper()}; keep one simulation", line)
        elif axes:
            raise source.error(f"{quote(text)} is out of place in a Qucs data set", line)
    if vector:
        raise source.error("the vector has no end, so the file is cut short", vector.line)
    return axes, vectors, comments


def _grid(source: Source, axes: dict[str, _Vector], vector: _Vector) -> Grid:
    names = vector.words[::-1]
    if "frequency" not in names:
        raise source.error("not a frequency sweep", vector.line)
    for name in names:
        if name not in axes or not axes[name].rows or names.count(name) > 1:
            raise source.error(f"the values of {quote(name)} are missing", vector.line)
        count = "".join(axes[name].words)
        declared = int(count) if re.fullmatch(r"[0-9]{1,18}", count) else 0
        source.check_size(points=declared, line=axes[name].line)
        _check_length(source, axes[name], declared)
    values = {name: _values(source, axes[name].rows).real for name in names}
    frequency_hz, lines = values.pop("frequency"), np.array(axes["frequency"].rows)
    others = {name: spelled(found) for name, found in values.items()}
    return Grid(frequency_hz, lines, others, names.index("frequency"))


def _check_length(source: Source, vector: _Vector, declared: int) -> None:
    if len(vector.rows) != declared:
        raise source.error(
            f"{len(vector.rows)} values where {declared} are declared; the file is damaged or "
            "was edited",
            vector.line,
        )


def _values(source: Source, rows: list[int]) -> ComplexArray:
    values = np.full(len(rows), np.nan, complex)
    for index, line in enumerate(rows):
        text = plain(source.lines[line])
        try:
            values[index] = complex(_IMAGINARY.sub(r"\1\2j", text.replace("_", "?")))
        except ValueError:
            raise not_a_number(source, text, line) from None
        if not np.isfinite(values[index]):
            raise not_a_number(source, text, line)
    return values
