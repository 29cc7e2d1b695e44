"""Making a host calibration on the instrument, one standard at a time."""

import hashlib
from itertools import count
from pathlib import Path

import skrf

from scm_lab.calibration import Calibration, calibrate, read_calibration, required_standards
from scm_lab.calibration.derived import switch_terms_of
from scm_lab.calibration.standards import SWITCH_TERMS
from scm_lab.errors import InputError
from scm_lab.procedures.bench.actions import Request
from scm_lab.procedures.bench.live import live_station
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Step
from scm_lab.procedures.plan.instructions import probe_words
from scm_lab.procedures.runs.folder import (
    CONFIG,
    RECORD,
    TRANSCRIPT,
    Instrument,
    as_config,
    claim,
    file_name,
)
from scm_lab.procedures.runs.resume import plan_for
from scm_lab.procedures.stages.acquisition import Session
from scm_lab.procedures.stages.preflight import (
    NO_SWITCH_TERMS,
    needs_switch_terms,
    require_method_fits,
)
from scm_lab.storage import PathLike, write_atomic


def _instruction(config: Config, name: str, standard: str, step: Step, stage: str) -> Instruction:
    one_way = config.calibration[name].method == "one-path"
    if standard in ("thru", "line"):
        where = "between VNA ports 1 and 2"
    else:
        where = "to VNA port 1" if one_way else "to VNA port 1 and to VNA port 2"
    path = f", at the ends of switch path {step.switch}" if step.switch else ""
    probes = f" with the probes {words}" if (words := probe_words(config, name)) else ""
    text = f'Calibration "{name}"{probes}: connect the {standard.upper()} {where}{path}.'
    return Instruction(text, stage, step.position, standard=standard)


def _home(stage: str, name: str) -> str:
    return f"{stage}/calibration_{file_name(name)}"


def own_calibration(stage: str, name: str) -> str:
    """Return the file in which a run keeps a calibration that it made, beside the standards."""
    return f"{_home(stage, name)}/calibration.cal"


def _instrument(session: Session) -> Instrument:
    """Solving from saved standards needs no VNA at hand."""
    return session.folder.record.instrument or session.station.identify()


def _standards(session: Session, name: str) -> list[str]:
    """Return what is swept. The thru goes last, because the switch terms are measured on it."""
    required = required_standards(str(session.config.calibration[name].method))
    swept = sorted(required, key="thru".__eq__)
    if needs_switch_terms(session.config, name) and _instrument(session).has_switch_terms:
        swept.append(SWITCH_TERMS)
    return swept


def standard_files(session: Session, name: str, stage: str) -> list[str]:
    """Return the sweeps that a run's own calibration is solved from."""
    return [f"{_home(stage, name)}/{standard}.s2p" for standard in _standards(session, name)]


def update_own_calibration(session: Session, name: str, step: Step, stage: str) -> None:
    """Make a run's own calibration, unless the saved one is of these standards and this kit."""
    folder, file = session.folder, own_calibration(stage, name)
    entry = session.config.calibration[name]
    kit = {key: folder.record.files.get(str(given), given) for key, given in entry.kit.items()}
    inputs = {"method": entry.method, "kit": kit, "switch_terms": entry.switch_terms}
    if needs_switch_terms(session.config, name) and not _instrument(session).has_switch_terms:
        # The switch terms come from a SOLT calibration, which may have been solved again.
        solt = _solt_file(session, stage)
        if solt.startswith(f"{stage}/"):
            inputs["solt"] = hashlib.sha256(folder.inside(solt).read_bytes()).hexdigest()
    complete = all(map(folder.has, [file, *standard_files(session, name, stage)]))
    if complete and folder.record.calibration_inputs.get(file, inputs) == inputs:
        return
    folder.set_aside(file)
    calibration = measure_calibration(session, name, step, stage)
    folder.record.calibration_inputs[file] = inputs
    folder.save()
    calibration.save(folder.inside(file))
    session.operator.inform(f"Saved {file}")
    session.note(calibration.warnings)


def measure_calibration(session: Session, name: str, step: Step, stage: str) -> Calibration:
    """Sweep the standards that are not yet saved under `stage`, and solve the calibration."""
    config = session.config
    method = str(config.calibration[name].method)
    require_method_fits(method, config, _instrument(session))
    kit, home, solt = config.kit(name), _home(stage, name), None
    if needs_switch_terms(config, name) and not _instrument(session).has_switch_terms:
        solt = read_calibration(session.folder.inside(_solt_file(session, stage)))
    measured: dict[str, skrf.Network] = {}
    for standard in _standards(session, name):
        terms = standard == SWITCH_TERMS
        file = f"{home}/{standard}.s2p"
        request = Request(file, switch=step.switch, raw=True, switch_terms=terms)
        instruction = _instruction(config, name, "thru" if terms else standard, step, stage)
        still_connected = terms and session.last_taken == f"{home}/thru.s2p"
        session.take(request, None if still_connected else instruction)
        measured[standard] = session.load(file)
    if solt is not None:
        measured[SWITCH_TERMS] = switch_terms_of(solt, measured["thru"].f)
    try:
        return calibrate(method, measured, kit=kit)
    except InputError as error:
        if session.folder.record.command == "calibrate":
            raise
        raise InputError(
            f"{error}. A standard whose file is moved out of the run folder is asked for again"
        ) from error


def _solt_file(session: Session, stage: str) -> str:
    """Return a SOLT calibration of the config, given as a file or made in this stage."""
    folder = session.folder
    for name, entry in session.config.calibration.items():
        own = own_calibration(stage, name)
        file = own if folder.has(own) else folder.record.files.get(str(entry.file), own)
        present = entry.file and folder.has(file)
        if present and read_calibration(folder.inside(file)).method == "solt":
            return file
    raise InputError(NO_SWITCH_TERMS)


def calibrate_guided(
    config: Config | PathLike, name: str, *, operator: Operator | None = None
) -> tuple[Calibration, Path]:
    """Make the config's calibration `name` on the instrument, and return it with its file.

    The raw standards, and the calibration that this one replaces, stay in a folder beside it.
    """
    config, operator = as_config(config), operator or Operator()
    section = config.calibration.get(name)
    if section is None:
        known = ", ".join(config.calibration) or "none"
        raise InputError(f'the config has no calibration "{name}" (it has {known})')
    if section.file is None or section.method is None:
        raise InputError(
            f'calibration "{name}" needs `method` and `file` in the config to be made on the host'
        )
    if (config.folder / RECORD).is_file() and Path(config.source).name == CONFIG:
        raise InputError(
            f"{config.source} is a run's copy, whose saved sweeps need their calibration as it is; "
            "calibrate with the original config, or with a copy outside that folder"
        )
    config.require_files()
    target = config.resolve(section.file)
    homes = (target.with_name(f"{target.stem}_standards_{number}") for number in count(1))
    with (
        claim(next(home for home in homes if not home.exists())) as folder,
        live_station(config, operator, folder.path / TRANSCRIPT) as station,
    ):
        folder.record.command = "calibrate"
        folder.record.instrument = station.identify()
        plan = plan_for(config, station.identify())
        step = next((step for step in plan.steps if step.calibration == name), None)
        if step is None:
            raise InputError(f'no step of the plan uses calibration "{name}"')
        station.prepare(plan)
        session = Session(folder.adopt(config), folder, station, operator)
        calibration = measure_calibration(session, name, step, "standards")
        if target.exists():
            write_atomic(folder.path / f"replaced_{target.name}", target.read_bytes())
        calibration.save(target)
        folder.save("calibrated")
    return calibration, target
