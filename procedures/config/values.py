"""Readers for single values. Each returns SI units or says what is wrong with the value."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from scm_lab import units
from scm_lab.core.limits import MAX_PORTS
from scm_lab.procedures.config.problems import ConfigProblem, suggestion

T = TypeVar("T")

MAX_TEXT = 1000
KNOWN_LOADS = {"ideal": 0j, "open": 1 + 0j, "short": -1 + 0j}
FOUND_LOADS = ("measure", "measure-each", "fit", "fit-each")


def shown(value: Any) -> str:
    """Return a value for a message, much as it stands in the file."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value[:60]}"' if isinstance(value, str) else str(value)[:60]


def prose(value: Any) -> str:
    """Read text for people, on one line."""
    one_line = text(" ".join(value.split()) if isinstance(value, str) else value)
    return unicodedata.normalize("NFC", one_line)


def text(value: Any) -> str:
    """Read a name or a path. A whole number counts as text, as for a NanoVNA's slot."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"needs text in quotes, not {shown(value)}")
    words = str(value).strip()
    if not words:
        raise ValueError("is empty; fill it in or remove the line")
    if len(words) > MAX_TEXT:
        raise ValueError(f"is longer than the limit of {MAX_TEXT} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f]", words):
        raise ValueError("holds a line end, a tab or another control character; remove it")
    return words


def instrument_text(value: Any) -> str:
    """Read text that is sent to an instrument, where a quote or a ; could begin a command."""
    words = text(value)
    if mark := re.search("[\"';]|[^ -~]", words):
        raise ValueError(
            f"{shown(words)} holds {mark[0]}, which cannot be sent to an instrument; "
            "use plain ASCII without quotes or semicolons"
        )
    return words


def flag(value: Any) -> bool:
    """Read true or false."""
    answers = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(value).strip().lower() not in answers:
        raise ValueError(f"needs true or false, not {shown(value)}")
    return answers[str(value).strip().lower()]


def choice(*names: str, **synonyms: str) -> Callable[[Any], str]:
    """Return a reader of one of `names`, in any case."""
    known = {name.lower(): name for name in names} | synonyms

    def read(value: Any) -> str:
        word = text(value)
        if word.lower() not in known:
            raise ValueError(f"{shown(word)} is unknown; {suggestion(word, names)}")
        return known[word.lower()]

    return read


def whole(lowest: int, highest: int) -> Callable[[Any], int]:
    """Return a reader of a whole number within limits."""

    def read(value: Any) -> int:
        if not re.fullmatch(r"\s*[+-]?\d{1,30}(\.0)?\s*", str(value)):
            raise ValueError(f"needs a whole number, not {shown(value)}")
        count = int(str(value).strip().removesuffix(".0"))
        if not lowest <= count <= highest:
            raise ValueError(f"{count} is outside the limits of {lowest} to {highest:,}")
        return count

    return read


port = whole(1, MAX_PORTS)
seed = whole(0, 2**63 - 1)


def number(value: Any) -> float:
    """Read a finite number without a unit."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"needs a number, not {shown(value)}")
    return result


def positive(read: Callable[[Any], float]) -> Callable[[Any], float]:
    """Return a reader that also refuses zero and below."""

    def checked(value: Any) -> float:
        if (result := read(value)) <= 0:
            raise ValueError(f"{shown(value)} must be above zero")
        return result

    return checked


def permittivity(value: Any) -> float:
    """Read an effective relative permittivity."""
    if (result := number(value)) < 1:
        raise ValueError(f"{shown(value)} must be at least 1, which is air")
    return result


def frequency(value: Any) -> float:
    """Read a frequency. A small bare number is more likely gigahertz than hertz, so is refused."""
    hertz = units.parse_frequency(value)
    if hertz < 1000 and "hz" not in str(value).lower():
        raise ValueError(f'{shown(value)} has no unit; write it like "{hertz:g} GHz"')
    return hertz


def limit_db(value: Any) -> float:
    """Read a limit on reflectance."""
    if (level := units.parse_db(value)) >= 0:
        raise ValueError(
            f"{shown(value)} would pass any reflectance; a return loss of {level or 15:g} dB "
            f'is written "-{level or 15:g} dB"'
        )
    return level


def noise_db(value: Any) -> float | None:
    """Read a noise level, or `off`."""
    if str(value).strip().lower() in ("off", "false", "none"):
        return None
    if (level := units.parse_db(value)) >= 0:
        raise ValueError(f'{shown(value)} would drown the signal; write it like "-80 dB", or "off"')
    return level


def span(read: Callable[[Any], float], example: str) -> Callable[[Any], tuple[float, float]]:
    """Return a reader of `[low, high]` or `"low:high"`."""
    return lambda value: units.parse_range(value, read, "a range", example)


def ports(value: Any) -> tuple[int, ...]:
    """Read distinct ports from `[1, 3]` or `"1,3"`."""
    words = value if isinstance(value, list) else [value]
    if not words or isinstance(value, dict):
        raise ValueError("needs a list of ports, like [1, 3]")
    return units.parse_ports(",".join(map(str, words)))


def pair(value: Any) -> tuple[int, int]:
    """Read exactly two ports."""
    both = ports(value)
    if len(both) != 2:
        raise ValueError(f"needs two ports, not {len(both)}")
    return both[0], both[1]


def pairs(value: Any) -> tuple[tuple[int, int], ...]:
    """Read pairs of ports from `[[1, 4], [2, 5]]` or `["1,4", "2,5"]`."""
    if not isinstance(value, list) or not all(isinstance(item, list | str) for item in value):
        raise ValueError("needs a list of pairs of ports, like [[1, 2]]")
    return tuple(map(pair, value))


def table(
    read_key: Callable[[Any], Any], read: Callable[[Any], T], example: str
) -> Callable[[Any], dict[Any, T]]:
    """Return a reader of a table whose keys the user chooses."""

    def every(value: Any) -> dict[Any, T]:
        if not isinstance(value, Mapping):
            raise ValueError(f"needs a table, like {example}")
        result = {}
        for name, item in value.items():
            try:
                key = read_key(name)
                if key in result:
                    raise ValueError("is given twice; keep one")
                result[key] = read(item)
            except ValueError as error:
                raise ConfigProblem((name,), str(error)) from None
        return result

    return every


def per_port(read: Callable[[Any], T], example: str) -> Callable[[Any], dict[int, T]]:
    """Return a reader of a table by port, or of a list in the order of the ports."""
    by_port = table(port, read, example)
    return lambda value: by_port(dict(enumerate(value, 1)) if isinstance(value, list) else value)


def reflection(value: Any) -> complex:
    """Read a passive load's reflection coefficient."""
    word = str(value).strip().lower()
    gamma = KNOWN_LOADS[word] if word in KNOWN_LOADS else units.parse_complex(value)
    if abs(gamma) > 1 + 1e-12:
        raise ValueError(
            f"{shown(value)} reflects more than it receives; give a reflection coefficient "
            'such as "0.1@30", not ohms or dB'
        )
    return gamma


def is_load_file(load: str) -> bool:
    """Tell whether an idle load names a one-port file: it has a folder or an extension."""
    return bool(re.search(r"[/\\]|\.[A-Za-z]\w+$", load))


def idle_load(value: Any, *, shared: bool) -> str:
    """Read what ends an idle port: a word in small letters, a value or a file, as text."""
    load = text(str(value) if isinstance(value, float) else value)
    word, words = load.lower().replace("_", "-"), [*KNOWN_LOADS, *FOUND_LOADS]
    if word in FOUND_LOADS and not shared:
        raise ValueError(f'"{word}" applies to all ports at once; write load = "{word}"')
    if word in words:
        return word
    if not is_load_file(load):
        if load[0].isalpha():
            hint = suggestion(load, words)
            raise ValueError(
                f'{shown(load)} is no known load, value or file like "load.s1p"; {hint}'
            )
        reflection(load)
    return load
