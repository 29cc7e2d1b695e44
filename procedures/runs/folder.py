"""The run folder: its record, its lock, and the rule that nothing measured is ever lost."""

import hashlib
import json
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import skrf
from pydantic import BaseModel, Field, ValidationError

from scm_lab.errors import InputError
from scm_lab.files import read_network, read_text
from scm_lab.procedures.config import Config, load_config, parse_config
from scm_lab.storage import PathLike, write_atomic, write_json
from scm_lab.synthesis.parts.library import PART_SUFFIXES

FORMAT_VERSION = 1
RECORD = "run.json"
CONFIG = "config.toml"
TRANSCRIPT = "transcript.jsonl"
RESULT = "result.json"
REPORT = "report.html"
DESIGN = "design"
RETUNE = "retune"
ROUNDING = 1e-9
"""Two matrices that differ by less are the same."""
_OUR_NAMES = (CONFIG, TRANSCRIPT, RESULT, REPORT, "before", DESIGN, "after", RETUNE, "files")


def now() -> str:
    """Return the time as ISO 8601 in UTC."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def file_name(text: str) -> str:
    """Return a name that is safe on any system, and that differs when `text` does."""
    if re.fullmatch(r"[a-z0-9_-]{1,40}", text):
        return text
    digest = hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', text)[:40]}_{digest}"


class Instrument(BaseModel):
    """The VNA that a run was measured on."""

    vendor: str
    model: str
    serial: str
    firmware: str
    identity: str
    driver: str
    simulated: bool
    one_way: bool
    port_count: int
    has_switch_terms: bool


class SweepRecord(BaseModel):
    """How one sweep was taken. It counts as taken only if its file exists too."""

    time: str
    recall: str | None = None
    switch: str | None = None
    calibration_file: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    correction: dict[str, Any] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)


class StageRecord(BaseModel):
    """The quality of the `before` or the `after` measurement."""

    spread: float | None = None
    supported_db: list[float | None] | None = None
    findings: list[str] = Field(default_factory=list)
    accepted: list[str] = Field(default_factory=list)


class Record(BaseModel):
    """The content of run.json. Paths in it are relative to the run folder."""

    format_version: int = FORMAT_VERSION
    state: str = "new"
    command: str = "measure"
    round: int = 1
    replay_of: str | None = None
    started: str = Field(default_factory=now)
    updated: str = Field(default_factory=now)
    versions: dict[str, str] = Field(default_factory=dict)
    instrument: Instrument | None = None
    fixed: dict[str, Any] = Field(default_factory=dict)
    files: dict[str, str] = Field(default_factory=dict)
    sweeps: dict[str, SweepRecord] = Field(default_factory=dict)
    calibration_inputs: dict[str, Any] = Field(default_factory=dict)
    stages: dict[str, StageRecord] = Field(default_factory=dict)
    design_inputs: dict[str, Any] = Field(default_factory=dict)


class RunFolder:
    """An existing run folder."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.record = _read_record(self.path)
        self._paths: dict[str, Path] = {}

    def save(self, state: str | None = None) -> None:
        """Write the record, with a new state if one is given."""
        self.record.state = state or self.record.state
        self.record.updated = now()
        write_json(self.path / RECORD, self.record.model_dump())

    def inside(self, name: str) -> Path:
        """Return the path of a name from the record, which may come from a colleague."""
        if name not in self._paths:  # Each step asks about all the others, and resolving is slow.
            if not (self.path / name).resolve().is_relative_to(self.path.resolve()):
                raise InputError(f"{self.path / RECORD} names {name!r}, outside the folder")
            self._paths[name] = self.path / name
        return self._paths[name]

    def has(self, name: str) -> bool:
        """Tell whether a file or folder of the run exists."""
        return self.inside(name).exists()

    def holds(self, name: str, network: skrf.Network) -> bool:
        """Tell whether a file of the run exists and has this network's S-parameters."""
        if not self.has(name):
            return False
        stored = read_network(self.inside(name)).s
        return stored.shape == network.s.shape and np.abs(stored - network.s).max() < ROUNDING

    def saved_sweeps(self) -> dict[str, SweepRecord]:
        """Return the records of the sweeps that are on disk, oldest first."""
        return {name: sweep for name, sweep in self.record.sweeps.items() if self.has(name)}

    def set_aside(self, name: str) -> None:
        """Move a file or folder to `superseded/` under a number of its own, if it exists."""
        if not self.has(name):
            return
        shelf = self.path / "superseded"
        shelf.mkdir(exist_ok=True)
        taken = [entry.name.partition("_")[0] for entry in shelf.iterdir()]
        number = 1 + max((int(word) for word in taken if word.isdecimal()), default=0)
        self.inside(name).rename(shelf / f"{number:03d}_{name.replace('/', '_')}")

    def withdraw_result(self, stage: str = "before") -> None:
        """Remove the verdict and its report, which what is about to change would outdate."""
        for name in (RESULT, REPORT):
            self.inside(name).unlink(missing_ok=True)
        if self.record.state != "new":
            self.save(f"measuring-{stage}")

    def config(self) -> Config:
        """Return the run's config, reading the copies of the files that it names."""
        path = self.path / CONFIG
        config = parse_config(read_text(path), self.path, str(path))
        copies = {name: self.inside(copy) for name, copy in self.record.files.items()}
        return config.with_files(copies)

    def adopt(self, config: Config) -> Config:
        """Store a config with copies of its files, and return it as it reads those."""
        copies = {
            name: self._copy(config.resolve(name))
            for name in config.files()
            if config.resolve(name).exists()
        }
        edited = self.has(CONFIG) and read_text(self.path / CONFIG) != config.text
        if edited or copies != self.record.files:
            self.withdraw_result()
        if edited:
            write_atomic(self.path / "config.new", config.text)
            self.set_aside(CONFIG)
            (self.path / "config.new").rename(self.path / CONFIG)
        elif not self.has(CONFIG):
            write_atomic(self.path / CONFIG, config.text)
        self.record.files = copies
        self.record.versions = {"python": platform.python_version()} | {
            package: version(package)
            for package in ("scm-lab", "numpy", "scikit-rf", "pyvisa", "pyvisa-py")
        }
        self.save()
        return config.with_files({name: self.path / copy for name, copy in copies.items()})

    def _copy(self, source: Path) -> str:
        """Copy a file or a parts folder to a place named by its content, so none is replaced."""
        if is_folder := source.is_dir():
            source = source.resolve()  # It may be written "." or "..".
        members = _parts_in(source) if is_folder else [source]
        contents = {member.relative_to(source.parent): member.read_bytes() for member in members}
        names = [name.as_posix().encode("utf-8", "replace") for name in contents if is_folder]
        digest = hashlib.sha256(b"".join([*contents.values(), *names])).hexdigest()[:8]
        for name, content in contents.items():
            if not (target := self.path / "files" / digest / name).exists():
                write_atomic(target, content)
        return f"files/{digest}/{source.name}"


def _parts_in(library: Path) -> list[Path]:
    """Return a library's parts. The sweeps of a run that lies in that folder are none."""
    runs = {path.parent for path in library.glob(f"*/**/{RECORD}")}
    parts = (path for path in library.rglob("*") if path.suffix.lower() in PART_SUFFIXES)
    return sorted(path for path in parts if path.is_file() and runs.isdisjoint(path.parents))


def _read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(
            f"{folder} is not a run folder: it has no {RECORD}; give the folder that "
            "`scm-lab measure` or `scm-lab run` wrote"
        )
    try:
        content = json.loads(read_text(path))
        found = content["format_version"]
        if found > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {found}, and this scm-lab reads up to "
                f"{FORMAT_VERSION}; upgrade scm-lab"
            )
        return Record.model_validate(content)
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged ({str(error).splitlines()[0]}); restore it, or give the sweeps "
            "in the folder to `scm-lab assemble`"
        ) from error


@contextmanager
def claim(path: PathLike, *, create: bool = True) -> Iterator[RunFolder]:
    """Open a run folder for writing, and keep other processes out of it meanwhile."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a run needs a folder")
    if not create:
        _read_record(folder)
    elif not (folder / RECORD).exists():
        taken = [name for name in _OUR_NAMES if (folder / name).exists()]
        if taken:
            raise InputError(
                f"{folder} is not a run folder, and its {taken[0]} would be overwritten; "
                "choose another folder"
            )
        for part in (folder.resolve(), *folder.resolve().parents):
            if part.name in _OUR_NAMES and (part.parent / RECORD).is_file():
                raise InputError(f"{folder} is part of another run; choose a folder outside it")
    folder.mkdir(parents=True, exist_ok=True)
    # The operating system drops this lock when its process dies, so a kill leaves none behind.
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another scm-lab process; wait for it, or choose another folder"
        ) from None
    try:
        if not (folder / RECORD).exists():
            write_json(folder / RECORD, Record().model_dump())
        yield RunFolder(folder)
    finally:
        lock.release()


def as_config(config: Config | PathLike) -> Config:
    """Return a config, loading it if need be. One in a run folder reads that folder's copies."""
    if isinstance(config, Config):
        return config
    path = Path(config)
    if path.name == CONFIG and (path.parent / RECORD).is_file():
        return RunFolder(path.parent).config()
    return load_config(path)
