"""What the comments above Touchstone data say that its columns hold."""

import re
from dataclasses import dataclass, field

from scm_lab.files.parsing.source import Source

MIXED_MODE_NAME = re.compile(r"S(?:[DC][SDC]|S[DC])_?\d\d", re.IGNORECASE)

_PARAMETER = re.compile(r"(?:[SYZHG][\[(]?|n(?=\d\d[xy]))(\d),?(\d)(?!\d)", re.IGNORECASE)
_FREQUENCY_FIRST = re.compile(r"\W*(?:f(?:req|[\W_])|[kmg]?hz\b)", re.IGNORECASE)
_OTHER_THAN_DEFAULTS = re.compile(
    r"(?<!g)hz|db|swr|loss|ohm|rad|\b(?:[rx]s?|rl|z)\b|\b(?:re|im)(?:\b|al|ag|[:_ (]?s\d)",
    re.IGNORECASE,
)
_RECTANGULAR = re.compile(r"\bre(?:al)?(?:\b|_?s\d).{0,40}?\bim(?:ag)?(?:\b|_?s\d)", re.IGNORECASE)
_POLAR = re.compile(r"\b(?:db|mag|ang|deg|phase)", re.IGNORECASE)
# Keysight lists the traces; Rohde & Schwarz maps the file's ports or one trace to the instrument's.
_MEASURED = re.compile(r"(?:S\d+P File: *)?Measurements?:|S11 *->", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\d{1,4} *-> *(?:(\d{1,4})|([DC]\d+,\d+))")


def is_caption(remark: str) -> bool:
    """Tell whether a comment names columns of the data."""
    named = len(_PARAMETER.findall(remark)) + len(MIXED_MODE_NAME.findall(remark))
    return named > 1 and bool(_FREQUENCY_FIRST.match(remark) or 2 * named >= len(remark.split()))


def names_other_units(remark: str) -> bool:
    """Tell whether a comment heads columns that are not in GHz, magnitude and angle."""
    return bool(_FREQUENCY_FIRST.match(remark) and _OTHER_THAN_DEFAULTS.search(remark))


@dataclass
class Captions:
    """The parameters that comments name, in their order, each with its first line."""

    columns: dict[tuple[int, int], int] = field(default_factory=dict)
    measured: dict[tuple[int, int], int] = field(default_factory=dict)
    modes: dict[str, int] = field(default_factory=dict)
    assigned: list[int] = field(default_factory=list)
    forms: dict[str, int] = field(default_factory=dict)

    def see(self, remark: str, line: int, after_options: bool) -> bool:
        """Take note of a comment. Return whether it must go, as it could mislabel a later file."""
        if found := _ASSIGNMENT.fullmatch(remark):
            if found[2]:
                self.modes.setdefault(found[2], line)
            else:
                self.assigned.append(int(found[1]))
        listed = _MEASURED.match(remark)
        heads = is_caption(remark) and bool(after_options or _FREQUENCY_FIRST.match(remark))
        if not (listed or heads):
            return False
        names = remark[listed.end() :] if listed else remark
        for form, spelling in (("real and imaginary", _RECTANGULAR), ("polar", _POLAR)):
            # One above the option line may come from the file that this was converted from.
            if heads and after_options and spelling.search(remark[:400]):
                self.forms.setdefault(form, line)
        for row, column in _PARAMETER.findall(names):
            (self.measured if listed else self.columns).setdefault((int(row), int(column)), line)
        for name in MIXED_MODE_NAME.findall(names):
            self.modes.setdefault(name, line)
        return not listed and (after_options or self.transposed(2) is not None)

    def transposed(self, ports: int) -> int | None:
        """Return the line of a caption whose second column is not Touchstone's."""
        if len(self.columns) < 3:
            return None
        first, second, third = list(self.columns)[:3]
        if ports == 2:
            wrong = second[0] == first[0] == first[1] and third == second[::-1]
        else:
            wrong = first[0] == first[1] == second[1] == third[1]
        return self.columns[second] if wrong else None

    def numbering(self) -> list[int]:
        """Return the instrument's port for each port of the file, or nothing."""
        return self.assigned or [row for row, column in self.columns if row == column]

    def check_form(self, source: Source, form: str) -> None:
        """Warn of a caption that contradicts the option line's RI, MA or DB."""
        if list(self.forms) == ["polar" if form == "ri" else "real and imaginary"]:
            ((named, line),) = self.forms.items()
            message = f"the caption names {named} parts, but the rows are read as {form.upper()}"
            source.warn("mislabelled", message, line)

    def check_meaning(self, source: Source, ports: int, comments: list[str]) -> None:
        """Warn of data that is not what Touchstone 1 takes it for, and keep that in `comments`."""
        named = self.columns | self.measured
        if self.modes:
            names, line = " ".join(list(self.modes)[:4]), min(self.modes.values())
            doubt = (
                f"mixed-mode data ({names}), but it is read as plain ports on the file's "
                "reference; export single-ended data, or Touchstone 2"
            )
        elif ports == 1 and len(named) == 1 and len(set(*named)) == 2:
            (((row, column), line),) = named.items()
            names = f"S{row}{column}"
            doubt = f"a transmission, {names}, but a one-port is read as a reflection"
        else:
            return
        source.warn("mislabelled", f"a comment says this is {doubt}", line)
        if not any(_MEASURED.match(text) or _ASSIGNMENT.fullmatch(text) for text in comments):
            comments.append(f"Measurement: {names}")
