"""The main job: measure, match, design, measure again, verify."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from scm_lab.assembly import supported_match
from scm_lab.errors import NoMatchError
from scm_lab.procedures.bench.live import open_bench
from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.config import Config
from scm_lab.procedures.config.resolve import (
    as_config,
    bench_setup,
    measurement_setup,
    store_config,
)
from scm_lab.procedures.report.from_run import write_run_report
from scm_lab.procedures.runs.folder import DESIGN, REPORT, RESULT, TRANSCRIPT, claim
from scm_lab.procedures.runs.result import RunResult, verify_run
from scm_lab.procedures.runs.resume import refuse_changed_settings
from scm_lab.procedures.stages.acquisition import Acquisition, Progress
from scm_lab.procedures.stages.networks import (
    design_stage,
    outdated,
    refuse_changed_design,
    unbuilt,
)
from scm_lab.procedures.stages.nport import Measured, measure_stage
from scm_lab.storage import PathLike, jsonable, write_json
from scm_lab.synthesis import Design


def measure(
    config: Config | PathLike,
    out: PathLike,
    *,
    operator: Operator | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Measure one N-port into the folder `out`, continuing there if it was stopped.

    The device is `result.before.network`. Without an operator nobody is asked anything.
    """
    return _live("measure", as_config(config), out, operator, progress, report=False)


def run(
    config: Config | PathLike,
    out: PathLike,
    *,
    operator: Operator | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> RunResult:
    """Do the whole job in the folder `out`, continuing there if it was stopped.

    On a real bench this returns after the design, with `passed` None; call it again once the
    matched device is built.
    """
    config = as_config(config)
    if config.match is None:
        raise config.error((), 'a run needs a [match] table, such as at = "5 GHz"')
    return _live("run", config, out, operator, progress, report=report)


def _live(
    command: str,
    config: Config,
    out: PathLike,
    operator: Operator | None,
    progress: Progress | None,
    *,
    report: bool,
) -> RunResult:
    operator = operator or Operator()
    config.require_files()
    with claim(out) as folder:
        if (instrument := folder.record.instrument) and folder.saved_sweeps():
            setup = measurement_setup(config)
            refuse_changed_settings(folder, setup.fixed_settings(setup.plan_for(instrument)))
        refuse_changed_design(folder, config)
        config = store_config(config, folder)
        with open_bench(bench_setup(config), operator, folder.path / TRANSCRIPT) as station:
            session = Acquisition(measurement_setup(config), folder, station, operator, progress)
            result = carry_out(
                session,
                config,
                command,
                lambda design, fresh: (
                    (station.simulated.mount(design) or True) if station.simulated else not fresh
                ),
            )
        return conclude(session, result, command, report=report)


def carry_out(
    session: Acquisition,
    config: Config,
    command: str,
    mount: Callable[[Design, bool], bool],
    recorded: Path | None = None,
) -> RunResult:
    """Go through the stages of `measure` or `run`, as far as is possible now."""
    folder = session.folder
    if not folder.has(DESIGN):
        folder.record.command = command
    before = measure_stage(session, "before")
    at_hz = config.match.at_hz if config.match else None
    result = RunResult(
        folder.path, "measured", True, at_hz, before.assembly, warnings=before.warnings
    )
    if before.findings:
        return _suspect(result, before)
    if at_hz is None:
        return result
    result = _with_uncertainty(session, config, result, at_hz)
    if command == "measure":
        return result

    device = before.assembly.network
    try:
        design, fresh = design_stage(session, config, device, recorded)
    except NoMatchError as error:
        return replace(result, state="no-match", passed=False, reason=str(error))
    warnings = (*result.warnings, *design.warnings, *outdated(design, device))
    result = replace(result, state="designed", passed=None, design=design, warnings=warnings)
    if not mount(design, fresh):
        return result

    after = measure_stage(session, "after")
    doubts = unbuilt(design, device, after.assembly.network)
    verification = verify_run(config, device, after.assembly.network, design)
    result = replace(
        result,
        state="verified",
        passed=verification.passed,
        after=after.assembly,
        verification=verification,
        warnings=(*result.warnings, *after.warnings, *doubts, *verification.warnings),
    )
    return _suspect(result, after) if after.findings else result


def _suspect(result: RunResult, stage: Measured) -> RunResult:
    reason = (
        "a connection looks wrong (see the warnings); give the same command without --yes to "
        "measure it again or to accept it"
    )
    return replace(result, state="suspect", passed=False, findings=stage.findings, reason=reason)


def _with_uncertainty(
    session: Acquisition, config: Config, result: RunResult, at_hz: float
) -> RunResult:
    uncertainty = supported_match(result.before, at_hz)
    session.folder.record.stages["before"].supported_db = jsonable(uncertainty.reflectance_db)
    warnings = result.warnings
    if uncertainty.worst_db > (limit := config.verify.limit_db):
        warnings += (
            f"this measurement supports a match of only {uncertainty.worst_db:.1f} dB, short of "
            f"the limit of {limit:g} dB; check the idle load and the calibrations",
        )
    return replace(result, uncertainty=uncertainty, warnings=warnings)


def conclude(session: Acquisition, result: RunResult, command: str, *, report: bool) -> RunResult:
    """Write the state, result.json and the report."""
    folder = session.folder
    result = replace(result, warnings=tuple(dict.fromkeys(result.warnings)))
    state, after = folder.record.state, folder.record.stages.get("after")
    further = state in ("designed", "verified") or (state == "suspect" and after and after.findings)
    if command == "measure" and further:
        return result  # The folder has got further than this command goes, and that still holds.
    folder.inside(REPORT).unlink(missing_ok=True)
    write_json(folder.path / RESULT, result.to_json())
    folder.save(result.state)
    return replace(result, report=write_run_report(folder.path)) if report else result
