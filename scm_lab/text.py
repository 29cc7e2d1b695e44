"""Lists, S-parameter names and levels in words. Needs no numpy."""

from collections.abc import Iterable
from difflib import get_close_matches

DEEPEST_DB = -100.0
"""Below this level the digits tell only of noise or rounding."""


def listed(items: Iterable[object], most: int | None = None, joint: str = "and") -> str:
    """Return `a, b and c`, or `a, b and 3 more` beyond `most` items."""
    words = [str(item) for item in items]
    if most is not None and len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that a misspelt one most resembles, whatever its case."""
    by_lower = {name.lower(): name for name in known}
    found = get_close_matches(word[:60].lower(), by_lower, n=1)
    return by_lower[found[0]] if found else None


def printable(text: str) -> str:
    """Return a user's text with its control characters spelt out, so no terminal obeys them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def parameter_name(to_port: int, from_port: int) -> str:
    """Return `S21`, or `S2,10` where the digits would run together."""
    return f"S{to_port}{',' if max(to_port, from_port) > 9 else ''}{from_port}"


def format_db(level_db: float, decimals: int = 1, floor_db: float = DEEPEST_DB) -> str:
    """Return `-23.4 dB`, or `< -100 dB` for a level under `floor_db`."""
    return f"< {floor_db:.0f} dB" if level_db < floor_db else f"{level_db:.{decimals}f} dB"
