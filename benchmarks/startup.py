"""How long the command line takes to start, and the demo to finish."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import Scoreboard, best_times


def main() -> int:
    board = Scoreboard()
    command = shutil.which("scm-lab", path=Path(sys.executable).parent) or "scm-lab"
    with tempfile.TemporaryDirectory() as folder:
        start = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        floor, shown = best_times(
            lambda: start([sys.executable, "-c", "import numpy"]),
            lambda: start([command, "--help"]),
            repeats=15,
        )
        board.at_most("--help, in imports of numpy", shown / floor, 4, f"{shown:.2f} s")
        (demo,) = best_times(lambda: start([command, "demo"]), repeats=3)
        board.at_most("demo with its report, seconds", demo, 15)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
