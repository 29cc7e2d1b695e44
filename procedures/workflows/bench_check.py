"""Testing a config against its instruments, without a sweep or a recall."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from scm_lab.errors import InputError
from scm_lab.instruments import Correction, Limits, Vna, connect, connect_switch
from scm_lab.procedures.bench.actions import describe_instrument
from scm_lab.procedures.bench.simulated import SimulatedBench
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Plan
from scm_lab.procedures.runs.folder import Instrument, as_config
from scm_lab.procedures.runs.resume import plan_for
from scm_lab.procedures.stages.preflight import host_problems
from scm_lab.storage import PathLike, jsonable
from scm_lab.synthesis.parts.library import read_library
from scm_lab.units import format_frequency


@dataclass(frozen=True)
class BenchCheck:
    """What a VNA says of itself, and the `problems` that would stop or spoil a run.

    `calibrations` is None if the VNA cannot list them, and `plan` if none can be made.
    """

    instrument: Instrument
    limits: Limits
    calibrations: tuple[str, ...] | None
    correction: Correction
    plan: Plan | None
    problems: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether no problem was found."""
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        content: dict[str, Any] = jsonable(
            {
                "passed": self.passed,
                "instrument": self.instrument.model_dump(),
                "limits": asdict(self.limits),
                "calibrations": self.calibrations,
                "correction": asdict(self.correction),
                "steps": [asdict(step) for step in self.plan.steps] if self.plan else None,
                "problems": self.problems,
                "simulated": self.instrument.simulated,
                "warnings": self.warnings,
            }
        )
        return content


def check(config: Config | PathLike) -> BenchCheck:
    """Identify a config's VNA and list what would fail, leaving its sweep and calibration alone.

    Raises `InstrumentError` if the VNA or the switch does not answer.
    """
    config = as_config(config)
    section, problems = config.instrument, list[str]()
    options: dict[str, Any] = {
        "timeout_s": section.timeout_s,
        "visa_library": section.visa_library,
        "retries": 0,
    }
    with ExitStack() as stack:
        if config.simulated:
            config.require_files()
        simulated = SimulatedBench(config, stack) if config.simulated else None
        address = simulated.address if simulated else section.address
        care: dict[str, Any] = {"max_power_dbm": section.max_power_dbm, "rf_off_on_close": False}
        vna = stack.enter_context(connect(address, driver=section.driver, **care, **options))
        instrument, limits, stored = describe_instrument(vna), vna.limits(), vna.calibrations()
        correction, plan = vna.correction(), None
        try:
            plan = plan_for(config, instrument)
            config.require_files()
            problems += host_problems(config, plan, instrument)
        except InputError as error:
            problems.append(str(error))
        paths = [step.switch for step in plan.steps if step.switch] if plan else []
        if plan and paths and config.switch is not None:
            address, style = config.switch.address, config.switch.style
            if simulated and address.startswith("sim:"):
                address = simulated.start_switch(plan, style)
            stack.enter_context(connect_switch(address, style=style, known_paths=paths, **options))
        warnings = [*(plan.warnings if plan else ()), *_doubts(config, vna, stored)]
    problems += _beyond_limits(config, limits)
    problems += _unusable_library(config)
    problems += _missing_calibrations(config, stored, correction)
    listed = None if stored is None else tuple(stored)
    return BenchCheck(
        instrument, limits, listed, correction, plan, tuple(problems), tuple(warnings)
    )


def _beyond_limits(config: Config, limits: Limits) -> Iterator[str]:
    sweep = config.sweep
    low, high = limits.min_frequency_hz, limits.max_frequency_hz
    if low is not None and sweep.start_hz < low:
        yield str(config.error(("sweep", "start"), f"the VNA begins at {format_frequency(low)}"))
    if high is not None and sweep.stop_hz > high:
        yield str(config.error(("sweep", "stop"), f"the VNA ends at {format_frequency(high)}"))
    if limits.max_points is not None and sweep.points > limits.max_points:
        yield str(config.error(("sweep", "points"), f"the VNA has at most {limits.max_points}"))


def _unusable_library(config: Config) -> Iterator[str]:
    name = config.design.library
    if name and config.match and config.resolve(name).exists():
        needed_hz = np.array([config.match.at_hz, *(config.design.band_hz or ())])
        try:
            read_library(config.resolve(name), needed_hz)
        except InputError as error:
            yield str(config.error(("design", "library"), str(error)))


def _missing_calibrations(
    config: Config, stored: list[str] | None, correction: Correction
) -> Iterator[str]:
    if not config.calibration and correction.on is False:
        yield "correction is off on the VNA; switch a calibration on, or name one in the config"
    for name, entry in config.calibration.items():
        if entry.recall and stored is not None and not _is_listed(entry.recall, stored):
            cause = f'"{entry.recall}" is not on the VNA (it has {", ".join(stored) or "none"})'
            yield str(config.error(("calibration", name, "recall"), cause))


def _is_listed(name: str, stored: list[str]) -> bool:
    """Families that keep calibrations in files take a name with or without its ending."""
    path = PureWindowsPath(name)
    return len(path.parts) > 1 or any(
        path.name in (entry, PureWindowsPath(entry).stem) or path.stem == entry for entry in stored
    )


def _doubts(config: Config, vna: Vna, stored: list[str] | None) -> Iterator[str]:
    for name, entry in config.calibration.items():
        if entry.recall and (stored is None or len(PureWindowsPath(entry.recall).parts) > 1):
            yield f'the VNA cannot list "{entry.recall}"; a run tries it before its first sweep'
        if entry.file and entry.method and not config.resolve(entry.file).exists():
            yield f'calibration "{name}" has no file yet; a run will ask for its standards'
    # That the active calibration is interpolated says nothing about the config's own sweep.
    yield from (message for message in vna.take_warnings() if "interpolated" not in message)
