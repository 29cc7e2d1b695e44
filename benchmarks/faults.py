"""Seeded measurements, each with one fault or kill at a random point: `faults.py [RUNS]`."""

import sys
import warnings
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import Scoreboard

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))

from fault_campaign import KINDS, faulty_run

from scm_lab import ScmLabWarning


def main(runs: int) -> int:
    warnings.simplefilter("ignore", ScmLabWarning)
    endings: Counter[tuple[str, str]] = Counter()
    for seed in range(runs):
        with TemporaryDirectory() as folder:
            try:
                ending = faulty_run(seed, Path(folder))[2]
            except Exception as error:
                print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
                ending = "FAILED"
        endings[KINDS[seed % len(KINDS)], ending] += 1
    for kind in KINDS:
        counts = [
            f"{n} {ending}" for (fault, ending), n in sorted(endings.items()) if fault == kind
        ]
        print(f"{kind:<8}{', '.join(counts)}")
    board = Scoreboard()
    struck = sum(n for (_, ending), n in endings.items() if ending not in ("missed", "finished"))
    board.at_least("runs in which the fault struck", struck, 300)
    failed = sum(n for (_, ending), n in endings.items() if ending == "FAILED")
    board.at_most("runs with wrong data, a lost sweep, a hang or no way on", failed, 0)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 336))
