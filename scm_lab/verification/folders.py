"""Finding the units in a folder: network files, and run folders."""

import json
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import skrf

from scm_lab.errors import InputError, Notice, ScmLabWarning
from scm_lab.files import read_network, read_text
from scm_lab.storage import PathLike
from scm_lab.verification.export import LEADING_COLUMNS

_NETWORK_SUFFIX = re.compile(r"\.([syzhg](\d+|n)p|ts|csv|cti|citi|mdf|mdif)", re.IGNORECASE)
_PLAIN_SUFFIXES = ("", ".txt", ".dat")
_RUN_RECORD = "run.json"
_JUDGED_STAGE = {"verified": "after", "measured": "before"}


@dataclass(frozen=True)
class UnitData:
    """The file to judge, and what else a run folder knows of the unit."""

    after: Path
    before: Path | None = None
    predicted: Path | None = None
    notices: tuple[Notice, ...] = ()


def unit_data(path: Path) -> UnitData:
    """Return what to judge of a file or a run folder, refusing a run that cannot be trusted."""
    if not path.is_dir():
        return UnitData(path)
    try:
        record = json.loads(read_text(path / _RUN_RECORD))
        state = record["state"]
        stage = _JUDGED_STAGE.get(state)
        accepted = list(record.get("stages", {}).get(stage, {}).get("accepted", ()))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path / _RUN_RECORD} is damaged ({error}); restore it") from None
    if stage is None:
        raise InputError(f'{path} has no sound measurement of the finished unit: it is "{state}"')
    after, before, predicted = (
        next(path.glob(f"{name}.s*p"), None)
        for name in (f"{stage}/dut", "before/dut", "design/predicted")
    )
    if after is None:
        raise InputError(f"{path / stage} lacks its N-port; continue the run")
    notes = []
    if accepted:
        text = "a connection looked wrong, and the operator accepted it; see the run's report"
        notes.append(Notice("accepted-finding", text))
    if _failed_its_own_spec(path):
        notes.append(Notice("own-verdict", "by the spec of its own run, it failed"))
    if record.get("replay_of"):
        notes.append(Notice("replay", "it is a replay of another run, not another unit"))
    if stage == "before":
        return UnitData(after, notices=tuple(notes))
    return UnitData(after, before, predicted, tuple(notes))


def _failed_its_own_spec(run: Path) -> bool:
    try:
        return json.loads(read_text(run / "result.json"))["passed"] is False
    except (InputError, OSError, ValueError, KeyError, TypeError):
        return False


def recorded_reach(network: skrf.Network) -> list[float | None] | None:
    """Return by port the deepest match in dB that a run found its own N-port to support."""
    file = Path((network.params or {}).get("path") or "")
    if file.stem != "dut":
        return None
    stage = file.resolve().parent
    try:
        stages = json.loads(read_text(stage.parent / _RUN_RECORD))["stages"]
        levels = [None if x is None else float(x) for x in stages[stage.name]["supported_db"]]
    except (InputError, OSError, ValueError, KeyError, TypeError):
        return None
    return levels if len(levels) == network.nports else None


def unit_files(folder: PathLike) -> tuple[list[Path], list[Path]]:
    """Return a folder's units, unit 2 before unit 10, and its other entries."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder; give one that holds a file for each unit")
    if (Path(folder) / _RUN_RECORD).is_file():
        return [Path(folder).resolve()], []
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
    if path.is_dir():
        return (path / _RUN_RECORD).exists()
    if _NETWORK_SUFFIX.fullmatch(path.suffix):
        return not _is_result_table(path)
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
    header = ",".join(LEADING_COLUMNS).encode()
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(len(header)) == header
    except OSError:
        return False
