"""Making a host calibration on the instrument, one standard at a time."""

from itertools import count
from pathlib import Path

import skrf

from scm_lab.calibration import Calibration, calibrate, required_standards
from scm_lab.errors import InputError
from scm_lab.files import read_network
from scm_lab.procedures.config import Config
from scm_lab.procedures.continuity import plan_for
from scm_lab.procedures.operator import Instruction, Operator
from scm_lab.procedures.plan import Step
from scm_lab.procedures.preflight import require_method_fits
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


def calibration_home(stage: str, name: str) -> str:
    """Return the folder of a run that holds the standards of one calibration."""
    return f"{stage}/calibration_{file_name(name)}"


def measure_calibration(session: Session, name: str, step: Step, stage: str) -> Calibration:
    """Sweep the standards that are not yet saved under `stage`, and solve the calibration."""
    config = session.config
    section = config.calibration[name]
    method, one_way = str(section.method), session.station.identify().one_way
    require_method_fits(method, session.station.identify())
    kit = config.kit(name)
    home = calibration_home(stage, name)
    measured: dict[str, skrf.Network] = {}
    # The thru goes last, because the switch terms are measured on it.
    standards = [word for word in required_standards(method) if word != _SWITCH_TERMS]
    for standard in sorted(standards, key=lambda word: word == "thru"):
        request = Request(f"{home}/{standard}.s2p", switch=step.switch, raw=True)
        instruction = _instruction(name, standard, step, stage, one_way)
        still_connected = not session.folder.has(request.name)
        session.take(request, instruction)
        measured[standard] = session.load(request.name)
    if section.switch_terms:
        measured[_SWITCH_TERMS] = read_network(config.resolve(section.switch_terms))
    elif method in ("solr", "trl"):
        request = Request(f"{home}/{_SWITCH_TERMS}.s2p", raw=True, switch_terms=True)
        if session.take(request, None if still_connected else instruction):
            measured[_SWITCH_TERMS] = session.load(request.name)
    return calibrate(method, measured, kit=kit)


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
