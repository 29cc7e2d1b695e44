"""Replay: a recorded run again, with the real drivers against a mock VNA."""

import shutil
from dataclasses import replace
from pathlib import Path

from scm_lab.errors import InputError
from scm_lab.files import read_network
from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.bench.recorded import Recording
from scm_lab.procedures.config.resolve import (
    bench_setup,
    measurement_setup,
    run_config,
    store_config,
)
from scm_lab.procedures.runs.folder import (
    DESIGN,
    RECORD,
    TRANSCRIPT,
    RunFolder,
    claim,
    device_file,
)
from scm_lab.procedures.runs.record import StageRecord
from scm_lab.procedures.runs.result import RunResult
from scm_lab.procedures.stages.acquisition import Acquisition, Progress
from scm_lab.procedures.stages.networks import outdated
from scm_lab.procedures.workflows.full_run import carry_out, conclude
from scm_lab.storage import PathLike
from scm_lab.synthesis import read_design


def _recorded_design(source: RunFolder) -> Path | None:
    config = run_config(source)
    before = device_file("before", config.dut.ports)
    if not source.has(DESIGN):
        return None
    stored = read_design(source.inside(DESIGN))
    kept = (
        source.saved_sweeps("after")
        or source.record.round > 1
        or stored.limit_db != config.verify.limit_db
        or (source.has(before) and outdated(stored, read_network(source.inside(before))))
    )
    return source.inside(DESIGN) if kept else None


class _Listener(Operator):
    """Passes messages on, and decides nothing: the recorded decisions stand."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def inform(self, message: str) -> None:
        self._operator.inform(message)


def replay(
    run: PathLike,
    out: PathLike,
    *,
    operator: Operator | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> RunResult:
    """Repeat the run in folder `run` into the new folder `out`, with no instrument or network.

    Raises `ReplayMismatch`, naming the command, if a driver sends what was not recorded.
    """
    source = RunFolder(run)
    if (Path(out) / RECORD).exists():
        raise InputError(f"{out} already holds a run; replay into a new folder")
    if source.record.command == "calibrate":
        raise InputError(f"{run} holds standards; give them to `scm-lab calibrate --method`")
    if source.record.instrument is None or not source.has(TRANSCRIPT):
        raise InputError(f"{source.path} holds no recorded sweep to replay")
    saved = source.saved_sweeps()
    recording = Recording(
        source.path / TRANSCRIPT, bench_setup(run_config(source)), source.record.instrument, saved
    )
    with claim(out) as folder:
        if source.has("files"):
            shutil.copytree(source.path / "files", folder.path / "files")
        shutil.copyfile(source.path / TRANSCRIPT, folder.path / TRANSCRIPT)
        folder.record.round = source.record.round
        folder.record.replay_of = source.record.replay_of or source.record.started
        folder.record.stages = {
            name: StageRecord(accepted=stage.accepted)
            for name, stage in source.record.stages.items()
        }
        config = store_config(run_config(source), folder)
        session = Acquisition(
            measurement_setup(config),
            folder,
            recording,
            _Listener(operator or Operator()),
            progress,
            saved,
        )
        result = carry_out(
            session,
            config,
            source.record.command,
            lambda *_: bool(source.saved_sweeps("after")),
            _recorded_design(source),
        )
        result = replace(result, warnings=(*result.warnings, *_differences(source, result)))
        is_run = source.record.command == "run"
        return conclude(session, result, source.record.command, report=report and is_run)


def _differences(source: RunFolder, result: RunResult) -> list[str]:
    ports = result.before.network.nports
    replayed = {
        device_file("before", ports): result.before.network,
        f"{DESIGN}/predicted.s{ports}p": result.design.predicted_network if result.design else None,
        device_file("after", ports): result.after.network if result.after else None,
    }
    return [
        f"the replayed {name} differs from the one in {source.path}"
        for name, network in replayed.items()
        if network is not None and source.has(name) and not source.holds(name, network)
    ]
