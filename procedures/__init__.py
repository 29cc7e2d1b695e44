"""What happens at a bench: each function here is one of the commands."""

import lazy_loader

# __init__.pyi says where each name lives.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "BenchCheck",
    "Config",
    "Decision",
    "Instruction",
    "Operator",
    "RunResult",
    "Sweep",
    "calibrate_guided",
    "calibrate_on_vna",
    "check",
    "demo",
    "load_config",
    "measure",
    "replay",
    "retune_run",
    "run",
    "sweep",
    "write_example",
    "write_run_report",
]
