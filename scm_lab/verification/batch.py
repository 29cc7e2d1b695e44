"""Verification of a folder of units."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import skrf

from scm_lab.core.alignment import comparable
from scm_lab.core.networks import is_simulated
from scm_lab.core.references import in_power_waves
from scm_lab.errors import InputError, ScmLabWarning
from scm_lab.files import read_network
from scm_lab.storage import PathLike
from scm_lab.verification.comparison import judge, worst_levels
from scm_lab.verification.limits import (
    DEFAULT_LIMIT_DB,
    Band,
    Limits,
    PathLimits,
    PortLimits,
    make_limits,
)
from scm_lab.verification.results import COLUMNS, Batch, Unit

_NETWORK_SUFFIX = re.compile(r"\.([syzhg](\d+|n)p|ts|csv|cti|citi)", re.IGNORECASE)
_PLAIN_SUFFIXES = ("", ".txt", ".dat")


def verify_units(
    before: skrf.Network,
    folder: PathLike,
    at: float | str | None = None,
    *,
    limit_db: PortLimits = DEFAULT_LIMIT_DB,
    band_hz: Band | None = None,
    transmission_db: PathLimits | None = None,
    predicted: skrf.Network | None = None,
    regrid: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Batch:
    """Verify each network file in a folder as `verify` does. One that cannot be used fails."""
    # A fault that all units share is bad input, not a yield of zero.
    reference = in_power_waves(before)
    limits = make_limits(reference.nports, at, limit_db, band_hz, transmission_db)
    worst_levels(reference, limits)
    if predicted is not None:
        comparable(in_power_waves(predicted), reference, regrid=regrid, any_grid=True)

    given = [(net.params or {}).get("path") for net in (before, predicted) if net is not None]
    sources = {Path(path).resolve() for path in given if path}
    files, others = unit_files(folder)
    files = [path for path in files if path.resolve() not in sources]
    if not files:
        raise InputError(
            f"{folder} holds no units; put one Touchstone, CSV or CITI file each in it"
        )
    units = []
    for path in files:
        units.append(_verify_file(before, path, limits, predicted, regrid))
        if progress:
            progress(len(units), len(files))

    verified = [unit.verification for unit in units if unit.verification]
    by_warning: dict[str, list[str]] = {}
    for verification in verified:
        for message in verification.warnings:
            by_warning.setdefault(message, []).append(verification.name)
    notes = [f"{_some(names)}: {message}" for message, names in by_warning.items()]
    if others:
        notes.append(
            f"not recognised as network files, so not counted: {_some([p.name for p in others])}"
        )
    return Batch(
        name=Path(folder).resolve().name,
        frequency_hz=limits.frequency_hz,
        band_hz=limits.band_hz,
        units=tuple(units),
        simulated=is_simulated(before) or any(found.simulated for found in verified),
        warnings=tuple(notes),
    )


def unit_files(folder: PathLike) -> tuple[list[Path], list[Path]]:
    """Return a folder's network files, unit 2 before unit 10, and its other entries."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder; give one that holds a file for each unit")
    entries = sorted(
        (path for path in Path(folder).iterdir() if not path.name.startswith(".")),
        key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(20), path.name.lower()), path.name),
    )
    files: list[Path] = []
    others: list[Path] = []
    for path in entries:
        (files if _is_unit(path) else others).append(path)
    return files, others


def _is_unit(path: Path) -> bool:
    """A network's extension makes a unit, readable or not. A plain one may be somebody's notes."""
    if _NETWORK_SUFFIX.fullmatch(path.suffix):
        return not path.is_dir() and not _is_result_table(path)
    if path.suffix.lower() not in _PLAIN_SUFFIXES or not path.is_file():
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScmLabWarning)
        try:
            read_network(path)
        except (InputError, OSError):
            return False
    return True


def _is_result_table(path: Path) -> bool:
    """Recognise the CSV that an earlier verification left among the units."""
    header = ",".join(COLUMNS).encode()
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(len(header)) == header
    except OSError:
        return False


def _verify_file(
    before: skrf.Network, path: Path, limits: Limits, predicted: skrf.Network | None, regrid: bool
) -> Unit:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScmLabWarning)
        try:
            found = judge(before, read_network(path), limits, predicted, regrid)
        except (InputError, OSError) as error:
            return Unit(path.name, None, str(error))
    notes = [str(item.message) for item in caught if issubclass(item.category, ScmLabWarning)]
    return Unit(path.name, replace(found, name=path.name, warnings=(*notes, *found.warnings)), None)


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
