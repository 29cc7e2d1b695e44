"""Making one of a config's calibrations on the instrument."""

from itertools import count
from pathlib import Path

from scm_lab.calibration import Calibration
from scm_lab.errors import InputError
from scm_lab.procedures.bench.live import open_bench
from scm_lab.procedures.bench.operator import Operator
from scm_lab.procedures.config import Config
from scm_lab.procedures.config.resolve import (
    as_config,
    bench_setup,
    measurement_setup,
    store_config,
)
from scm_lab.procedures.runs.folder import CONFIG, RECORD, TRANSCRIPT, claim
from scm_lab.procedures.stages.acquisition import Acquisition
from scm_lab.procedures.stages.calibration import measure_calibration
from scm_lab.storage import PathLike, write_atomic


def calibrate_guided(
    config: Config | PathLike, name: str, *, operator: Operator | None = None
) -> tuple[Calibration, Path]:
    """Make the config's calibration `name` on the instrument, and return it with its file.

    The raw standards, and the calibration that this one replaces, stay in a folder beside it.
    """
    config, operator = as_config(config), operator or Operator()
    section = config.calibration.get(name)
    if section is None:
        known = ", ".join(config.calibration) or "none"
        raise InputError(f'the config has no calibration "{name}" (it has {known})')
    if section.file is None or section.method is None:
        raise InputError(
            f'calibration "{name}" needs `method` and `file` in the config to be made on the host'
        )
    if (config.folder / RECORD).is_file() and Path(config.source).name == CONFIG:
        raise InputError(
            f"{config.source} is a run's copy, whose saved sweeps need their calibration as it is; "
            "calibrate with the original config, or with a copy outside that folder"
        )
    config.require_files()
    target = config.resolve(section.file)
    homes = (target.with_name(f"{target.stem}_standards_{number}") for number in count(1))
    with (
        claim(next(home for home in homes if not home.exists())) as folder,
        open_bench(bench_setup(config), operator, folder.path / TRANSCRIPT) as bench,
    ):
        folder.record.command = "calibrate"
        folder.record.instrument = bench.identify()
        plan = measurement_setup(config).plan_for(bench.identify())
        step = next((step for step in plan.steps if step.calibration == name), None)
        if step is None:
            raise InputError(f'no step of the plan uses calibration "{name}"')
        setup = measurement_setup(store_config(config, folder))
        bench.prepare(plan, setup.recalls)
        acquisition = Acquisition(setup, folder, bench, operator)
        calibration = measure_calibration(acquisition, name, step, "standards")
        if target.exists():
            write_atomic(folder.path / f"replaced_{target.name}", target.read_bytes())
        calibration.save(target)
        folder.save("calibrated")
    return calibration, target
