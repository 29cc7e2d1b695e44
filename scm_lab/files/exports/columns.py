"""What the columns of a table mean, from names like `S21(DB)` and `re:Trc1_S11`.

A column is read only if every word of its name is understood.
"""

import csv
import re
from dataclasses import dataclass, field

from scm_lab.files.exports.traces import PORT_PAIR
from scm_lab.files.parsing.source import FREQUENCY_UNITS, plain
from scm_lab.files.selection import Variables, settings_in
from scm_lab.files.touchstone.captions import MIXED_MODE_NAME

PortNames = tuple[str, str]
"""The receiving and the driven port, by number or by name."""

IMPEDANCE: PortNames = ("Z", "")
"""In place of ports, for the resistance and reactance of a one-port."""

_FREQUENCY = re.compile(r"(?:f|freq|frequency|frequenz|stimulus)(?:in)?([kmgt]?hz)?")
_OTHER_SWEEPS = re.compile(r"(power|time)(?:dbm|[mun]?s|sec)?")
_NAMED_PORT = r"([^\s,()\[\]]{1,60}(?:\(\d{1,3}\))?)"
_S_PARAMETER = re.compile(
    rf"st?\( ?{_NAMED_PORT} ?, ?{_NAMED_PORT} ?\)"  # Ansys
    r"|s\[(\d{1,4})\]\[(\d{1,4})\]"  # Palace
    r"|s(\d{1,4}\(\d{1,3}\)),(\d{1,4}\(\d{1,3}\))"  # CST, with modes
    rf"|s{PORT_PAIR}(?:_\d{{1,3}}(?![a-z\d]))?",  # Keysight numbers its traces: S11_1
    re.IGNORECASE,
)
_MODE_AS_PORT = re.compile(r"[(,] ?(?:diff|comm)\d+ ?[,)]", re.IGNORECASE)
_SPELLINGS = {
    "re": "re real",
    "im": "im imag imaginary",
    "rad": "rad rads radian radians",
    "deg": "deg degs degree degrees ° º",
    "phase": "phase phas angle ang arg cang",
    "db": "db db20 logmag logm mlog dbmag magdb",
    "db10": "db10",
    "log": "log",
    "lin": "lin linear linmag linm mlin",
    "mag": "mag magn magnitude abs amplitude |",
    "loss": "rl il loss returnloss insertionloss",
    "swr": "swr vswr",
    "": "part in of u unit units unwrapped unwrap return insertion data value val",
    "scaled": "m k µ mu mdb mdeg mrad %",
    # Stored traces, and formats from which S cannot be had.
    "other": "mem memory z y ohm ohms ω delay gd gdel impedance admittance resistance reactance "
    "capacitance inductance quality response dbuv",
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
# Each part, the meanings of which its name needs one, and those that it may have besides.
_PARTS = (
    ("re", {"re"}, {"lin"}),
    ("im", {"im"}, {"lin"}),
    ("rad", {"rad"}, {"phase"}),
    ("deg", {"deg"}, {"phase"}),
    ("phase", {"phase"}, set[str]()),
    ("loss", {"loss"}, {"db", "mag", "log"}),
    ("db10", {"db10"}, {"db"}),
    ("db", {"db"}, {"mag", "log"}),
    ("swr", {"swr"}, {"lin"}),
    ("mag", {"mag", "lin"}, set[str]()),
)
_WORD = re.compile(r"db[12]0|[^\W\d_]+|\d+|[^\s_()\[\]:,./\"]")
# A trace's or a channel's number, CST's number of a run, and a hyphen between words.
_NUMBERING = re.compile(
    r"(?<![a-z])(?:trc?|trace|ch|channel) ?\d+|(?<= )\(\d+\)|(?<=[\w ])-(?=[a-z ])"
)
# Rohde & Schwarz and Qucs put the part first. What follows is the user's name for the trace.
_LEADING_PART = re.compile(r"(re|im|db|mag|ang)(?::|(?=trc|mem))|([ri]) $")
_LEADING_PARTS = {"r": "re", "i": "im", "ang": "deg"}
# Ansys and CST follow a name with the values of swept variables.
_VARIATION = re.compile(r" - \S{1,80}='.*| ?\([^()=]{1,80}=[^()]{1,400}\)")
_OHMS = r"(?:in)?(?:ohms?|ω)?"
_Z = r"(?:z|zs|zin|impedance)"
_RESISTANCE = re.compile(rf"(?:rs?|(?:s11)?resistance|re(?:al)?{_Z}|{_Z}re(?:al)?(?:part)?){_OHMS}")
_REACTANCE = re.compile(
    rf"(?:j?xs?|(?:s11)?reactance|im(?:ag)?{_Z}|{_Z}im(?:ag(?:inary)?)?(?:part)?){_OHMS}"
)
_REFERENCE = re.compile(
    r"(re|real|im|imag)?(?:z0|zref|portz|ref(?:erence)?imp(?:edance)?)\d*"
    rf"(re|real|im|imag|imaginary)?(?:part)?{_OHMS}"
)
_COMMA_BETWEEN_PORTS = re.compile(r"([sS]t?[\[(][^,()\[\]]{1,60}),(?=[^,()\[\]]{1,60}[\])])")
_SPACED_NAME = re.compile(r'"([^"]{0,400})"|((?:\[[^\]]{0,80}\]|\([^)]{0,80}\)|\S)+)')
_LONGEST_NAME = 1000


@dataclass(frozen=True)
class Column:
    """A frequency (`part` is its unit, if given), or a part of what `ports` name.

    The part is `other` for a quantity that is of no use, and empty if there is a `doubt`.
    """

    index: int
    name: str
    ports: PortNames | None
    part: str
    doubt: str = ""
    variables: Variables = field(default_factory=dict, compare=False)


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
    text = _COMMA_BETWEEN_PORTS.sub("\\1\0", plain_row(line))
    # S11_1 is a trace of S11, unless a name like S1_1 shows that the ports are written apart.
    if re.search(r"[sS]\d_\d", text):
        text = re.sub(r"([sS])(\d{1,4}_\d+)", r"\1[\2]", text)
    for separator in (";", "\t", ",", None):
        if separator:
            cells = split_cells(text.replace("\0", "\1"), separator)
        else:
            joined = re.sub(r" (?=[(\[/])|(?<=/) ", "", text)  # a unit stays with its name
            cells = [quoted or bare for quoted, bare in _SPACED_NAME.findall(joined)]
        names = [re.sub("[\0\1]", ",", cell).strip() for cell in cells]
        if len(names) > 1 and any(_is_swept(name) for name in names):
            return names, separator
    return None


def heads_table(line: str) -> bool:
    """Tell whether a line names a swept column, and an S-parameter or R and X."""
    names = (split_names(line) or ([], None))[0]
    columns = [column for name in names if (column := read_column(0, name)) and column.ports]
    impedance = {column.part for column in columns if column.ports == IMPEDANCE}
    return len(impedance) == 2 or any(
        column.ports != IMPEDANCE and column.part != "other" for column in columns
    )


def is_mixed_mode(name: str) -> bool:
    """Tell whether a column is like `Sdd11`, or like Ansys's `St(Diff1,Comm1)`."""
    return bool(MIXED_MODE_NAME.search(name) or _MODE_AS_PORT.search(name))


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
    """Return what a column holds, or None if it names no frequency, S-parameter or impedance.

    `unit` is its cell in a row of units below the names.
    """
    if found := _FREQUENCY.fullmatch(_letters(name)):
        return Column(index, name, None, found[1] or frequency_unit(unit))
    if len(name) > _LONGEST_NAME or is_mixed_mode(name):
        return None
    # |X| has lost its sign.
    if re.fullmatch(r"[\w\s()\[\].,/:]*", name):
        for part, spelling in (("re", _RESISTANCE), ("im", _REACTANCE)):
            if spelling.fullmatch(_letters(name + unit)):
                return Column(index, name, IMPEDANCE, part)
    variation = _VARIATION.search(name)
    # AWR follows the quantity with ` : ` and the name of the schematic.
    quantity = _VARIATION.sub(" ", name)
    if _S_PARAMETER.search(head := quantity.partition(" : ")[0]):
        quantity = head
    # The last one is the quantity; an earlier one may be part of a trace's own name.
    matches = list(_S_PARAMETER.finditer(quantity))
    if not matches:
        return None
    found = matches[-1]
    to_port, from_port = (_port_name(port) for port in found.groups() if port)
    before, after = quantity[: found.start()].lower(), quantity[found.end() :].lower()
    before = before.replace(found[0].lower(), " ") if "/" not in before else before
    part, doubt = _part(before, f"{after} {unit.lower()}")
    variables = settings_in(variation[0]) if variation else {}
    return Column(index, name, (to_port, from_port), part, doubt, variables)


def _port_name(text: str) -> str:
    """Leave out the number of a port's first mode."""
    name = re.sub(r"(?<=.)(?::1|\(1\))$", "", text)
    return str(int(name)) if name.isascii() and name.isdigit() else name


def _part(before: str, after: str) -> tuple[str, str]:
    """Return the part that the words around an S-parameter name, or else what is in doubt."""
    if leading := _LEADING_PART.match(before):
        first = leading[1] or leading[2]
        trace_name = before[leading.end() :]
        if {"mem", "z", "y"}.intersection(_WORD.findall(trace_name)):
            return "other", ""
        before = "" if "rad" in after else _LEADING_PARTS.get(first, first)
    words = _WORD.findall(_NUMBERING.sub(" ", f"{before.strip()}_{after}"))
    meanings = {_MEANINGS.get(word) for word in words} - {""}
    if "other" in meanings:
        return "other", ""
    if "scaled" in meanings:
        return "", "is scaled; export it without a unit prefix"
    if None in meanings:
        unknown = next(word for word in words if word not in _MEANINGS)
        return "", f"is not read, since {unknown[:30]!r} in its name is not understood"
    if {"log", "mag"} <= meanings:
        meanings.add("db")
    for part, needed, allowed in _PARTS:
        if meanings & needed and meanings <= needed | allowed:
            return part, ""
    return "", "does not say what form it is in" if not meanings else "names no single form"
