"""A lot's folder: lot.json, and under attempts/ a run folder with attempt.json for each attempt.

Nothing in it is ever changed, and an attempt counts once its attempt.json is there. So a kill
loses no finished unit, and several benches may fill one lot.
"""

from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import skrf
from pydantic import BaseModel, Field, ValidationError

from scm_lab.errors import InputError
from scm_lab.files import read_network, read_text, write_network
from scm_lab.procedures.runs.folder import RECORD, refuse_part_of_a_run, same_data
from scm_lab.procedures.runs.record import now
from scm_lab.specs import Spec
from scm_lab.storage import PathLike, as_path, parse_versioned, write_json

FORMAT_VERSION = 1
LOT, ATTEMPTS, ATTEMPT = "lot.json", "attempts", "attempt.json"


class LotRecord(BaseModel):
    """The content of lot.json: what holds for every unit."""

    format_version: int = FORMAT_VERSION
    device: str
    ports: int
    spec: dict[str, Any]
    predicted: str | None = None
    """The file with the design's prediction."""
    started: str = Field(default_factory=now)


class AttemptRecord(BaseModel):
    """The content of attempt.json."""

    format_version: int = FORMAT_VERSION
    serial: str
    operator: str | None
    time: str = Field(default_factory=now)
    instrument: str
    calibration: str
    reference_plane: str
    simulated: bool
    data_digest: str
    """Of the assembled N-port."""
    sweeps: dict[str, str]
    """A digest of the data of each sweep."""
    reach_db: float | None
    findings: list[str]
    notices: list[dict[str, str]]
    verdict: dict[str, Any] = Field(default_factory=dict)
    """What the operator was shown. Whoever reads the lot judges the N-port again."""


Stored = TypeVar("Stored", LotRecord, AttemptRecord)


class LotFolder:
    """An existing lot."""

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path, "a lot's folder")
        if not (self.path / LOT).is_file():
            raise InputError(
                f"{path} is not a lot: it has no {LOT}; give the folder that `scm-lab test` wrote. "
                "`scm-lab verify` takes a folder of files"
            )
        self.record = _read(LotRecord, self.path / LOT)
        self.spec = Spec.from_json(self.record.spec)

    def predicted(self) -> skrf.Network | None:
        """Return the prediction of the design that the units are built to."""
        name = self.record.predicted
        return None if name is None else read_network(self.path / Path(name).name)

    def attempts(self) -> list[Path]:
        """Return the folder of each attempt, finished or not, oldest first."""
        numbered = (path for path in self.path.glob(f"{ATTEMPTS}/*") if path.name.isdecimal())
        return sorted(numbered, key=lambda path: int(path.name))

    def new_attempt(self) -> Path:
        """Make the next attempt's folder."""
        last = max((int(path.name) for path in self.attempts()), default=0)
        for number in count(last + 1):
            try:
                (path := self.path / ATTEMPTS / f"{number:06d}").mkdir(parents=True)
                break
            except FileExistsError:
                continue  # Another bench took it.
        return path


def read_attempt(path: Path) -> AttemptRecord | None:
    """Return an attempt's record, or None if it was not finished."""
    return _read(AttemptRecord, path / ATTEMPT) if (path / ATTEMPT).exists() else None


def finish_attempt(path: Path, record: AttemptRecord) -> None:
    """Make an attempt count."""
    write_json(path / ATTEMPT, record.model_dump())


def open_lot(
    path: PathLike, device: str, ports: int, spec: Spec, predicted: skrf.Network | None
) -> LotFolder:
    """Return the lot to add to, starting it if it has no unit yet."""
    folder = as_path(path, "a lot's folder")
    if any(folder.glob(f"{ATTEMPTS}/*/{ATTEMPT}")):
        lot = LotFolder(folder)
        _refuse_changes(lot, ports, spec, predicted)
        return lot
    if folder.is_file() or (folder / RECORD).exists():
        raise InputError(f"{folder} is a file or a run; a lot needs a folder of its own")
    refuse_part_of_a_run(folder)
    record = LotRecord(device=device, ports=ports, spec=spec.to_json())
    if predicted is not None:
        record.predicted = write_network(predicted, folder / f"lot-prediction.s{ports}p").name
    write_json(folder / LOT, record.model_dump())
    return LotFolder(folder)


def _refuse_changes(lot: LotFolder, ports: int, spec: Spec, predicted: skrf.Network | None) -> None:
    changes = spec.changes_from(lot.spec)
    if ports != lot.record.ports:
        changes.insert(0, f"its units have {lot.record.ports} ports, not {ports}")
    if predicted is not None:
        stored = lot.predicted()
        if stored is None or not same_data(stored, predicted):
            changes.append("it was not started with this design")
    if changes:
        raise InputError(
            f"a lot has one spec, and that of {lot.path} differs ({'; '.join(changes)}); "
            "change it back, or start another lot"
        )


def _read(kind: type[Stored], path: Path) -> Stored:
    try:
        return kind.model_validate(parse_versioned(read_text(path), FORMAT_VERSION, path))
    except ValidationError as error:
        raise InputError(f"{path} is damaged ({str(error).splitlines()[0]}); restore it") from None
