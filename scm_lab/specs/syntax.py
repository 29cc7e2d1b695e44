"""Reading requirements and goals as people write them."""

import math
import re

from scm_lab.errors import InputError
from scm_lab.specs.bands import Band, read_bands
from scm_lab.specs.quantities import FAMILIES, Quantity
from scm_lab.specs.requirement import Requirement
from scm_lab.text import listed, nearest, parameter_name
from scm_lab.units import parse_db, parse_ports, parse_quantity

_LONGEST = 2000
_ENTRY = re.compile(r"s([sdc]{2})?(?:([1-9])([1-9])|([1-9]\d{0,3}) ?, ?([1-9]\d{0,3}))")
_NAMED = re.compile(r"([a-z_]+) ?(?:\(([^()]*)\))?")
_RELATION = re.compile(r"(<=|>=|=<|=>|<|>|≤|≥)")
_PLACE = re.compile(r" (?:in|at) ", re.IGNORECASE)
_NAMES = [name for name in FAMILIES if name != "entry"]
_OTHER_WORDS = {
    "gain": "S21 >= 13 dB",
    "insertion_loss": "S21 >= -1 dB",
    "transmission": "S21 >= -1 dB",
    "isolation": "S32 <= -20 dB",
    "match": FAMILIES["reflectance"].example,
    "rl": FAMILIES["return_loss"].example,
    "nf": FAMILIES["noise_figure"].example,
    "phase_imbalance": FAMILIES["phase_error"].example,
    "amplitude_imbalance": FAMILIES["amplitude_error"].example,
    "stability": "stable",
}


def parse_requirement(text: str) -> Requirement:
    """Return the requirement in `S11 <= -15 dB`, `S21 <= -30 dB in 9.8:10.2 GHz` or `stable`."""
    try:
        body, bands = _split_place(text)
        name, *rest = _RELATION.split(body)
        if len(rest) > 2:
            raise InputError("it has two limits; write each as a requirement of its own")
        quantity = parse_quantity_name(name if rest else re.split(r"=| (?![(\d])", name)[0])
        family = FAMILIES[quantity.family]
        if quantity.family == "stable":
            if bands or body.lower() != "stable":
                raise InputError('it stands alone and holds over the whole file; write "stable"')
            return Requirement(text, quantity, True, 1.0)
        if not rest:
            raise InputError(f'it needs <= or >= and a limit, like "{family.example}"')
        at_most = any(sign in rest[0] for sign in "<≤")
        if family.at_most not in (None, at_most):
            raise InputError(f'it asks for a worse device; write it like "{family.example}"')
        return Requirement(text, quantity, at_most, _limit(quantity, at_most, rest[1]), bands)
    except InputError as error:
        raise InputError(f'the requirement "{text[:80]}" cannot be used: {error}') from None


def parse_goal(text: str, *, minimise: bool) -> Requirement:
    """Return the goal in `Sds21` or `S21 in 9.8:10.2 GHz`."""
    verb, other = ("minimise", "maximise") if minimise else ("maximise", "minimise")
    try:
        name, bands = _split_place(text)
        if _RELATION.search(name):
            raise InputError("a goal has no limit; give that with require")
        quantity = parse_quantity_name(name)
        if quantity.family == "stable":
            raise InputError('it is a requirement; write require = ["stable"]')
        if FAMILIES[quantity.family].at_most not in (None, minimise):
            raise InputError(f"that asks for a worse device; {other} it")
    except InputError as error:
        raise InputError(f'cannot {verb} "{text[:80]}": {error}') from None
    return Requirement(text, quantity, minimise, 0.0, bands)


def parse_quantity_name(name: str) -> Quantity:
    """Return the quantity in `S21`, `S10,11`, `Sdd22`, `cmrr` or `reflectance(2,3)`."""
    word = name.strip().lower()
    if found := _ENTRY.fullmatch(word):
        modes = found[1] or ""
        to, source = (int(digits) for digits in found.groups()[1:] if digits)
        return Quantity(f"S{modes}{parameter_name(to, source)[1:]}", "entry", (to, source), modes)
    found = _NAMED.fullmatch(re.sub(r"(?<=[a-z])[ -](?=[a-z])", "_", word))
    if not found or found[1] not in _NAMES:
        raise InputError(f'"{name.strip()[:40]}" is not a quantity; {_suggestion(word)}')
    family = found[1]
    if found[2] is None:
        return Quantity(family, family)
    if family in ("stable", "noise_figure"):
        raise InputError(f"{family} is of the whole device, and takes no ports")
    ports = parse_ports(found[2])
    return Quantity(f"{family}({','.join(map(str, ports))})", family, ports)


def _suggestion(word: str) -> str:
    if re.fullmatch(r"[|]?s[a-z]{0,3}[\d\W_]*", word) and re.search(r"\d", word):
        return 'write an entry like "S21", "S10,11" or "Sdd22", with ports counted from 1'
    examples = {name: FAMILIES[name].example for name in _NAMES} | _OTHER_WORDS
    if guess := nearest(word.split("(")[0], examples):
        return f'did you mean {examples[guess].split()[0]}, as in "{examples[guess]}"?'
    return f'choose from {listed(["S21", "Sdd22", *_NAMES], joint="or")}, as in "S11 <= -15 dB"'


def _split_place(text: str) -> tuple[str, tuple[Band, ...]]:
    if len(text) > _LONGEST:
        raise InputError(f"it is longer than {_LONGEST} characters")
    body, *place = _PLACE.split(text, maxsplit=1)
    if not place:
        return body, ()
    parts = re.split(r",? and (?:in |at )?|(?<=[a-zA-Z]), ?", place[0])
    return body, tuple(band for part in parts for band in read_bands(part))


def _limit(quantity: Quantity, at_most: bool, written: str) -> float:
    family, written = quantity.family, written.strip()
    if family == "vswr":
        limit = parse_quantity(written.removesuffix(":1"), {"": "1"}, "a ratio", "1.5")
    elif family == "phase_error":
        degrees = dict.fromkeys(("", "deg", "degree", "degrees", "°"), "1")
        limit = parse_quantity(written, degrees, "an angle", "3 deg")
    elif family == "efficiency" and written.endswith("%"):
        share = parse_quantity(written, {"%": "0.01"}, "a percentage", "80%")
        limit = 10 * math.log10(share) if share > 0 else math.inf
    else:
        limit = parse_db(written)

    if family == "return_loss" and limit <= 0:
        raise InputError(f"a return loss is positive; write {-limit or 15:g} dB")
    if family != "vswr" and quantity.is_reflection and at_most and limit > 0:
        raise InputError(
            f"any passive device would pass; for a return loss of {limit:g} dB write -{limit:g} dB"
        )
    sensible = {
        "vswr": 1 <= limit < 1e6,
        "coupling": limit < 0,
        "efficiency": limit <= 0,
        "phase_error": 0 <= limit < 180,
        "amplitude_error": limit >= 0,
        "cmrr": limit >= 0,
        "noise_figure": limit >= 0,
    }
    if not sensible.get(family, True):
        raise InputError(
            f'{written} is no limit for it; write it like "{FAMILIES[family].example}"'
        )
    return limit
