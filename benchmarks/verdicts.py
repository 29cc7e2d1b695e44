"""Seeded sequences of edits, kills, repeats, `design`, `report` and `replay` on a run folder."""

import io
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

from harness import Scoreboard

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))

from run_sequences import open_lab

SEQUENCES = 1000


def false_passes(board: Scoreboard, sequences: int) -> None:
    failures = 0
    with tempfile.TemporaryDirectory() as home, open_lab(home) as lab:
        for seed in range(sequences):
            try:
                with redirect_stderr(io.StringIO()):
                    lab.play(seed)
            except AssertionError as error:
                failures += 1
                print(error, flush=True)
    note = ", ".join(f"{name} {count}" for name, count in sorted(lab.counts.items()))
    board.at_most(f"sequences with a false PASS, of {sequences}", failures, 0, note)


if __name__ == "__main__":
    scoreboard = Scoreboard()
    false_passes(scoreboard, int(sys.argv[1]) if sys.argv[1:] else SEQUENCES)
    sys.exit(scoreboard.exit_code)
