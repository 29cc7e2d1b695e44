"""Noticing a wrong calibration standard as it is taken, from raw sweeps alone.

The error terms are not known yet, so the standards are judged against each other.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray

_REFLECTS = ("short", "open", "load", "reflect")
_ALIKE = 0.03  # Of the largest raw reflection.
_MOST_LEAKAGE = 0.1
_WORST_SOURCE_MATCH = 0.8


class Slip(NamedTuple):
    """What looks wrong, and the standards to measure again."""

    message: str
    suspects: tuple[str, ...]
    otherwise: tuple[str, ...] = ()
    """The suspects if the same is found after measuring those again."""


def find_slip(measured: Mapping[str, skrf.Network], *, one_way: bool) -> Slip | None:
    """Judge the last of the standards, given that nothing was found among those before it."""
    s = {name: network.s for name, network in measured.items()}
    if slip := _transmission_slip(s):
        return slip
    for port in range(1 if one_way else 2):
        if slip := _reflection_slip(s, port):
            return slip
    return None


def _size(values: ComplexArray) -> float:
    return float(np.median(np.abs(values)))


def _transmission_slip(s: Mapping[str, ComplexArray]) -> Slip | None:
    *earlier, last = s
    level = {name: _size(each[:, 1, 0]) for name, each in s.items()}
    if last in _REFLECTS:
        text = f"the {last} transmits, as a thru does"
        return Slip(text, (last,)) if level[last] > _MOST_LEAKAGE else None
    reflects = [name for name in earlier if name in _REFLECTS]
    leakiest = tuple(sorted(reflects, key=level.__getitem__)[-1:])
    if level[last] <= max([1e-5, *(3 * level[name] for name in leakiest)]):
        return Slip(f"the {last} transmits no more than a reflect standard", (last,), leakiest)
    for name in earlier:
        if (
            name not in reflects
            and _size(s[name][:, 1, 0] - s[last][:, 1, 0]) < _ALIKE * level[last]
        ):
            return Slip(f"the {last} reads like the {name}", (last,), (name,))
    return None


def _reflection_slip(s: Mapping[str, ComplexArray], port: int) -> Slip | None:
    *earlier, last = s
    raw, where = {name: each[:, port, port] for name, each in s.items()}, f"on VNA port {port + 1}"
    if last == "line" and "reflect" in raw:
        # A full reflection is tracked about as strongly as the line's transmission.
        tracking = _size(s[last][:, 1, 0] * s[last][:, 0, 1]) ** 0.5
        weak = _size(raw["reflect"] - raw[last]) < 0.3 * tracking
        return (
            Slip(f"the reflect reads like a load {where}", ("reflect",), (last,)) if weak else None
        )
    if last not in _REFLECTS:
        return None
    size = {name: _size(values) for name, values in raw.items()}
    largest = max(size.values())
    # Sizes only help to lay the blame: behind a long cable even a short is small.
    odd = tuple(
        n for n in raw if (size[n] > 0.6 * largest if n == "load" else size[n] < 0.35 * largest)
    )
    for name in earlier:
        if _size(raw[name] - raw[last]) <= _ALIKE * largest:
            text = f"the {last} reads like the {name} {where}"
            return Slip(text, odd or (last,), (last,) if name in odd else (name,))
    if last == "load":
        short, open_, load = (raw[name] for name in ("short", "open", "load"))
        if _size(open_ + short - 2 * load) > _WORST_SOURCE_MATCH * _size(open_ - short):
            text = f"the load does not lie between the short and the open {where}"
            return Slip(text, odd or (last,), tuple(raw))
    return None
