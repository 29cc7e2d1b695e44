"""What happens at a bench: each function here is one of the commands."""

from typing import TYPE_CHECKING

from scm_lab.lazy import lazy_exports

if TYPE_CHECKING:
    from scm_lab.procedures.bench.operator import Decision, Instruction, Operator
    from scm_lab.procedures.config import Config, load_config, write_example
    from scm_lab.procedures.report.from_run import write_run_report
    from scm_lab.procedures.runs.result import RunResult
    from scm_lab.procedures.stages.calibration import calibrate_guided
    from scm_lab.procedures.workflows.bench_check import BenchCheck, check
    from scm_lab.procedures.workflows.demonstration import demo
    from scm_lab.procedures.workflows.full_run import measure, run
    from scm_lab.procedures.workflows.playback import replay
    from scm_lab.procedures.workflows.retuning import retune_run

__all__ = [
    "BenchCheck",
    "Config",
    "Decision",
    "Instruction",
    "Operator",
    "RunResult",
    "calibrate_guided",
    "check",
    "demo",
    "load_config",
    "measure",
    "replay",
    "retune_run",
    "run",
    "write_example",
    "write_run_report",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "workflows.bench_check": ("BenchCheck", "check"),
        "config": ("Config", "load_config", "write_example"),
        "workflows.demonstration": ("demo",),
        "stages.calibration": ("calibrate_guided",),
        "workflows.full_run": ("measure", "run"),
        "bench.operator": ("Decision", "Instruction", "Operator"),
        "workflows.playback": ("replay",),
        "runs.result": ("RunResult",),
        "report.from_run": ("write_run_report",),
        "workflows.retuning": ("retune_run",),
    },
)
