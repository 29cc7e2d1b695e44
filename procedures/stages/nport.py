"""Measuring an N-port: sweep, check while the operator is still there, and assemble."""

from dataclasses import dataclass, replace
from typing import Any

import skrf

from scm_lab.assembly import Assembly, Finding, assemble, check_sweeps
from scm_lab.errors import InputError
from scm_lab.files import write_network
from scm_lab.procedures.plan import Plan, Step
from scm_lab.procedures.runs.folder import RETUNE, StageRecord
from scm_lab.procedures.runs.resume import (
    drifted_power,
    fixed_settings,
    plan_for,
    refuse_changed_instrument,
)
from scm_lab.procedures.stages.acquisition import Session
from scm_lab.procedures.stages.pair_sweeps import StageSweeps, device_words
from scm_lab.procedures.stages.preflight import host_problems


@dataclass(frozen=True, eq=False)
class Measured:
    """An assembled stage. `findings` are those that no operator accepted."""

    assembly: Assembly
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]


def device_file(stage: str, ports: int) -> str:
    """Return the file of a stage's assembled N-port."""
    return f"{stage}/dut.s{ports}p"


def measure_stage(session: Session, stage: str) -> Measured:
    """Take the sweeps that `stage` lacks, and write its N-port."""
    folder, config = session.folder, session.config
    known = folder.record.instrument if folder.saved_sweeps() else None
    plan = plan_for(config, known or session.station.identify())
    sweeps = StageSweeps(session, plan, stage)
    record = folder.record.stages.setdefault(stage, StageRecord())
    findings = _sweep_and_check(sweeps, record)

    assembly = assemble(sweeps.pairs(), **_expectations(sweeps), check=False)
    assembly = replace(assembly, findings=findings)
    assembly.network.name = config.dut.name
    _keep(session, stage, assembly.network)
    unaccepted = tuple(finding for finding in findings if _key(finding) not in record.accepted)
    record.spread, record.findings = assembly.spread, [finding.message for finding in unaccepted]
    folder.save()

    warnings = [*plan.warnings, *sweeps.warnings, *sweeps.calibration_doubts()]
    for name, sweep in folder.saved_sweeps().items():
        warnings += sweep.warnings if name.startswith(f"{stage}/") else ()
    warnings += [*drifted_power(folder), *assembly.warnings]
    warnings += [
        f"{stage}: {finding.message}" + ("" if finding in unaccepted else " (accepted)")
        for finding in findings
    ]
    return Measured(assembly, unaccepted, tuple(dict.fromkeys(warnings)))


def _sweep_and_check(sweeps: StageSweeps, record: StageRecord) -> tuple[Finding, ...]:
    session, total = sweeps.session, len(sweeps.plan.steps)
    started = False

    def start() -> None:
        nonlocal started
        if not started:
            _start(session, sweeps.plan, sweeps.stage, total - len(sweeps.missing_steps()))
        started = True

    sweeps.renew_calibrations(start)
    recorded: set[str] = set()
    while True:
        missing, loads = sweeps.missing_steps(), sweeps.missing_loads()
        # What was accepted of a sweep does not hold for the one that takes its place.
        for step in missing:
            if sweeps.name(step) in session.folder.record.sweeps:
                record.accepted = [key for key in record.accepted if not _is_about(key, step)]
        if session.progress is not None:
            session.progress(total - len(missing), total)
        findings = _check(sweeps) if len(missing) < total and not loads else ()
        news = [item for item in findings if _key(item) not in {*recorded, *record.accepted}]
        if news:
            decision = session.operator.review(news)
            if decision == "repeat" and sweeps.set_aside(news):
                continue
            if decision == "accept":
                record.accepted += map(_key, news)
                session.folder.save()
            recorded.update(map(_key, news))
        if not missing and not loads:
            return findings
        start()
        if loads:
            sweeps.take_load(loads[0])
        else:
            sweeps.take_step(missing[0])


def _start(session: Session, plan: Plan, stage: str, done: int) -> None:
    folder, instrument = session.folder, session.station.identify()
    refuse_changed_instrument(folder, instrument)
    for problem in host_problems(session.config, plan, instrument):
        raise InputError(problem)
    session.station.prepare(plan)
    folder.record.instrument = instrument
    folder.record.fixed = fixed_settings(session.config, plan)
    _withdraw(session, stage)
    folder.save(f"measuring-{stage}")
    device = device_words(folder, stage)
    label = "simulated " if instrument.simulated else ""
    lines = [f"Measuring the {device} on the {label}{instrument.vendor} {instrument.model}:"]
    lines += [f"  {line}" for line in plan.describe()]
    lines += [f"Continuing: {done} of {len(plan.steps)} steps are saved."] if done else []
    session.operator.inform("\n".join(lines))


def _expectations(sweeps: StageSweeps) -> dict[str, Any]:
    config = sweeps.session.config
    return {
        "ports": config.dut.ports,
        "load": sweeps.load(),
        "passive": config.dut.passive,
        "reciprocal": config.dut.reciprocal,
        "thresholds": config.checks.thresholds(),
    }


def _check(sweeps: StageSweeps) -> tuple[Finding, ...]:
    pairs = sweeps.pairs() if sweeps.session.config.checks.enabled else {}
    return tuple(check_sweeps(pairs, **_expectations(sweeps))) if pairs else ()


def _key(finding: Finding) -> str:
    """Name a finding without its figures, which move as more sweeps come in."""
    return " ".join([finding.kind, *sorted(",".join(map(str, pair)) for pair in finding.pairs)])


def _is_about(key: str, step: Step) -> bool:
    return any(set(map(int, pair.split(","))) == set(step.ports) for pair in key.split()[1:])


def _withdraw(session: Session, stage: str) -> None:
    """Put away a stage's N-port and what was concluded from it."""
    session.folder.withdraw_result(stage)
    for name in (RETUNE, device_file(stage, session.config.dut.ports)):
        session.folder.set_aside(name)


def _keep(session: Session, stage: str, network: skrf.Network) -> None:
    """Write an N-port, shelving an earlier one that other sweeps or another load gave."""
    folder, name = session.folder, device_file(stage, network.nports)
    if not folder.holds(name, network):
        _withdraw(session, stage)
        write_network(network, folder.inside(name))
