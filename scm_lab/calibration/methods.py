"""SOLT, unknown-thru, TRL and one-path calibration, on scikit-rf's solvers."""

import warnings
from collections.abc import Mapping

import numpy as np
import skrf
from skrf import calibration as solvers

from scm_lab.calibration.kit import Kit, define
from scm_lab.calibration.model import METHODS, Calibration
from scm_lab.calibration.reflect import line_and_reflect
from scm_lab.calibration.standards import SWITCH_TERMS, check_measured
from scm_lab.calibration.terms import DIRECTIONS, TERMS, correct_two_port
from scm_lab.core.arrays import BoolArray, ComplexArray, FloatArray
from scm_lab.core.networks import is_simulated, make_network
from scm_lab.errors import InputError, Notice
from scm_lab.units import format_frequency

_EIGHT_TERM = ("solr", "trl")
_LINE_MARGIN_DEG = 20.0
_REFLECT_WITHIN_DEG = 75.0
_WEAKEST_REFLECT = 0.2


def required_standards(method: str) -> tuple[str, ...]:
    """Return the standards to connect. `solr` and `trl` also use `switch-terms`, if given."""
    if method not in METHODS:
        raise InputError(f"unknown calibration method {method!r}; use {', '.join(METHODS)}")
    return ("thru", "reflect", "line") if method == "trl" else ("short", "open", "load", "thru")


def calibrate(
    method: str, measured: Mapping[str, skrf.Network], *, kit: Kit | None = None
) -> Calibration:
    """Solve for the error terms from raw sweeps of the standards.

    `measured` holds `required_standards(method)`, each reflect standard on both VNA ports at
    once. Its `switch-terms` is a two-port with a2/b2 (forward) in S21 and a1/b1 in S12. `kit`
    defines the standards that are not ideal.
    """
    names, kit = required_standards(method), kit or {}
    _check_names(method, measured, kit)
    notes: list[str] = []
    if SWITCH_TERMS in measured and method not in _EIGHT_TERM:
        notes.append(
            Notice("switch-terms-unused", f"{method} needs no switch terms; they were not used")
        )
        measured = {name: measured[name] for name in names}
    elif SWITCH_TERMS not in measured and method in _EIGHT_TERM:
        notes.append(
            Notice(
                "no-switch-terms",
                f"{method} was solved without switch terms, which is right only if the raw sweeps "
                "are already free of them; otherwise give switch-terms, or use solt",
            )
        )
    check_measured(measured, one_way=method == "one-path")
    frequency_hz, z0 = measured["thru"].f, float(measured["thru"].z0[0, 0].real)
    raw = {name: network.s * np.ones((2, 2)) for name, network in measured.items()}
    ideal = {}
    for name in names:
        ideal[name], new = define(name, kit.get(name), frequency_hz, z0)
        notes += new
    try:
        # scikit-rf's warnings are about things that are checked and reported here.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if method == "trl":
                terms = _trl(frequency_hz, raw, ideal, kit, notes)
            elif method == "solr":
                terms = _unknown_thru(frequency_hz, raw, ideal, kit, notes)
            else:
                terms = _known_thru(frequency_hz, raw, ideal, method)
    except np.linalg.LinAlgError:
        terms = np.full((len(frequency_hz), 2, len(TERMS)), np.nan)
    notes += _check_terms(frequency_hz, terms)
    simulated = is_simulated(*measured.values())
    return Calibration(method, frequency_hz.copy(), terms, z0, simulated, tuple(notes))


def _check_names(method: str, measured: Mapping[str, skrf.Network], kit: Kit) -> None:
    names = required_standards(method)
    needs = f"{method} takes {', '.join(names)}"
    if extra := [name for name in measured if name not in (*names, SWITCH_TERMS)]:
        raise InputError(f"{extra[0]!r} is not one of the standards: {needs}")
    if missing := [name for name in names if name not in measured]:
        raise InputError(f"no sweep of the {' or the '.join(missing)} is given: {needs}")
    # One kit may serve several methods.
    known = {name for each in METHODS for name in required_standards(each)}
    if extra := [name for name in kit if name not in known]:
        raise InputError(f"the kit names {extra[0]!r}, which is no standard: {needs}")


def _networks(frequency_hz: FloatArray, *matrices: ComplexArray) -> list[skrf.Network]:
    return [make_network(frequency_hz, s) for s in matrices]


def _known_thru(
    frequency_hz: FloatArray,
    raw: dict[str, ComplexArray],
    ideal: dict[str, ComplexArray],
    method: str,
) -> ComplexArray:
    solver = solvers.TwoPortOnePath if method == "one-path" else solvers.SOLT
    found = solver(
        _networks(frequency_hz, *(raw[name] for name in ideal)),
        _networks(frequency_hz, *ideal.values()),
        n_thrus=1,
    ).coefs
    return np.moveaxis(np.array([[found[f"{d} {t}"] for t in TERMS] for d in DIRECTIONS]), -1, 0)


def _switch_terms(frequency_hz: FloatArray, raw: dict[str, ComplexArray]) -> list[skrf.Network]:
    switch = raw.get(SWITCH_TERMS, np.zeros_like(raw["thru"]))
    return _networks(frequency_hz, switch[:, 1:, :1], switch[:, :1, 1:])


def _eight_term(
    solver: type,
    frequency_hz: FloatArray,
    raw: dict[str, ComplexArray],
    ideal: dict[str, ComplexArray],
    **options: bool,
) -> ComplexArray:
    """Solve, and fold the switch terms into load match and transmission tracking."""
    ends = _switch_terms(frequency_hz, raw)
    found = solver(
        _networks(frequency_hz, *(raw[name] for name in ideal)),
        _networks(frequency_hz, *ideal.values()),
        switch_terms=ends,
        **options,
    ).coefs
    boxes = [[found[f"{direction} {term}"] for term in TERMS[:3]] for direction in DIRECTIONS]
    rows = []
    for near, scale in enumerate((found["k"], 1 / found["k"])):
        directivity, match, tracking = boxes[1 - near]
        end = ends[near].s[:, 0, 0]
        echo = tracking / (1 - directivity * end)
        rows.append([*boxes[near], match + echo * end, echo * scale])
    return np.moveaxis(np.array(rows), -1, 0)


def _unknown_thru(
    frequency_hz: FloatArray,
    raw: dict[str, ComplexArray],
    ideal: dict[str, ComplexArray],
    kit: Kit,
    notes: list[str],
) -> ComplexArray:
    """Solve SOLR, which leaves the sign of every transmission open.

    The thru's phase, less the kit's estimate, must be smooth and lead back to zero at DC.
    """
    terms = _eight_term(solvers.UnknownThru, frequency_hz, raw, ideal)
    excess = correct_two_port(terms, raw["thru"])[:, 1, 0] / ideal["thru"][:, 1, 0]
    if not np.isfinite(excess).all():
        return terms
    phase = np.unwrap(np.angle(excess), period=np.pi)
    estimated = "thru" in kit
    turns, sure = _half_turns_at_dc(frequency_hz, phase, estimated)
    if sure or not (estimated and np.abs(phase).max() < np.pi / 2):
        phase -= np.pi * (turns or 0)
        if turns is None and not estimated:
            notes.append(
                Notice(
                    "thru-sign",
                    "the thru was taken to be shorter than a quarter wave at the first "
                    "frequency; if it is longer, give its rough delay in the kit, or "
                    "transmissions may have the wrong sign",
                )
            )
        elif not sure:
            notes.append(
                Notice(
                    "thru-sign",
                    "the thru's phase does not lead straight back to DC, so transmissions may have "
                    "the wrong sign; give its delay in the kit, right within a quarter wave",
                )
            )
    terms[:, :, -1] *= np.where((excess * np.exp(-1j * phase)).real < 0, -1, 1)[:, None]
    return terms


def _half_turns_at_dc(
    frequency_hz: FloatArray, phase: FloatArray, estimated: bool
) -> tuple[int | None, bool]:
    """Return the multiple of π that `phase` leads back to, if any, and whether that is sure."""
    # A narrow sweep says too little about the way back to DC.
    if frequency_hz[-1] - frequency_hz[0] <= 0.05 * frequency_hz[-1]:
        return None, False
    line = np.polynomial.Polynomial.fit(frequency_hz, phase, 1)
    turns = int(np.rint(line(0.0) / np.pi))
    if abs(line(0.0) - turns * np.pi) >= np.pi / 4:
        return None, False
    if len(phase) < 3:
        return turns, False
    # A waveguide's phase bends. Points too far apart make it jump, or rise as no delay can.
    bend = abs(np.polynomial.Polynomial.fit(frequency_hz, phase, 2)(0.0) - line(0.0))
    jump = np.abs(phase - line(frequency_hz)).max()
    rise = 0.0 if estimated else phase[-1] - phase[0]
    return turns, bool(max(bend, jump, rise) < np.pi / 4)


def _trl(
    frequency_hz: FloatArray,
    raw: dict[str, ComplexArray],
    ideal: dict[str, ComplexArray],
    kit: Kit,
    notes: list[str],
) -> ComplexArray:
    """Solve TRL at the middle of the thru, then move the planes to the ends of the kit's thru."""
    passage = ideal["thru"][:, 1, 0, None, None]
    if np.allclose(raw["line"], raw["thru"], rtol=0, atol=0.02 * np.abs(raw["thru"]).max()):
        raise InputError("the line reads like the thru; it must be 20° to 160° longer")
    centred, ends = {n: s / passage for n, s in ideal.items()}, _switch_terms(frequency_hz, raw)
    thru, reflect, line = (
        solvers.unterminate(make_network(frequency_hz, raw[name]), *ends).s for name in ideal
    )
    estimate = centred["line"][:, 1, 0] if "line" in kit else None
    line, reflect = line_and_reflect(thru, reflect, line, estimate)
    if (same := np.abs(line**2 - 1) < 1e-9).any():
        raise InputError(
            f"the line is exactly the thru, or half a wave more, at {_where(frequency_hz, same)}, "
            "where TRL has no solution; leave those points out"
        )
    blind = np.abs(np.sin(np.angle(line))) < np.sin(np.radians(_LINE_MARGIN_DEG))
    if not np.median(np.abs(reflect)) > _WEAKEST_REFLECT:
        raise InputError("the reflect reads like a load; put a short or an open on both ports")
    agreement = np.cos(np.angle(reflect / centred["reflect"][:, 0, 0]))
    flush = np.ones_like(passage) * [[0, 1], [1, 0]]
    found = {
        "thru": flush,
        "reflect": np.where(agreement < 0, -reflect, reflect)[:, None, None] * np.eye(2),
        "line": flush * line[:, None, None],
    }
    terms = _eight_term(solvers.TRL, frequency_hz, raw, found, solve_reflect=False)
    if (astray := ~blind & (np.abs(agreement) < np.cos(np.radians(_REFLECT_WITHIN_DEG)))).any():
        notes.append(
            Notice(
                "reflect-sign",
                "the reflect is nearly 90° from its definition at "
                f"{_where(frequency_hz, astray)}, so reflections may have the wrong sign there "
                "and beyond; give its offset in the kit (delay), and check that the thru and the "
                "line are not exchanged",
            )
        )
    if blind.any():
        notes.append(
            Notice(
                "line-unreliable",
                f"the line is within {_LINE_MARGIN_DEG:g}° of the thru, or of half a wave more, at "
                f"{_where(frequency_hz, blind)}; TRL is unreliable there",
            )
        )
    if "reflect" not in kit:
        notes.append(
            Notice(
                "reflect-assumed",
                "the reflect was taken to be a short; if it is an open, say so in the kit (c0 = "
                "0), or every reflection has the wrong sign",
            )
        )
    terms[:, :, 1:] /= passage
    return terms


def _check_terms(frequency_hz: FloatArray, terms: ComplexArray) -> list[str]:
    remedy = "check that each sweep is of the standard that it is named for"
    finite = np.asarray(np.isfinite(terms).all(axis=(1, 2)))
    unsolved = ~(finite & terms[:, :, [2, 4]].all(axis=(1, 2)))
    if unsolved.any():
        raise InputError(
            f"the standards give no solution at {_where(frequency_hz, unsolved)}; {remedy}"
        )
    active = np.abs(terms[:, :, [1, 3]]).max(axis=(1, 2)) >= 1
    message = "the standards give a VNA port that reflects more than it receives at"
    if active.mean() > 0.5:
        raise InputError(f"{message} {_where(frequency_hz, active)}; {remedy}")
    if not active.any():
        return []
    return [Notice("active-port", f"{message} {_where(frequency_hz, active)}; distrust those")]


def _where(frequency_hz: FloatArray, chosen: BoolArray) -> str:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    bands = [
        " to ".join(dict.fromkeys(map(format_frequency, frequency_hz[[first, end - 1]])))
        for first, end in edges[:3]
    ]
    listed = ", ".join(bands) + (", ..." if len(edges) > len(bands) else "")
    return f"{chosen.sum()} of {len(chosen)} points ({listed})"
