"""What would stop a run halfway, found before the first connection is made."""

from collections.abc import Iterator

import numpy as np

from scm_lab.assembly.loads import resolve_loads
from scm_lab.calibration import read_calibration, required_standards
from scm_lab.calibration.kit import define
from scm_lab.core.networks import SAME_FREQUENCY, describe_sweep
from scm_lab.errors import InputError
from scm_lab.procedures.bench.actions import sweep_settings
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Plan
from scm_lab.procedures.runs.folder import Instrument
from scm_lab.procedures.runs.resume import is_one_way

NO_SWITCH_TERMS = (
    "solr and trl need switch terms, which this VNA's driver cannot measure; make a solt "
    "calibration in the same config first, or accept errors of some percent with "
    "switch_terms = false"
)


def needs_switch_terms(config: Config, name: str) -> bool:
    """Tell whether making a calibration takes the VNA's switch terms."""
    entry = config.calibration[name]
    return entry.method in ("solr", "trl") and entry.switch_terms


def host_problems(config: Config, plan: Plan, instrument: Instrument) -> Iterator[str]:
    """Yield what is wrong with the calibration files and the idle loads of a plan."""
    axis = sweep_settings(config).frequencies()
    used = [str(step.calibration) for step in plan.steps if step.calibration]
    files = {name: config.resolve(file) for name in used if (file := config.calibration[name].file)}
    have_switch_terms = instrument.has_switch_terms
    # Those that exist come first; the others are made in the order of the plan.
    for name in sorted(files, key=lambda name: not files[name].exists()):
        try:
            have_switch_terms |= _checked_method(config, name, instrument) == "solt"
            if needs_switch_terms(config, name) and not (have_switch_terms or files[name].exists()):
                raise InputError(NO_SWITCH_TERMS)
        except InputError as error:
            yield f'calibration "{name}": {error}'
    if config.dut.load not in ("measure", "measure-each") and len(plan.steps) > 1:
        try:
            resolve_loads(config.idle_load(), axis, np.full((len(axis), config.dut.ports), 50 + 0j))
        except InputError as error:
            yield str(config.error(("dut", "load"), str(error)))


def require_method_fits(method: str, config: Config, instrument: Instrument) -> None:
    """Refuse a method that needs other directions than those which the plan measures."""
    if method == "one-path" and not is_one_way(config, instrument):
        raise InputError(
            'one-path needs each pair both ways round; give every calibration method = "one-path" '
            "to have that planned"
        )
    if instrument.one_way and method != "one-path":
        raise InputError(
            f"{method} needs both directions, and this VNA measures only S11 and S21; "
            'use method = "one-path"'
        )


def _checked_method(config: Config, name: str, instrument: Instrument) -> str:
    entry, axis = config.calibration[name], sweep_settings(config).frequencies()
    path = config.resolve(str(entry.file))
    if not path.exists():
        require_method_fits(str(entry.method), config, instrument)
        for standard, definition in config.kit(name).items():
            if standard in required_standards(str(entry.method)):
                define(standard, definition, axis, 50.0)
        return str(entry.method)
    calibration = read_calibration(path)
    require_method_fits(calibration.method, config, instrument)
    made = calibration.frequency_hz
    if axis[0] < made[0] * (1 - SAME_FREQUENCY) or axis[-1] > made[-1] * (1 + SAME_FREQUENCY):
        raise InputError(
            f"{entry.file} covers {describe_sweep(made)}, and the sweep is "
            f"{describe_sweep(axis)}; calibrate again, or narrow the sweep"
        )
    if calibration.simulated and not instrument.simulated:
        raise InputError(
            f"{entry.file} was made on the simulated bench; make it again on this VNA with "
            "`scm-lab calibrate`"
        )
    return calibration.method
