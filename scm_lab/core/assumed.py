"""The mark on S-parameters that were assumed and not measured.

It is kept in a network's comments, so it goes into every file that is written from it.
"""

import re
from collections.abc import Mapping
from itertools import product
from typing import Any

import skrf

from scm_lab.errors import Notice
from scm_lab.text import listed, parameter_name

NOT_MEASURED = "NOT MEASURED"

_REASONS = {
    "reciprocal": "copied from the other direction (declared reciprocal)",
    "isolated": "set to zero (declared isolated)",
}
_MARK = re.compile(rf"{NOT_MEASURED}.{{0,80}}?declared\W+(reciprocal|isolated)(.*)", re.IGNORECASE)
_ENTRY = re.compile(r"S(?:(\d{1,4})[,_](\d{1,4})|(\d)(\d))", re.IGNORECASE)
_MODES = re.compile(r"mixed-mode data: ports .{0,2000}")
_PER_LINE = 12


def assumed_entries(network: skrf.Network) -> dict[tuple[int, int], str]:
    """Return `reciprocal` or `isolated` for each (to port, from port) that was not measured."""
    entries: dict[tuple[int, int], str] = {}
    # The marks name physical ports, and a pair's two modes each draw on both of its legs.
    modes = "".join(_MODES.findall(network.comments or "")) if "C" in network.port_modes else ""
    legs = {
        int(leg): [*map(int, pair)] for pair in re.findall(r"D(\d+),(\d+)", modes) for leg in pair
    }
    for reason, names in _MARK.findall(network.comments or ""):
        for ports in _ENTRY.findall(names):
            to_port, from_port = (int(port) for port in ports if port)
            for entry in product(legs.get(to_port, [to_port]), legs.get(from_port, [from_port])):
                if entries.get(entry) != "isolated":
                    entries[entry] = reason.lower()
    return entries


def assumed_comments(entries: Mapping[tuple[int, int], str]) -> str:
    """Return the comment lines that mark these entries."""
    return "\n".join(
        f"{NOT_MEASURED}, {_REASONS[reason]}: {' '.join(names[start : start + _PER_LINE])}"
        for reason, names in _names(entries).items()
        for start in range(0, len(names), _PER_LINE)
    )


def assumed_notices(network: skrf.Network) -> tuple[Notice, ...]:
    """Return a notice for each kind of assumption in a network."""
    return tuple(
        Notice("not-measured", f"not measured, but {_REASONS[reason]}: {listed(names, 6)}")
        for reason, names in _names(assumed_entries(network)).items()
    )


def assumed_json(network: skrf.Network) -> list[dict[str, Any]]:
    """Return the assumed entries as JSON data."""
    return [
        {"entry": parameter_name(*entry), "ports": list(entry), "reason": reason}
        for entry, reason in sorted(assumed_entries(network).items())
    ]


def _names(entries: Mapping[tuple[int, int], str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for entry, reason in sorted(entries.items()):
        names.setdefault(reason, []).append(parameter_name(*entry))
    return names
