"""`scm-lab calibrate CONFIG NAME`."""

from pathlib import Path

from scm_lab.core.networks import describe_sweep
from scm_lab.procedures.cli.output import Output, simulated_label
from scm_lab.procedures.cli.terminal import TerminalOperator, stopping_safely
from scm_lab.procedures.config.resolve import as_config
from scm_lab.procedures.workflows.guided_calibration import calibrate_guided


def run_guided(out: Output, config_file: Path, name: str, yes: bool) -> None:
    """Ask for each standard in turn, and write the calibration file that the config names."""
    config = as_config(config_file)
    operator = TerminalOperator(unattended=yes, simulated=config.simulated)
    with stopping_safely():
        calibration, file = calibrate_guided(config, name, operator=operator)
    out.data({"file": file, **calibration.to_json()})
    label = simulated_label(calibration.simulated)
    sweep = describe_sweep(calibration.frequency_hz)
    out.line(f"Wrote {file}{label}: {calibration.method} calibration, {sweep}")
