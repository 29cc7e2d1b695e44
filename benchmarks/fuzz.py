"""Mutated samples for every parser: each gives a result or an `InputError`, quickly.

    python benchmarks/fuzz.py [CASES [PARSER ...]]

A failure is listed with its seed, which `fuzzing.is_accepted` takes to run it again.
"""

import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from harness import Scoreboard

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from fuzzing import PARSERS, is_accepted

CASES = 100_000
MEMORY_BYTES = 2 * 1024**3
SECONDS_A_CASE = 1.0
STOP_AFTER_SECONDS = 5.0


def set_caps() -> bool:
    """Cap the memory, and let a timer stop a case. Windows has neither."""
    if sys.platform == "win32":
        return False
    import resource

    def stop(*_: object) -> None:
        raise KeyboardInterrupt("out of time")

    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, stop)
    return True


def campaign(board: Scoreboard, parser: str, cases: int, folder: Path, capped: bool) -> None:
    failures: dict[str, int] = {}
    accepted, failed, slowest = 0, 0, (0.0, 0)
    for seed in range(cases):
        if capped:
            signal.setitimer(signal.ITIMER_PROF, STOP_AFTER_SECONDS)
        start = time.process_time()
        try:
            accepted += is_accepted(parser, seed, folder)
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) and not error.args:
                raise
            frames = traceback.extract_tb(error.__traceback__)
            place = [frame for frame in frames if "site-packages" not in frame.filename][-2:]
            failed += 1
            where = " ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in place)
            if failures.setdefault(f"{type(error).__name__} {where}", seed) == seed:
                print(f"{parser}, seed {seed}: {type(error).__name__} at {where}: {error!s:.100}")
        slowest = max(slowest, (time.process_time() - start, seed))
    if capped:
        signal.setitimer(signal.ITIMER_PROF, 0)
    board.at_most(f"{parser}: other outcomes in {cases:,} cases", failed, 0, f"{accepted:,} read")
    board.at_most(
        f"{parser}: slowest case, CPU s", slowest[0], SECONDS_A_CASE, f"seed {slowest[1]}"
    )


def main(cases: int = CASES, *parsers: str) -> int:
    board, capped = Scoreboard(), set_caps()
    # Network files have the most formats, and get as many cases as all the others.
    shares = {name: len(PARSERS) - 1 if name == "networks" else 1 for name in parsers or PARSERS}
    with tempfile.TemporaryDirectory() as folder:
        for parser, share in shares.items():
            campaign(board, parser, cases * share // sum(shares.values()), Path(folder), capped)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2]), *sys.argv[2:]))
