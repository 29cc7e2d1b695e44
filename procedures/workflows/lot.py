"""A production lot: testing unit after unit, and reading what came of it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from zlib import crc32

from scm_lab.assembly import supported_match
from scm_lab.core.arrays import Progress
from scm_lab.errors import InputError, Notice, as_notice
from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.config import Config
from scm_lab.procedures.config.resolve import as_config
from scm_lab.procedures.config.resolve_job import job_setup, problem_for_a_run
from scm_lab.procedures.lots.folder import AttemptRecord, LotFolder, finish_attempt, open_lot
from scm_lab.procedures.lots.judging import LotJudge, unit_network
from scm_lab.procedures.lots.result import Attempt, Lot
from scm_lab.procedures.runs.folder import data_digest
from scm_lab.procedures.workflows.configured_bench import (
    ConfiguredBench,
    design_for,
    open_configured_bench,
)
from scm_lab.storage import PathLike
from scm_lab.synthesis import Design
from scm_lab.text import listed
from scm_lab.verification.batch import gathered_notices

MAX_SERIAL_LENGTH = 500


def measure_lot(
    config: Config | PathLike,
    folder: PathLike,
    serials: Iterable[str] | str,
    *,
    design: Design | PathLike | None = None,
    operator: Operator | None = None,
    on_attempt: Callable[[Attempt], object] | None = None,
) -> Lot:
    """Measure and judge a unit for each serial number, and add it to a lot.

    Parameters
    ----------
    config
        The bench, the plan and the spec.
    folder
        The lot, new or to be continued. It keeps the spec that it was started with.
    serials
        Any texts. The next is taken when a unit is on disk, so an iterator may ask a person.
    design
        What the units are built to, or its folder. A unit must keep the paths that it predicts.
    operator
        Makes the connections. Its `name` is kept with each attempt.
    on_attempt
        Called with each verdict.

    Returns
    -------
    Lot
        The attempts of this call alone; `read_lot` gives them all.

    Examples
    --------
    >>> from scm_lab.procedures import measure_lot, write_example
    >>> len(measure_lot(write_example("bench.toml", "balun"), "lot", ["A1", "A2"]).units)
    2
    """
    config, operator = as_config(config), operator or Operator()
    job, made = job_setup(config), design_for(config, design)
    if job is None or not job.spec.requirements:
        raise config.error(("spec",), "a lot needs limits; give it bands and require")
    if problem := problem_for_a_run(config, job):
        raise problem
    predicted = None if made is None else made.predicted_network
    lot = open_lot(folder, config.dut.name, config.dut.ports, job.spec, predicted)
    judge, attempts = LotJudge(lot), []
    with open_configured_bench(config, operator) as bench:
        for serial in map(_checked, [serials] if isinstance(serials, str) else serials):
            bench.mount(made, seed=config.simulation.seed + crc32(serial.encode()))
            attempts.append(_test_unit(bench, judge, serial, operator.name, job.at_hz))
            bench.source.rest()
            if on_attempt is not None:
                on_attempt(attempts[-1])
    # Only later units can show that the first ones lack a path.
    return _lot(lot, [judge.judge(attempt.folder) for attempt in attempts])


def read_lot(folder: PathLike, *, progress: Progress | None = None) -> Lot:
    """Judge every finished attempt of a lot again, from its stored data.

    Parameters
    ----------
    folder
        What `measure_lot` or `scm-lab test` wrote.
    progress
        Called with the number of attempts done, and their total.

    Examples
    --------
    >>> from scm_lab.procedures import measure_lot, read_lot, write_example
    >>> _ = measure_lot(write_example("bench.toml", "balun"), "lot", ["A1", "A2", "A1"])
    >>> lot = read_lot("lot")
    >>> len(lot.attempts), lot.statistics[0].count
    (3, 2)
    """
    lot = LotFolder(folder)
    judge, attempts = LotJudge(lot), []
    for path in judge.records:
        attempts.append(judge.judge(path))
        if progress:
            progress(len(attempts), len(judge.records))
    if not attempts:
        raise InputError(f"{folder} holds no finished unit yet; test one with `scm-lab test`")
    return _lot(lot, attempts, list(_doubts(judge)))


def _test_unit(
    bench: ConfiguredBench, judge: LotJudge, serial: str, operator: str | None, at_hz: float
) -> Attempt:
    path = judge.lot.new_attempt()
    measured = bench.measure_unit(path, serial)
    reach_db = supported_match(measured.in_fixture, at_hz).worst_db
    record = AttemptRecord(
        serial=serial,
        operator=operator,
        instrument=bench.instrument.identity,
        calibration=bench.calibration_text,
        reference_plane=bench.reference_plane,
        simulated=bench.instrument.simulated,
        data_digest=data_digest(unit_network(path, judge.lot.record.ports)),
        sweeps=measured.sweeps,
        reach_db=reach_db if reach_db < 0 else None,
        findings=[finding.message for finding in measured.findings],
        notices=[as_notice(text).to_json() for text in measured.warnings],
    )
    judge.catch_up()
    judge.add(path, record)
    attempt = judge.judge(path)
    if attempt.verification is None:
        raise InputError(f"{attempt.error}; the sweeps are in {path}")
    shown = attempt.verification.to_json()
    record.verdict = {key: shown[key] for key in ("passed", "verdict", "requirements")}
    finish_attempt(path, record)
    return attempt


def _checked(serial: str) -> str:
    if not isinstance(serial, str) or not serial.strip():
        raise InputError(f"{serial!r} is no serial number; give some text")
    if len(serial) > MAX_SERIAL_LENGTH:
        raise InputError(f"a serial number has at most {MAX_SERIAL_LENGTH} characters")
    return serial.strip().encode("utf-8", "backslashreplace").decode()


def _lot(lot: LotFolder, attempts: Sequence[Attempt], doubts: Sequence[Notice] = ()) -> Lot:
    lasts = {attempt.serial: attempt.unit for attempt in attempts}
    notes = (*doubts, *gathered_notices(list(lasts.values())))
    return Lot(lot.path, lot.record.device, lot.spec, tuple(attempts), notes)


def _doubts(judge: LotJudge) -> Iterator[Notice]:
    if stopped := [path.name for path in judge.lot.attempts() if path not in judge.records]:
        text = f"not finished, so kept but not counted: attempt {listed(stopped, 3)}"
        yield Notice("unfinished-attempts", text)
    if len({record.simulated for record in judge.records.values()}) > 1:
        yield Notice("partly-simulated", "the figures mix simulated units with measured ones")
