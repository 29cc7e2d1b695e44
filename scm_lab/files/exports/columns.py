"""What the columns of a CSV export mean, from names like `S21(DB)` and `re:Trc1_S11`."""

import csv
import re
from dataclasses import dataclass

from scm_lab.files.exports.traces import S_PARAMETER, Entry, entry_of
from scm_lab.files.parsing.source import FREQUENCY_UNITS, plain

SCALED = "scaled"
"""The part of a column in thousandths or per cent."""

_FREQUENCY = re.compile(r"(?:f|freq|frequency|frequenz|stimulus)(?:in)?([kmgt]?hz)?")
_OTHER_SWEEPS = re.compile(r"(power|time)(?:dbm|[mun]?s|sec)?")
# The first of these that a name holds decides: `Log Mag(dB)` is in dB, `Phase(rad)` in radians.
_PARTS = {
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "rad": ("rad", "radians"),
    "deg": ("deg", "degree", "degrees", "°"),
    "phase": ("phase", "angle", "ang", "arg"),
    "db": ("db", "log", "logmag", "logm", "mlog", "dbmag", "magdb"),
    "mag": ("mag", "magnitude", "lin", "linmag", "linm", "mlin", "abs", "|"),
}
_PART_WORDS = {word for words in _PARTS.values() for word in words}
# Formats whose real and imaginary parts are not those of S, and stored traces.
_NOT_THE_MEASUREMENT = {"ohm", "ohms", "ω", "z", "y", "mem", "memory", "loss"}
# Rohde & Schwarz and Qucs put the part first. What follows is the user's name for the trace.
_LEADING_PART = re.compile(r"(?:(re|im|db|mag|ang)(?::|(?=trc|mem))|([ri]) $)", re.IGNORECASE)
_LEADING_PARTS = {"r": "re", "i": "im", "ang": "deg"}
_SCALED = re.compile(r"[\[(] ?(?:[mµk]|mu|mdb|mdeg|mrad|%) ?[\])]", re.IGNORECASE)
_REFERENCE = re.compile(
    r"(re|real|im|imag)?(?:z0|zref|portz|ref(?:erence)?imp(?:edance)?)\d*"
    r"(re|real|im|imag|imaginary)?(?:part)?(?:ohms?|ω)?"
)
_COMMA_BETWEEN_PORTS = re.compile(r"(?<=[sS][\[(])(\d+), ?(?=\d+[\])])")


@dataclass(frozen=True)
class Column:
    """A frequency (`part` is its unit, if given), or a part of an S-parameter."""

    index: int
    name: str
    entry: Entry | None
    part: str


def plain_row(line: str) -> str:
    """Return `plain(line)` with its leading tabs, since each of those ends an empty cell."""
    return "\t" * (len(line) - len(line.lstrip("\t"))) + plain(line)


def split_cells(line: str, separator: str | None) -> list[str]:
    """Split a row. A `separator` of None is any run of spaces."""
    if '"' in line and separator:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def split_names(line: str) -> tuple[list[str], str | None] | None:
    """Return the names and the separator if the line heads a table that has a swept column."""
    text = _COMMA_BETWEEN_PORTS.sub(r"\1_", plain_row(line))
    # S11_1 is a trace of S11, unless a name like S1_1 shows that the ports are written apart.
    if re.search(r"[sS]\d_\d", text):
        text = re.sub(r"([sS])(\d+_\d+)", r"\1[\2]", text)
    for separator in (";", "\t", ",", None):
        if separator is None:
            text = re.sub(r" (?=[(\[/])|(?<=/) ", "", text)  # a unit stays with its name
        names = [name.strip() for name in split_cells(text, separator)]
        if len(names) > 1 and any(_is_swept(name) for name in names):
            return names, separator
    return None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _is_swept(name: str) -> bool:
    return bool(_FREQUENCY.fullmatch(_letters(name)) or other_sweep(name))


def other_sweep(name: str) -> str | None:
    """Return `power` or `time` if a column is named so."""
    found = _OTHER_SWEEPS.fullmatch(_letters(name))
    return found[1] if found else None


def frequency_unit(text: str) -> str:
    """Return the unit of frequency that a cell consists of, or nothing."""
    return _letters(text) if _letters(text) in FREQUENCY_UNITS else ""


def reference_column(index: int, name: str) -> Column | None:
    """Return the column if it holds the real or the imaginary part of a reference impedance."""
    found = _REFERENCE.fullmatch(_letters(name))
    return Column(index, name, None, (found[1] or found[2] or "re")[:2]) if found else None


def read_column(index: int, name: str, unit: str = "") -> Column | None:
    """Return what a column holds, or None if it is neither a frequency nor an S-parameter.

    `unit` is its cell in a row of units below the names.
    """
    if found := _FREQUENCY.fullmatch(_letters(name)):
        return Column(index, name, None, found[1] or frequency_unit(unit))
    # The last one is the quantity; an earlier one is part of a trace's own name.
    # AWR follows it with ` : ` and the name of the schematic.
    quantity = name.partition(" : ")[0]
    matches = list(S_PARAMETER.finditer(quantity)) or list(S_PARAMETER.finditer(name))
    if not matches:
        return None
    found = matches[-1]
    before, after = found.string[: found.start()].lower(), found.string[found.end() :].lower()
    if leading := _LEADING_PART.match(before):
        before = before[leading.end() :]
    attached = re.split(r"[^a-z]", before)[-1]
    words = set(re.findall(r"[a-z]+|[°ω|]", f"{before} {after} {unit.lower()}"))
    if (attached and attached not in _PART_WORDS) or words & _NOT_THE_MEASUREMENT:
        return None
    part = next((part for part, spellings in _PARTS.items() if words.intersection(spellings)), "")
    if leading and part != "rad":
        part = leading[1] or leading[2]
        part = _LEADING_PARTS.get(part, part)
    if _SCALED.search(f"{after} ({unit.strip('()[] ')})"):
        part = SCALED
    return Column(index, name, entry_of(found), part)
