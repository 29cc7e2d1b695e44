"""A solved calibration: applying it to raw sweeps, and its file."""

import json
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from scm_lab.calibration.terms import (
    DIRECTIONS,
    TERMS,
    correct_reflection,
    correct_two_port,
    interpolate_terms,
)
from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.grids import nearest_points
from scm_lab.core.networks import (
    describe,
    describe_sweep,
    is_one_way,
    is_simulated,
    make_network,
    same_grid,
    within,
)
from scm_lab.errors import InputError, Notice, ScmLabWarning, stored_notices
from scm_lab.files import read_text
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.results import Result
from scm_lab.storage import PathLike, check_version, write_atomic

FORMAT = "scm-lab calibration"
VERSION = 1
METHODS = ("solt", "solr", "trl", "one-path")
LOAD_MATCH = "load match"
"""The key, in a one-way sweep's `params`, of what (F,) ended its second port."""

_UNCORRECTED_MATCH = Notice(
    "one-way-uncorrected",
    "one-way sweeps were merged as they are, so the mismatch of the VNA's receiving port stays "
    "in the data; a one-path calibration of raw sweeps removes it",
)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """A VNA's error terms at one probe position or pair of cable ends.

    `terms` is (F, 2, 5): forward and reverse; directivity, source match, reflection tracking,
    load match and transmission tracking. Switch terms are folded into the last two.
    """

    method: str
    frequency_hz: FloatArray
    terms: ComplexArray
    z0: float = 50.0
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    name: str = "the calibration"

    @property
    def one_way(self) -> bool:
        """Whether a two-port must be measured both ways round and given to `apply_pair`."""
        return self.method == "one-path"

    def apply(self, raw: NetworkLike, *, select: Selection = None) -> skrf.Network:
        """Return a raw sweep corrected.

        Parameters
        ----------
        raw
            A two-port, or a one-port on VNA port 1, or its file.
        select
            Which block of the file, if there are several: `"Vg=-2"`.

        Examples
        --------
        >>> read_calibration("bench.cal").apply("raw.s2p")  # doctest: +SKIP
        """
        return _warned(*correct(self, as_network(raw, select=select)))

    def apply_pair(
        self, forward: NetworkLike, reverse: NetworkLike, *, select: Selection = None
    ) -> skrf.Network:
        """Return a corrected two-port from two raw one-way sweeps.

        Parameters
        ----------
        forward, reverse
            The sweeps, or their files, of the device and of the device turned round.
        select
            Which block of each file, if there are several: `"Vg=-2"`.

        Examples
        --------
        >>> read_calibration("nano.cal").apply_pair("forward.s2p", "turned.s2p")  # doctest: +SKIP
        """
        return _warned(
            *merge(
                as_network(forward, select=select), as_network(reverse, select=select), (self, self)
            )
        )

    def _summary(self) -> dict[str, str]:
        return {"method": self.method, "sweep": describe_sweep(self.frequency_hz)}

    def to_json(self) -> dict[str, Any]:
        """Return a summary; `save` writes the terms."""
        return {
            "method": self.method,
            "start_hz": self.frequency_hz[0],
            "stop_hz": self.frequency_hz[-1],
            "points": len(self.frequency_hz),
            "z0": self.z0,
            "one_way": self.one_way,
            "simulated": self.simulated,
            "warnings": list(self.warnings),
            "notices": [notice.to_json() for notice in self.notices],
        }

    def save(self, path: PathLike) -> Path:
        """Write the calibration as versioned JSON, which `read_calibration` reads back exactly."""
        parts = np.stack([self.terms.real, self.terms.imag], axis=-1)
        content = {
            "format": FORMAT,
            "version": VERSION,
            "method": self.method,
            "z0": self.z0,
            "simulated": self.simulated,
            "warnings": list(self.warnings),
            "notices": [notice.to_json() for notice in self.notices],
            "frequency_hz": self.frequency_hz.tolist(),
        } | {
            f"{direction} {term}": parts[:, row, column].tolist()
            for row, direction in enumerate(DIRECTIONS)
            for column, term in enumerate(TERMS)
        }
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        return write_atomic(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_calibration(path: PathLike) -> Calibration:
    """Read a calibration that `Calibration.save` or `scm-lab calibrate` wrote.

    Parameters
    ----------
    path
        The calibration's file.

    Examples
    --------
    >>> read_calibration("bench.cal").method  # doctest: +SKIP
    'solt'
    """
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            f"{path} is not an scm-lab calibration, or is cut short; "
            "make one with `scm-lab calibrate`"
        )
    check_version(content.get("version"), VERSION, path)
    try:
        return replace(_from_json(content), name=str(path))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:80]
        raise InputError(f"{path} is damaged ({cause}); calibrate again") from error


def _from_json(content: dict[str, Any]) -> Calibration:
    if content["method"] not in METHODS:
        raise ValueError("unknown method")
    frequency_hz, z0 = np.array(content["frequency_hz"], dtype=float), float(content["z0"])
    parts = np.array(
        [[content[f"{direction} {term}"] for term in TERMS] for direction in DIRECTIONS], float
    )
    if frequency_hz.ndim != 1 or parts.shape != (2, len(TERMS), len(frequency_hz), 2):
        raise ValueError("the terms do not fit the frequencies")
    terms = np.moveaxis(parts.view(complex)[..., 0], -1, 0)
    finite = np.isfinite(terms).all() and np.isfinite(frequency_hz).all() and 0 < z0 < np.inf
    if not (finite and terms[:, :, [2, 4]].all() and np.all(np.diff(frequency_hz) > 0)):
        raise ValueError("it holds impossible values")
    notes = stored_notices(content)
    return Calibration(
        content["method"], frequency_hz, terms, z0, bool(content["simulated"]), notes
    )


def correct(calibration: Calibration, raw: skrf.Network) -> tuple[skrf.Network, list[str]]:
    """Return one corrected sweep, and the warnings about it."""
    if raw.nports > 2:
        raise InputError(
            f"{describe(raw)} has {raw.nports} ports, and a calibration made here corrects two; "
            "use a calibration stored on the VNA"
        )
    if raw.nports == 2 and (calibration.one_way or is_one_way(raw)):
        raise InputError(
            f"{describe(raw)} gives one direction only under {calibration.name}; measure the "
            "device turned round too, and correct the two sweeps together"
        )
    terms, notes = _terms_for(calibration, raw)
    if raw.nports == 1:
        s = correct_reflection(terms[:, 0], raw.s[:, 0, 0])[:, None, None]
    else:
        s = correct_two_port(terms, raw.s)
    return _result(s, [raw], [calibration]), notes


def correct_one_way(
    calibration: Calibration | None, raw: skrf.Network
) -> tuple[skrf.Network, list[str]]:
    """Return S11 and S21 as they are while the VNA's load match ends port 2, and warnings."""
    if calibration is None:
        return raw, [] if LOAD_MATCH in (raw.params or {}) else [_UNCORRECTED_MATCH]
    terms, notes = _terms_for(calibration, raw)
    _, source_match, _, load_match, transmission = terms[:, 0].T
    s = np.zeros_like(raw.s)
    s[:, 0, 0] = correct_reflection(terms[:, 0], raw.s[:, 0, 0])
    s[:, 1, 0] = raw.s[:, 1, 0] / transmission * (1 - source_match * s[:, 0, 0])
    network = _result(s, [raw], [calibration])
    network.params = {**(network.params or {}), LOAD_MATCH: load_match}
    return network, notes


def merge(
    forward: skrf.Network,
    reverse: skrf.Network,
    calibrations: tuple[Calibration, Calibration] | None,
) -> tuple[skrf.Network, list[str]]:
    """Return the two-port of two one-way sweeps, each under its own calibration if given."""
    names = f"{describe(forward)} and {describe(reverse)}"
    if forward.nports != 2 or reverse.nports != 2:
        raise InputError(f"{names} must both be two-port sweeps, to be merged")
    if not same_grid(forward.f, reverse.f):
        raise InputError(
            f"{names} have different frequencies ({describe_sweep(forward.f)}; "
            f"{describe_sweep(reverse.f)}); measure both with one sweep, or use --regrid"
        )
    if not np.allclose(forward.z0, reverse.z0[:, ::-1]):
        raise InputError(f"{names} have different reference impedances and cannot be merged")
    s = np.stack([forward.s[:, :, 0], reverse.s[:, ::-1, 0]], axis=-1)
    if calibrations is None:
        return _result(s, [forward, reverse], []), [_UNCORRECTED_MATCH]
    first, first_notes = _terms_for(calibrations[0], forward)
    second, second_notes = _terms_for(calibrations[1], reverse)
    s = correct_two_port(np.stack([first[:, 0], second[:, 0]], axis=1), s)
    notes = list(dict.fromkeys(first_notes + second_notes))
    return _result(s, [forward, reverse], list(calibrations)), notes


def _terms_for(calibration: Calibration, raw: skrf.Network) -> tuple[ComplexArray, list[str]]:
    axis, name = calibration.frequency_hz, calibration.name
    if not np.allclose(raw.z0, calibration.z0):
        raise InputError(
            f"{describe(raw)} is not referred to the {calibration.z0:g} Ω of {name}; "
            "give the raw sweep as the VNA saved it"
        )
    notes: list[str] = [notice.about(name) for notice in calibration.notices]
    if same_grid(axis, raw.f):
        return calibration.terms, notes
    if not within(raw.f, axis[0], axis[-1]).all():
        raise InputError(
            f"{describe(raw)} ({describe_sweep(raw.f)}) reaches outside {name} "
            f"({describe_sweep(axis)}); narrow the sweep or calibrate again"
        )
    if not same_grid(nearest_points(axis, raw.f), raw.f):
        notes.append(
            Notice(
                "calibration-interpolated",
                f"{name} ({describe_sweep(axis)}) is interpolated to the sweep "
                f"({describe_sweep(raw.f)}); calibrate on the same points for full accuracy",
            )
        )
    return interpolate_terms(axis, calibration.terms, raw.f, name), notes


def _result(
    s: ComplexArray, sources: list[skrf.Network], calibrations: list[Calibration]
) -> skrf.Network:
    first = sources[0]
    if calibrations:
        comments = f"Corrected by {calibrations[0].method} calibration"
    else:  # The sources may say that they are uncorrected, and then so is this.
        comments = "\n".join(source.comments or "" for source in sources)
    network = make_network(
        first.f,
        s,
        first.z0,
        name=first.name,
        comments=comments,
        simulated=is_simulated(*sources) or any(each.simulated for each in calibrations),
    )
    if paths := [describe(source) for source in sources if (source.params or {}).get("path")]:
        network.params = {"path": " + ".join(paths)}
    return network


def _warned(network: skrf.Network, notes: list[str]) -> skrf.Network:
    for note in notes:
        warnings.warn(note, ScmLabWarning, stacklevel=3)
    return network
