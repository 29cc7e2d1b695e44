"""Making a host calibration on the instrument, one standard at a time."""

import hashlib

import skrf

from scm_lab.calibration import Calibration, calibrate, read_calibration, required_standards
from scm_lab.calibration.derived import switch_terms_of
from scm_lab.calibration.standards import SWITCH_TERMS
from scm_lab.errors import InputError
from scm_lab.procedures.bench.operator import Instruction
from scm_lab.procedures.bench.source import Request, VnaInfo
from scm_lab.procedures.plan import Step
from scm_lab.procedures.runs.folder import file_name
from scm_lab.procedures.stages.acquisition import Acquisition
from scm_lab.procedures.stages.preflight import NO_SWITCH_TERMS, require_method_fits
from scm_lab.procedures.stages.setup import CalibrationSetup


def _instruction(
    entry: CalibrationSetup, name: str, standard: str, step: Step, stage: str
) -> Instruction:
    one_way = entry.method == "one-path"
    if standard in ("thru", "line"):
        where = "between VNA ports 1 and 2"
    else:
        where = "to VNA port 1" if one_way else "to VNA port 1 and to VNA port 2"
    path = f", at the ends of switch path {step.switch}" if step.switch else ""
    probes = f" with the probes {entry.probes}" if entry.probes else ""
    text = f'Calibration "{name}"{probes}: connect the {standard.upper()} {where}{path}.'
    return Instruction(text, stage, step.position, standard=standard)


def _home(stage: str, name: str) -> str:
    return f"{stage}/calibration_{file_name(name)}"


def own_calibration(stage: str, name: str) -> str:
    """Return the file in which a run keeps a calibration that it made, beside the standards."""
    return f"{_home(stage, name)}/calibration.cal"


def _instrument(acquisition: Acquisition) -> VnaInfo:
    """Solving from saved standards needs no VNA at hand."""
    return acquisition.folder.record.instrument or acquisition.source.identify()


def _standards(acquisition: Acquisition, name: str) -> list[str]:
    """Return what is swept. The thru goes last, because the switch terms are measured on it."""
    entry = acquisition.setup.calibrations[name]
    required = required_standards(str(entry.method))
    swept = sorted(required, key="thru".__eq__)
    if entry.needs_switch_terms and _instrument(acquisition).has_switch_terms:
        swept.append(SWITCH_TERMS)
    return swept


def standard_files(acquisition: Acquisition, name: str, stage: str) -> list[str]:
    """Return the sweeps that a run's own calibration is solved from."""
    return [f"{_home(stage, name)}/{standard}.s2p" for standard in _standards(acquisition, name)]


def update_own_calibration(acquisition: Acquisition, name: str, step: Step, stage: str) -> None:
    """Make a run's own calibration, unless the saved one is of these standards and this kit."""
    folder, file = acquisition.folder, own_calibration(stage, name)
    entry = acquisition.setup.calibrations[name]
    kit = {
        key: folder.record.files.get(str(given), given)
        for key, given in entry.kit_as_written.items()
    }
    inputs = {"method": entry.method, "kit": kit, "switch_terms": entry.switch_terms}
    if entry.needs_switch_terms and not _instrument(acquisition).has_switch_terms:
        # The switch terms come from a SOLT calibration, which may have been solved again.
        solt = _solt_file(acquisition, stage)
        if solt.startswith(f"{stage}/"):
            inputs["solt"] = hashlib.sha256(folder.inside(solt).read_bytes()).hexdigest()
    complete = all(map(folder.has, [file, *standard_files(acquisition, name, stage)]))
    if complete and folder.record.calibration_inputs.get(file, inputs) == inputs:
        return
    folder.set_aside(file)
    calibration = measure_calibration(acquisition, name, step, stage)
    folder.record.calibration_inputs[file] = inputs
    folder.save()
    calibration.save(folder.inside(file))
    acquisition.operator.inform(f"Saved {file}")
    acquisition.note(calibration.warnings)


def measure_calibration(acquisition: Acquisition, name: str, step: Step, stage: str) -> Calibration:
    """Sweep the standards that are not yet saved under `stage`, and solve the calibration."""
    entry = acquisition.setup.calibrations[name]
    method = str(entry.method)
    require_method_fits(method, acquisition.setup, _instrument(acquisition))
    kit, home, solt = entry.kit(), _home(stage, name), None
    if entry.needs_switch_terms and not _instrument(acquisition).has_switch_terms:
        solt = read_calibration(acquisition.folder.inside(_solt_file(acquisition, stage)))
    measured: dict[str, skrf.Network] = {}
    for standard in _standards(acquisition, name):
        terms = standard == SWITCH_TERMS
        file = f"{home}/{standard}.s2p"
        request = Request(file, switch=step.switch, raw=True, switch_terms=terms)
        instruction = _instruction(entry, name, "thru" if terms else standard, step, stage)
        still_connected = terms and acquisition.last_taken == f"{home}/thru.s2p"
        acquisition.take(request, None if still_connected else instruction)
        measured[standard] = acquisition.load(file)
    if solt is not None:
        measured[SWITCH_TERMS] = switch_terms_of(solt, measured["thru"].f)
    try:
        return calibrate(method, measured, kit=kit)
    except InputError as error:
        if acquisition.folder.record.command == "calibrate":
            raise
        raise InputError(
            f"{error}. A standard whose file is moved out of the run folder is asked for again"
        ) from error


def _solt_file(acquisition: Acquisition, stage: str) -> str:
    """Return a SOLT calibration of the config, given as a file or made in this stage."""
    folder = acquisition.folder
    for name, entry in acquisition.setup.calibrations.items():
        own = own_calibration(stage, name)
        file = own if folder.has(own) else folder.record.files.get(str(entry.file), own)
        present = entry.file and folder.has(file)
        if present and read_calibration(folder.inside(file)).method == "solt":
            return file
    raise InputError(NO_SWITCH_TERMS)
