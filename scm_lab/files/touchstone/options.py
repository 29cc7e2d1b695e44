"""Touchstone's option line, such as `# GHz S RI R 50`."""

import cmath
import re
from dataclasses import dataclass, field

from scm_lab.files.parsing.numerals import respell
from scm_lab.files.parsing.source import (
    DEFAULT_REFERENCE_OHM,
    FREQUENCY_UNITS,
    Source,
    plain,
    quote,
)

_KINDS = (
    dict.fromkeys(FREQUENCY_UNITS, "unit")
    | dict.fromkeys("syzhg", "parameter")
    | dict.fromkeys(("ri", "ma", "db"), "format")
)
_OTHER_SWEEPS = dict.fromkeys(("dbm", "w", "mw"), "power") | dict.fromkeys(
    ("sec", "ms", "us", "ns", "ps"), "time"
)
_COLUMN_WORDS = {"x", "deg", "phase", "mag", "re", "im", "real", "imag", "swr", "vswr"}
_OHM = re.compile(r"(?:ohms?|ω)$")


@dataclass(frozen=True)
class Options:
    """The settings, with the specification's defaults. `stated` names those the line gave."""

    unit: str = "ghz"
    parameter: str = "s"
    format: str = "ma"
    reference: tuple[complex, ...] = (DEFAULT_REFERENCE_OHM,)
    stated: frozenset[str] = field(default=frozenset(), compare=False)
    line: int | None = field(default=None, compare=False)
    doubt: str = field(default="", compare=False)
    bare_r: bool = field(default=False, compare=False)
    """An R with no resistance, which scikit-rf writes above `Port Impedance` comments."""


def is_option_line(text: str) -> bool:
    """Tell an option line, even a faulty one, from a remark that starts with `#`."""
    if not text.startswith("#"):
        return False
    words = [word for word in _words(text) if _resistance(word) is None]
    # `# MHz R X` names columns, and rewritten as an option line it would make S of ohms.
    if "s" not in words and not _COLUMN_WORDS.isdisjoint(words):
        return False
    known = sum(word in _KINDS or word in _OTHER_SWEEPS or word == "r" for word in words)
    return known > 2 or (known > 0 and 2 * known >= len(words))


def parse_options(source: Source, text: str, line: int) -> Options:
    """Read the settings in any order, case and spacing."""
    settings: dict[str, str] = {}
    reference: list[complex] = []
    words, doubt = _words(text), ""
    for word in words:
        kind, ohms = _KINDS.get(word), _resistance(word)
        if kind and kind not in settings:
            settings[kind] = word
        elif word in _OTHER_SWEEPS:
            raise source.error(
                f"this is a {_OTHER_SWEEPS[word]} sweep ({quote(text)}), not a frequency sweep; "
                "measure over frequency",
                line,
            )
        elif ohms is not None:
            if not (cmath.isfinite(ohms) and ohms.real > 0):
                advice = "; export renormalised to 50 ohm" if ohms == 0 else ""
                message = f"the reference must be above zero ohm, not {quote(word)}{advice}"
                raise source.error(message, line)
            if ohms.real % 1 and "," in word:
                doubt = f"the reference {quote(word)} is read as {ohms.real:g} ohm"
            reference.append(ohms)
        elif word != "r":
            fault = f"a second {kind}, {quote(word)}" if kind else f"the unknown word {quote(word)}"
            raise source.error(
                f"the option line has {fault}; it may hold only a unit of frequency, S, Y, Z, H or "
                "G, the form of the rows (RI, MA or DB), and R with the reference in ohms",
                line,
            )
    if reference and "r" not in words:
        doubt = f"the option line has no R; {reference[0].real:g} is read as the reference in ohms"
    return Options(
        settings.get("unit", Options.unit),
        settings.get("parameter", Options.parameter),
        settings.get("format", Options.format),
        tuple(reference) or Options.reference,
        frozenset([*settings, *(["reference"] if reference else [])]),
        line,
        doubt,
        "r" in words and not reference,
    )


def _words(text: str) -> list[str]:
    text = plain(text.partition("!")[0]).lower().lstrip("#")
    text = re.sub(r'"(\d+),(\d+)"', r"\1.\2", text)
    # A comma between digits is a decimal mark, unless commas separate the other words too.
    separators = r"[\s;=,]+" if re.search(r"[a-z],", text) else r"[\s;=]+|,(?!\d)"
    words = re.split(separators, re.sub(r"(?<![a-z])r(?=[\d.(])", "r ", text))
    return [word for word in (_OHM.sub("", word) for word in words) if word]


def _resistance(word: str) -> complex | None:
    try:
        return complex(respell(word) or word.replace("_", " "))
    except ValueError:
        return None
