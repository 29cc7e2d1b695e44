"""Measuring an N-port: sweep, check while the operator is still there, and assemble."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import skrf

from scm_lab.assembly import Assembly, Finding, assemble, check_sweeps
from scm_lab.assembly.incremental import SweepChecker
from scm_lab.errors import InputError, Notice
from scm_lab.procedures.plan import Step
from scm_lab.procedures.runs.folder import RETUNE, RunFolder, data_digest, device_file
from scm_lab.procedures.runs.record import StageRecord
from scm_lab.procedures.runs.resume import (
    drifted_power,
    refuse_changed_instrument,
    refuse_changed_settings,
)
from scm_lab.procedures.stages.acquisition import Acquisition
from scm_lab.procedures.stages.pair_sweeps import StageSweeps
from scm_lab.procedures.stages.preflight import host_problems
from scm_lab.procedures.stages.setup import MeasurementSetup
from scm_lab.procedures.stages.stored_sweeps import StoredSweeps, SweepsByPorts

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Measured:
    """An assembled N-port. `findings` are those that no operator accepted."""

    assembly: Assembly
    in_fixture: Assembly
    """The same as the VNA sees it."""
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
) -> Measured:
    """Return the device that corrected sweeps give, out of its fixture and under its name."""
    options: dict[str, Any] = setup.assembly_options() | {"isolated": setup.dut.isolated}
    whole = replace(assemble(pairs, load=loads, **options, check=False), findings=tuple(findings))
    whole.network.name = setup.dut.unit.name
    device = whole
    if fixture := setup.fixture():
        log.info("De-embedding the fixture")
        inner = fixture.remove(whole.network)
        device = replace(whole, network=inner.network, warnings=(*whole.warnings, *inner.warnings))
    return Measured(device, whole, whole.findings, device.warnings)


def reassembled(setup: MeasurementSetup, folder: RunFolder, stage: str) -> skrf.Network:
    """Return the device that a finished stage's sweeps give, and change nothing."""
    if folder.record.instrument is None:
        raise InputError(f"{folder.path} holds no sweep")
    plan = setup.plan_for(folder.record.instrument)
    refuse_changed_settings(folder, setup.fixed_settings(plan))
    sweeps = StoredSweeps(setup, folder, plan, stage)
    return assemble_device(setup, sweeps.corrected(plan.steps)[0], sweeps.loads()).assembly.network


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
    measured = assemble_device(setup, pairs, sweeps.loads(), findings)
    assembly = measured.assembly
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
    return replace(
        measured,
        findings=unaccepted,
        warnings=tuple(dict.fromkeys(warnings)),
        file=file,
        sweeps=digests,
    )


def _sweep_and_check(sweeps: StageSweeps, record: StageRecord) -> tuple[Finding, ...]:
    """Take what is missing, until the operator wants nothing measured again."""
    start, review = cache(partial(_start, sweeps)), _Review(sweeps, record)
    sweeps.renew_calibrations(start)
    while True:
        missing = sweeps.missing_steps()
        review.forget(missing)
        for port in sweeps.missing_loads():
            start()
            sweeps.take_load(port)
        pairs = sweeps.corrected(sweeps.saved_steps())[0]
        findings = find_mistakes(sweeps.setup, pairs, sweeps.loads())
        if review.wants_repeat(findings):
            continue
        if not missing:
            sweeps.show_progress(0)
            return findings
        start()
        _take_steps(sweeps, missing, pairs, review)


class _Review:
    """Asks the operator about each finding, once."""

    def __init__(self, sweeps: StageSweeps, record: StageRecord) -> None:
        self._sweeps, self._record = sweeps, record
        self._asked: set[str] = set()

    def forget(self, missing: Sequence[Step]) -> None:
        """What was accepted of a sweep does not hold for the one that takes its place."""
        sweeps, record = self._sweeps, self._record
        for step in missing:
            if sweeps.name(step) in sweeps.folder.record.sweeps:
                record.accepted = [key for key in record.accepted if not _is_about(key, step)]

    def wants_repeat(self, findings: Sequence[Finding]) -> bool:
        """Tell whether sweeps were set aside, to be measured again."""
        settled = {*self._asked, *self._record.accepted}
        if not (news := [finding for finding in findings if _key(finding) not in settled]):
            return False
        decision = self._sweeps.acquisition.operator.review(news)
        if decision == "repeat" and self._sweeps.set_aside(news):
            return True
        if decision == "accept":
            self._record.accepted += map(_key, news)
            self._sweeps.folder.save()
        self._asked.update(map(_key, news))
        return False


def _take_steps(
    sweeps: StageSweeps, missing: Sequence[Step], saved: SweepsByPorts, review: _Review
) -> None:
    """Take steps until one is to be repeated. Each is checked against a few earlier ones only."""
    setup, steps = sweeps.setup, {step.ports: step for step in sweeps.plan.steps}
    checker = SweepChecker(load=sweeps.loads(), **setup.assembly_options())
    for ports, network in saved.items() if setup.checked else ():
        checker.add(ports, network)
    for done, step in enumerate(missing):
        sweeps.show_progress(len(missing) - done)
        sweeps.take_step(step)
        # A one-way sweep waits for its reverse, and the last one for the check of them all.
        halves = list(dict.fromkeys([steps.get(step.ports[::-1], step), step]))
        waits = step is missing[-1] or not sweeps.folder.has(sweeps.name(halves[0]))
        if setup.checked and not waits:
            for ports, network in sweeps.corrected(halves)[0].items():
                if review.wants_repeat(checker.add(ports, network)):
                    return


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
