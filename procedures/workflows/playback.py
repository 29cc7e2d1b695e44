"""Replay: a recorded run again, with the real drivers against a mock VNA."""

import shutil
from dataclasses import replace
from pathlib import Path

from scm_lab.errors import InputError
from scm_lab.files import read_network
from scm_lab.instruments import ReplayMismatch, read_transcript
from scm_lab.procedures.bench.actions import Rack, Reading, Request, finished_actions
from scm_lab.procedures.bench.live import Station
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.plan import Plan
from scm_lab.procedures.runs.folder import (
    DESIGN,
    RECORD,
    TRANSCRIPT,
    Instrument,
    RunFolder,
    StageRecord,
    claim,
)
from scm_lab.procedures.runs.result import RunResult
from scm_lab.procedures.stages.acquisition import Progress, Session
from scm_lab.procedures.stages.networks import outdated
from scm_lab.procedures.stages.nport import device_file
from scm_lab.procedures.workflows.full_run import carry_out, conclude
from scm_lab.storage import PathLike
from scm_lab.synthesis import Design, read_design


class _Recording(Station):
    """The sweeps that the drivers make of a transcript; of repeated ones, the last."""

    def __init__(self, source: RunFolder) -> None:
        self._source = source
        self._readings: dict[str, tuple[Request, Reading]] = {}
        config, saved = source.config(), source.saved_sweeps()
        if source.record.instrument is None or not source.has(TRANSCRIPT):
            raise InputError(f"{source.path} holds no recorded sweep to replay")
        self._instrument = source.record.instrument
        players = read_transcript(source.path / TRANSCRIPT)
        sessions = [(player, list(finished_actions(player))) for player in players]
        last_taken_in = {
            action["name"]: number
            for number, (_, actions) in enumerate(sessions)
            for action in actions
            if action["action"] == "sweep" and action["name"] in saved
        }
        # A session with no sweep that was kept may have run under another config.
        for number in sorted(set(last_taken_in.values())):
            player, actions = sessions[number]
            rack = Rack(config, player)
            for action in actions:
                outcome = rack.perform(**action)
                if action.pop("action") == "sweep" and action["name"] in saved:
                    self._readings[action["name"]] = (Request(**action), outcome)

    def identify(self) -> Instrument:
        return self._instrument

    def prepare(self, plan: Plan) -> None:
        """Do nothing: the transcript holds the preparation."""

    def mount(self, design: Design, *, fresh: bool) -> bool:
        return any(name.startswith("after/") for name in self._readings)

    def calibration_file(self, name: str) -> str | None:
        sweep = self._source.record.sweeps.get(name)
        return sweep.calibration_file if sweep else None

    def recorded_design(self) -> Path | None:
        source, config = self._source, self._source.config()
        before = device_file("before", config.dut.ports)
        if not source.has(DESIGN):
            return None
        stored = read_design(source.inside(DESIGN))
        kept = (
            source.record.round > 1
            or stored.limit_db != config.verify.limit_db
            or (source.has(before) and outdated(stored, read_network(source.inside(before))))
        )
        return source.inside(DESIGN) if kept else None

    def take(self, request: Request, instruction: Instruction | None) -> Reading:
        if request.name not in self._readings:
            raise InputError(
                f"the recording in {self._source.path} has no {request.name}; finish that run "
                "first, or restore its config.toml"
            )
        recorded, reading = self._readings[request.name]
        for field in ("recall", "switch"):
            if (old := getattr(recorded, field)) != (new := getattr(request, field)):
                raise ReplayMismatch(
                    f"replay differs at {request.name}: the recording has {field} {old!r}, and "
                    f"the config now asks for {new!r}"
                )
        return reading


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
    recording = _Recording(source)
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
        config = folder.adopt(source.config())
        session = Session(config, folder, recording, _Listener(operator or Operator()), progress)
        result = carry_out(session, source.record.command)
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
