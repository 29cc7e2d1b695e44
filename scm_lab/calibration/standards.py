"""Checks on the raw sweeps of the standards, so that a slip does not become a calibration."""

import re
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import skrf

from scm_lab.core.networks import (
    describe,
    describe_sweep,
    is_one_way,
    is_simulated,
    make_network,
    same_grid,
)
from scm_lab.errors import InputError

SWITCH_TERMS = "switch-terms"
_SWITCH_HALVES = ("switch-forward", "switch-reverse")
_TRANSMISSIVE = ("thru", "line")


def kind_of(name: str) -> str:
    """Return `line` for `line2` and the like, and any other standard's name as it is."""
    return "line" if re.fullmatch(r"line[-_ ]?\d*", str(name)) else name


def join_switch_terms(measured: dict[str, skrf.Network]) -> dict[str, skrf.Network]:
    """Return the sweeps with switch terms that came as two one-ports made one two-port."""
    halves = [measured[name] for name in _SWITCH_HALVES if name in measured]
    if not halves:
        return measured
    if len(halves) < 2 or SWITCH_TERMS in measured or any(half.nports != 1 for half in halves):
        raise InputError(
            f"give the switch terms either as the two-port {SWITCH_TERMS}, or as the two "
            "one-ports switch-forward (a2/b2) and switch-reverse (a1/b1)"
        )
    forward, reverse = halves
    if not same_grid(forward.f, reverse.f):
        raise InputError(
            f"{describe(forward)} and {describe(reverse)} have different frequencies; measure "
            "all standards with one sweep"
        )
    s = forward.s * [[0, 0], [1, 0]] + reverse.s * [[0, 1], [0, 0]]
    z0, name = np.hstack([forward.z0, reverse.z0]), f"{describe(forward)} + {describe(reverse)}"
    joined = make_network(forward.f, s, z0, name=name, simulated=is_simulated(*halves))
    others = {name: sweep for name, sweep in measured.items() if name not in _SWITCH_HALVES}
    return others | {SWITCH_TERMS: joined}


def check_measured(measured: Mapping[str, skrf.Network], *, one_way: bool) -> None:
    """Refuse sweeps that do not belong together, or that are not what their names say."""
    thru = measured["thru"]
    for name, network in measured.items():
        label = f"the {name}, {describe(network)},"
        reflection_suffices = one_way and name != "thru"
        if network.nports != 2 and not (reflection_suffices and network.nports == 1):
            raise InputError(
                f"{label} is a {network.nports}-port; give a two-port sweep"
                + (
                    ""
                    if kind_of(name) in (*_TRANSMISSIVE, SWITCH_TERMS)
                    else " with one on each VNA port"
                )
            )
        if not same_grid(network.f, thru.f):
            raise InputError(
                f"{label} covers {describe_sweep(network.f)}, but the thru covers "
                f"{describe_sweep(thru.f)}; measure all standards with one sweep"
            )
        if not np.isfinite(network.s).all():
            raise InputError(f"{label} holds values that are not finite; measure it again")
        if not np.allclose(network.z0, thru.z0[0, 0].real):
            raise InputError(f"{label} needs the same real reference impedance as all the others")
    if is_one_way(thru) and not one_way:
        raise InputError(
            f"the thru, {describe(thru)}, holds S11 and S21 only; use the method one-path"
        )
    for port in range(1 if one_way else 2):
        _check_reflections(measured, port)
        _check_transmissions(measured, port)


def _check_reflections(measured: Mapping[str, skrf.Network], port: int) -> None:
    raw = {
        name: measured[name].s[:, port, port]
        for name in ("short", "open", "load")
        if name in measured
    }
    distance = {(a, b): np.median(np.abs(raw[a] - raw[b])) for a, b in combinations(raw, 2)}
    for (first, second), value in distance.items():
        if value <= 0.02 * max(distance.values()):
            raise InputError(
                f"the {first} ({describe(measured[first])}) and the {second} "
                f"({describe(measured[second])}) read alike on VNA port {port + 1}; "
                "one of them was not connected, so measure it again"
            )


def _check_transmissions(measured: Mapping[str, skrf.Network], port: int) -> None:
    level = {
        name: float(np.median(np.abs(network.s[:, 1 - port, port])))
        for name, network in measured.items()
        if network.nports == 2 and name != SWITCH_TERMS
    }
    leakage = max(
        (level[name] for name in level if kind_of(name) not in _TRANSMISSIVE), default=0.0
    )
    for name in level:
        if kind_of(name) in _TRANSMISSIVE and level[name] <= max(3 * leakage, 1e-5):
            raise InputError(
                f"the {name}, {describe(measured[name])}, transmits no more than a reflect "
                "standard does; check that it was connected and that the files are not mixed up"
            )
