"""What happens at a bench: each function here is one of the commands."""

from typing import TYPE_CHECKING

from scm_lab.lazy import lazy_exports

if TYPE_CHECKING:
    from scm_lab.procedures.bench_check import BenchCheck, check
    from scm_lab.procedures.config import Config, load_config, write_example
    from scm_lab.procedures.demonstration import demo
    from scm_lab.procedures.guided import calibrate_guided
    from scm_lab.procedures.job import measure, run
    from scm_lab.procedures.operator import Decision, Instruction, Operator
    from scm_lab.procedures.playback import replay
    from scm_lab.procedures.result import RunResult
    from scm_lab.procedures.run_report import write_run_report
    from scm_lab.procedures.second_round import retune_run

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
        "bench_check": ("BenchCheck", "check"),
        "config": ("Config", "load_config", "write_example"),
        "demonstration": ("demo",),
        "guided": ("calibrate_guided",),
        "job": ("measure", "run"),
        "operator": ("Decision", "Instruction", "Operator"),
        "playback": ("replay",),
        "result": ("RunResult",),
        "run_report": ("write_run_report",),
        "second_round": ("retune_run",),
    },
)
