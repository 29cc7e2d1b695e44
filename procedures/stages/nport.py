"""Measuring an N-port: sweep, check while the operator is still there, and assemble."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import skrf

from scm_lab.assembly import Assembly, Finding, assemble, check_sweeps
from scm_lab.errors import InputError, Notice
from scm_lab.procedures.plan import Step
from scm_lab.procedures.runs.folder import RETUNE, data_digest, device_file
from scm_lab.procedures.runs.record import StageRecord
from scm_lab.procedures.runs.resume import drifted_power, refuse_changed_instrument
from scm_lab.procedures.stages.acquisition import Acquisition
from scm_lab.procedures.stages.pair_sweeps import StageSweeps
from scm_lab.procedures.stages.preflight import host_problems
from scm_lab.procedures.stages.setup import MeasurementSetup
from scm_lab.procedures.stages.stored_sweeps import SweepsByPorts

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Measured:
    """An assembled N-port. `findings` are those that no operator accepted."""

    assembly: Assembly
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    file: Path | None = None
    sweeps: dict[str, str] = field(default_factory=dict)
    """A digest of the data of each step's file."""


def find_mistakes(setup: MeasurementSetup, pairs: SweepsByPorts, loads: Any) -> tuple[Finding, ...]:
    """Return the connections that look wrong, unless the checks are off."""
    if not (setup.checked and pairs):
        return ()
    return tuple(check_sweeps(pairs, load=loads, **setup.assembly_options()))


def assemble_device(
    setup: MeasurementSetup, pairs: SweepsByPorts, loads: Any, findings: Sequence[Finding] = ()
) -> Assembly:
    """Return the device that corrected sweeps give, under its name."""
    assembly = assemble(pairs, load=loads, **setup.assembly_options(), check=False)
    assembly.network.name = setup.dut.name
    return replace(assembly, findings=tuple(findings))


def measure_stage(acquisition: Acquisition, stage: str) -> Measured:
    """Take the sweeps that `stage` lacks, and write its N-port."""
    folder, setup = acquisition.folder, acquisition.setup
    known = folder.record.instrument if folder.saved_sweeps() else None
    plan = setup.plan_for(known or acquisition.source.identify())
    sweeps = StageSweeps(acquisition, plan, stage)
    record = folder.record.stages.setdefault(stage, StageRecord())
    findings = _sweep_and_check(sweeps, record)

    log.info("Assembling the %d-port of %s/", setup.dut.ports, stage)
    pairs, correction_warnings = sweeps.corrected(sweeps.saved_steps())
    assembly = assemble_device(setup, pairs, sweeps.loads(), findings)
    file = _keep(sweeps, assembly.network)
    unaccepted = tuple(finding for finding in findings if _key(finding) not in record.accepted)
    record.spread, record.findings = assembly.spread, [finding.message for finding in unaccepted]
    folder.save()

    warnings = [*plan.warnings, *correction_warnings, *sweeps.calibration_doubts()]
    for sweep in folder.saved_sweeps(stage).values():
        warnings += sweep.coded_warnings()
    warnings += [*drifted_power(folder), *sweeps.foreign_sweeps(), *assembly.warnings]
    warnings += [
        Notice(item.kind, f"{stage}: {item.message}{'' if item in unaccepted else ' (accepted)'}")
        for item in findings
    ]
    digests = {name: data_digest(folder.read(name)) for name in map(sweeps.name, plan.steps)}
    return Measured(assembly, unaccepted, tuple(dict.fromkeys(warnings)), file, digests)


def _sweep_and_check(sweeps: StageSweeps, record: StageRecord) -> tuple[Finding, ...]:
    acquisition, total = sweeps.acquisition, len(sweeps.plan.steps)
    started = False

    def start() -> None:
        nonlocal started
        if not started:
            _start(sweeps)
        started = True

    sweeps.renew_calibrations(start)
    recorded: set[str] = set()
    while True:
        missing, loads = sweeps.missing_steps(), sweeps.missing_loads()
        # What was accepted of a sweep does not hold for the one that takes its place.
        for step in missing:
            if sweeps.name(step) in sweeps.folder.record.sweeps:
                record.accepted = [key for key in record.accepted if not _is_about(key, step)]
        if acquisition.progress is not None:
            acquisition.progress(total - len(missing), total)
        findings: tuple[Finding, ...] = ()
        if not loads:
            pairs = sweeps.corrected(sweeps.saved_steps())[0]
            findings = find_mistakes(sweeps.setup, pairs, sweeps.loads())
        news = [item for item in findings if _key(item) not in {*recorded, *record.accepted}]
        if news:
            decision = acquisition.operator.review(news)
            if decision == "repeat" and sweeps.set_aside(news):
                continue
            if decision == "accept":
                record.accepted += map(_key, news)
                sweeps.folder.save()
            recorded.update(map(_key, news))
        if not missing and not loads:
            return findings
        start()
        if loads:
            sweeps.take_load(loads[0])
        else:
            sweeps.take_step(missing[0])


def _start(sweeps: StageSweeps) -> None:
    """Connect, refuse what would fail halfway, and tell the operator the plan."""
    source, folder, plan = sweeps.acquisition.source, sweeps.folder, sweeps.plan
    instrument = source.identify()
    refuse_changed_instrument(folder, instrument)
    for problem in host_problems(sweeps.setup, plan, instrument):
        raise InputError(problem)
    source.prepare(plan, sweeps.setup.recalls)
    folder.record.instrument = instrument
    folder.record.fixed = sweeps.setup.fixed_settings(plan)
    _withdraw(sweeps)
    folder.save(f"measuring-{sweeps.stage}")
    label = "simulated " if instrument.simulated else ""
    lines = [f"Measuring the {sweeps.device} on the {label}{instrument.vendor} {instrument.model}:"]
    lines += [f"  {line}" for line in plan.describe()]
    if done := len(sweeps.saved_steps()):
        lines.append(f"Continuing: {done} of {len(plan.steps)} steps are saved.")
    sweeps.acquisition.operator.inform("\n".join(lines))


def _key(finding: Finding) -> str:
    """Name a finding without its figures, which move as more sweeps come in."""
    return " ".join([finding.kind, *sorted(",".join(map(str, pair)) for pair in finding.pairs)])


def _is_about(key: str, step: Step) -> bool:
    return any(set(map(int, pair.split(","))) == set(step.ports) for pair in key.split()[1:])


def _withdraw(sweeps: StageSweeps) -> None:
    """Put away a stage's N-port and what was concluded from it."""
    sweeps.folder.withdraw_result(sweeps.stage)
    for name in (RETUNE, device_file(sweeps.stage, sweeps.setup.dut.ports)):
        sweeps.folder.set_aside(name)


def _keep(sweeps: StageSweeps, network: skrf.Network) -> Path:
    """Write an N-port, shelving an earlier one that other sweeps or another load gave."""
    folder, name = sweeps.folder, device_file(sweeps.stage, network.nports)
    if not folder.holds(name, network):
        _withdraw(sweeps)
        folder.write(name, network)
    return folder.inside(name)
