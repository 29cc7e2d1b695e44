"""Making a host calibration on the instrument, one standard at a time."""

from itertools import count
from pathlib import Path

import skrf

from scm_lab.calibration import Calibration, calibrate, read_calibration, required_standards
from scm_lab.calibration.derived import switch_terms_of
from scm_lab.errors import InputError
from scm_lab.procedures.config import Config
from scm_lab.procedures.continuity import plan_for
from scm_lab.procedures.operator import Instruction, Operator
from scm_lab.procedures.plan import Step
from scm_lab.procedures.preflight import NO_SWITCH_TERMS, needs_switch_terms, require_method_fits
from scm_lab.procedures.rack import Request
from scm_lab.procedures.run_folder import TRANSCRIPT, as_config, claim, file_name
from scm_lab.procedures.session import Session
from scm_lab.procedures.station import live_station
from scm_lab.storage import PathLike, write_atomic

_SWITCH_TERMS = "switch-terms"
_POSITIONS = {"right_angle": " with the probes at 90°"}


def _instruction(name: str, standard: str, step: Step, stage: str, one_way: bool) -> Instruction:
    if standard in ("thru", "line"):
        where = "between VNA ports 1 and 2"
    else:
        where = "to VNA port 1" if one_way else "to VNA port 1 and to VNA port 2"
    path = f", at the ends of switch path {step.switch}" if step.switch else ""
    text = (
        f'Calibration "{name}"{_POSITIONS.get(step.position, "")}: '
        f"connect the {standard.upper()} {where}{path}."
    )
    return Instruction(text, stage, step.position, standard=standard)


def _home(stage: str, name: str) -> str:
    return f"{stage}/calibration_{file_name(name)}"


def own_calibration(stage: str, name: str) -> str:
    """Return the file in which a run keeps a calibration that it made, beside the standards."""
    return f"{_home(stage, name)}/calibration.cal"


def measure_calibration(session: Session, name: str, step: Step, stage: str) -> Calibration:
    """Sweep the standards that are not yet saved under `stage`, and solve the calibration."""
    config = session.config
    section = config.calibration[name]
    method, one_way = str(section.method), section.method == "one-path"
    require_method_fits(method, config, session.station.identify())
    kit, home, solt = config.kit(name), _home(stage, name), None
    if needs_switch_terms(config, name) and not session.station.identify().has_switch_terms:
        solt = _solt_calibration(session, stage)
    measured: dict[str, skrf.Network] = {}
    # The thru goes last, because the switch terms are measured on it.
    standards = [word for word in required_standards(method) if word != _SWITCH_TERMS]
    for standard in sorted(standards, key=lambda word: word == "thru"):
        request = Request(f"{home}/{standard}.s2p", switch=step.switch, raw=True)
        instruction = _instruction(name, standard, step, stage, one_way)
        still_connected = not session.folder.has(request.name)
        session.take(request, instruction)
        measured[standard] = session.load(request.name)
    if solt is not None:
        measured[_SWITCH_TERMS] = switch_terms_of(solt, measured["thru"].f)
    elif needs_switch_terms(config, name):
        file = f"{home}/{_SWITCH_TERMS}.s2p"
        request = Request(file, switch=step.switch, raw=True, switch_terms=True)
        session.take(request, None if still_connected else instruction)
        measured[_SWITCH_TERMS] = session.load(file)
    return calibrate(method, measured, kit=kit)


def _solt_calibration(session: Session, stage: str) -> Calibration:
    """Return a SOLT calibration of the config, given as a file or made in this stage."""
    folder = session.folder
    for name, entry in session.config.calibration.items():
        file = folder.record.files.get(str(entry.file)) or own_calibration(stage, name)
        if entry.file and folder.has(file):
            calibration = read_calibration(folder.inside(file))
            if calibration.method == "solt":
                return calibration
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
