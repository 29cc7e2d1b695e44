"""The main job: measure, design, build, measure again, verify."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from scm_lab.errors import NoMatchError, Notice
from scm_lab.procedures.bench.live import LiveBench, open_bench
from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.config import Config
from scm_lab.procedures.config.resolve import (
    as_config,
    bench_setup,
    measurement_setup,
    store_config,
    stored_unit,
)
from scm_lab.procedures.config.resolve_job import job_setup, problem_for_a_run
from scm_lab.procedures.report.from_run import write_verdict_report
from scm_lab.procedures.runs.folder import DESIGN, TRANSCRIPT, RunFolder, claim
from scm_lab.procedures.runs.result import NOTHING_MEASURED, RunResult
from scm_lab.procedures.runs.resume import refuse_changed_settings, refuse_changed_unit
from scm_lab.procedures.runs.verdict import (
    gather_evidence,
    history,
    read_verdict,
    standing_verdict,
    store_verdict,
)
from scm_lab.procedures.stages.acquisition import Acquisition, Progress
from scm_lab.procedures.stages.judging import judge_build, judge_design, judge_measurement
from scm_lab.procedures.stages.networks import (
    is_built,
    kept_design,
    make_design,
    refuse_changed_design,
)
from scm_lab.procedures.stages.nport import measure_stage
from scm_lab.procedures.stages.setup import JobSetup
from scm_lab.storage import PathLike
from scm_lab.synthesis import read_design


def measure(
    config: Config | PathLike,
    out: PathLike,
    *,
    operator: Operator | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Measure one N-port, continuing where the folder stopped. No limits are judged.

    Parameters
    ----------
    config
        A `Config` or its file.
    out
        The run folder.
    operator
        Who makes the connections. Without one, nobody is asked anything.
    progress
        Called with the number of steps that are done, and the number of all.

    Returns
    -------
    RunResult
        The device is its `before.network`.

    Examples
    --------
    >>> from scm_lab.procedures import write_example
    >>> measure(write_example("bench.toml"), "bare").before.network.nports
    3
    """
    with _at_the_bench("measure", as_config(config), out, operator, progress) as (taking, job, _):
        result = judge_measurement(taking.folder, job, measure_stage(taking, "before"))
        standing = standing_verdict(taking.folder)
        # A folder that has got further than this command goes keeps its verdict.
        if standing is None or not standing.has_design:
            result = conclude(taking, job, result, report=False)
        return _with_sweeps_taken(taking, result)


def run(
    config: Config | PathLike,
    out: PathLike,
    *,
    operator: Operator | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> RunResult:
    """Do the whole job, continuing where the folder stopped.

    On a real bench this returns after the design; call it again once the matched device is built.

    Parameters
    ----------
    config
        A `Config` or its file.
    out
        The run folder.
    operator
        Who makes the connections. Without one, nobody is asked anything.
    progress
        Called with the number of steps that are done, and the number of all.
    report
        Whether to write report.html.

    Examples
    --------
    >>> from scm_lab.procedures import write_example
    >>> run(write_example("bench.toml", "array3"), "unit-1", report=False).passed
    True
    """
    with _at_the_bench("run", as_config(config), out, operator, progress) as (taking, job, bench):
        assert job is not None
        result = judge_measurement(taking.folder, job, measure_stage(taking, "before"))
        if result.state == "measured":
            result, is_new = design_networks(taking, job, result, built=is_built(taking.folder))
            # Nobody can have built a design of a moment ago, except the simulated bench.
            if result.design is not None and (bench.simulated or not is_new):
                if result.reason:
                    taking.note([result.reason])
                if bench.simulated:
                    bench.simulated.mount(result.design)
                result = judge_build(taking.folder, result, job, measure_stage(taking, "after"))
        bench.close()
        return _with_sweeps_taken(taking, conclude(taking, job, result, report=report))


def design_networks(
    taking: Acquisition, job: JobSetup, result: RunResult, *, built: bool
) -> tuple[RunResult, bool]:
    """Return the run with its design, and whether that was made just now."""
    folder, device = taking.folder, result.before.network
    kept = read_design(folder.inside(DESIGN)) if built else kept_design(folder, job, device)
    try:
        made = make_design(taking, job, device) if kept is None else kept
    except NoMatchError as error:
        return replace(result, state="no-match", passed=False, reason=str(error)), False
    return judge_design(result, job, made), kept is None


def conclude(
    taking: Acquisition, job: JobSetup | None, result: RunResult, *, report: bool
) -> RunResult:
    """Record the verdict with its evidence, and make the report from that record."""
    folder, setup = taking.folder, taking.setup
    evidence = gather_evidence(folder, setup.dut.unit, None if job is None else job.spec)
    result = replace(result, evidence=evidence, warnings=tuple(dict.fromkeys(result.warnings)))
    store_verdict(folder, result.to_json())
    verdict = read_verdict(folder)
    page = write_verdict_report(folder, verdict, setup, job) if report else None
    return replace(result, report=page, history=tuple(history(folder, verdict)))


def refuse_changes(folder: RunFolder, config: Config) -> None:
    """Refuse a config that is about another device, measurement or design than the folder."""
    setup, instrument = measurement_setup(config), folder.record.instrument
    if instrument is not None and folder.saved_sweeps():
        refuse_changed_unit(folder, stored_unit(folder), setup.dut.unit)
        refuse_changed_settings(folder, setup.fixed_settings(setup.plan_for(instrument)))
    refuse_changed_design(folder, job_setup(config))


@contextmanager
def _at_the_bench(
    command: str,
    config: Config,
    out: PathLike,
    operator: Operator | None,
    progress: Progress | None,
) -> Iterator[tuple[Acquisition, JobSetup | None, LiveBench]]:
    """Claim the folder, store the config in it, and get the bench ready."""
    operator = operator or Operator()
    config.require_files()
    job = job_setup(config)
    if command == "run" and (problem := problem_for_a_run(config, job)):
        raise problem
    with claim(out) as folder:
        refuse_changes(folder, config)
        config = store_config(config, folder)
        setup, job = measurement_setup(config), job_setup(config)
        verdict = standing_verdict(folder)
        evidence = gather_evidence(folder, setup.dut.unit, None if job is None else job.spec)
        if verdict is not None and verdict.evidence not in (None, evidence):
            folder.withdraw_result()
        folder.record.unit, folder.record.replay_spec = setup.dut.unit, None
        if not folder.has(DESIGN):
            folder.record.command = command
        with open_bench(bench_setup(config), operator, folder.path / TRANSCRIPT) as bench:
            yield Acquisition(setup, folder, bench, operator, progress), job, bench


def _with_sweeps_taken(taking: Acquisition, result: RunResult) -> RunResult:
    if taking.taken:
        return replace(result, sweeps_taken=len(taking.taken))
    last = max((sweep.time for sweep in taking.folder.saved_sweeps().values()), default="")
    text = (
        f"nothing was measured: this result is from the sweeps that {result.folder} already held "
        f"(the last of {last[:10] or 'an unknown date'}); another device needs a new folder"
    )
    return replace(result, warnings=(*result.warnings, Notice(NOTHING_MEASURED, text)))
