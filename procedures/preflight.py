"""What would stop a run halfway, found before the first connection is made."""

from collections.abc import Iterator

import numpy as np

from scm_lab.assembly.loads import resolve_loads
from scm_lab.calibration import read_calibration
from scm_lab.errors import InputError
from scm_lab.networks import SAME_FREQUENCY, describe_sweep
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Plan
from scm_lab.procedures.rack import sweep_settings
from scm_lab.procedures.run_folder import Instrument


def host_problems(config: Config, plan: Plan, instrument: Instrument) -> Iterator[str]:
    """Yield what is wrong with the calibration files and the idle loads of a plan."""
    axis = sweep_settings(config).frequencies()
    for name in dict.fromkeys(step.calibration for step in plan.steps):
        if name is not None and config.calibration[name].file is not None:
            try:
                _check_calibration(config, name, instrument)
            except InputError as error:
                yield f'calibration "{name}": {error}'
    if config.dut.load not in ("measure", "measure-each") and len(plan.steps) > 1:
        try:
            resolve_loads(config.idle_load(), axis, np.full((len(axis), config.dut.ports), 50 + 0j))
        except InputError as error:
            yield str(config.error(("dut", "load"), str(error)))


def require_method_fits(method: str, instrument: Instrument) -> None:
    """Refuse a method that needs the reverse direction on a VNA without one."""
    if instrument.one_way and method != "one-path":
        raise InputError(
            f"{method} needs both directions, and this VNA measures only S11 and S21; "
            'use method = "one-path"'
        )


def _check_calibration(config: Config, name: str, instrument: Instrument) -> None:
    entry, axis = config.calibration[name], sweep_settings(config).frequencies()
    path = config.resolve(str(entry.file))
    if not path.exists():
        require_method_fits(str(entry.method), instrument)
        return
    calibration = read_calibration(path)
    require_method_fits(calibration.method, instrument)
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
