"""`scm-lab calibrate CONFIG NAME`."""

from pathlib import Path

from scm_lab.core.networks import describe_sweep
from scm_lab.procedures.bench.setup import ECAL
from scm_lab.procedures.cli.output import Output, simulated_label
from scm_lab.procedures.cli.terminal import TerminalOperator, stopping_safely
from scm_lab.procedures.config.resolve import as_config
from scm_lab.procedures.workflows.guided_calibration import calibrate_guided, calibrate_on_vna


def run_guided(out: Output, config_file: Path, name: str, *, yes: bool, fresh: bool) -> None:
    """Ask for the standards or the module, and make the calibration that the config names."""
    config = as_config(config_file)
    operator = TerminalOperator(unattended=yes, simulated=config.simulated)
    if name in config.calibration and config.calibration[name].module == ECAL:
        with stopping_safely():
            made = calibrate_on_vna(config, name, operator=operator)
        out.data(made.to_json())
        kept = f'stored as "{made.stored_as}"' if made.stored_as else "active, and not stored"
        sweep = describe_sweep(made.sweep.frequencies())
        out.line(f"Calibrated the VNA{simulated_label(made.simulated)}: {sweep}; {kept}")
        return
    out.when_interrupted = "stopped; the standards taken are kept, and this command continues"
    with stopping_safely():
        calibration, file = calibrate_guided(config, name, operator=operator, fresh=fresh)
    out.data({"file": file, **calibration.to_json()})
    label = simulated_label(calibration.simulated)
    sweep = describe_sweep(calibration.frequency_hz)
    out.line(f"Wrote {file}{label}: {calibration.method} calibration, {sweep}")
