"""One round of `retune` on the simulated bench, with the demo's balun and parts 5% off."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import Scoreboard

from scm_lab.procedures import RunResult, retune_run, run
from scm_lab.procedures.config import example_text

SEEDS = 20


def worst_db(result: RunResult) -> float:
    return max(port["after_db"] for port in result.to_json()["ports"])


def both_rounds(seed: int, folder: Path) -> tuple[float, float]:
    bench = example_text("balun").partition("\n[simulation]")[0]
    truth = f'[simulation]\nload = "0.1@30"\nnoise = "-80 dB"\ntolerance = "5%"\nseed = {seed}\n'
    (folder / "bench.toml").write_text(f"{bench}\n{truth}", encoding="utf-8")
    first = run(folder / "bench.toml", folder / "first", report=False)
    retune_run(folder / "first", folder / "second")
    second = run(folder / "second" / "config.toml", folder / "second", report=False)
    return worst_db(first), worst_db(second)


def main() -> int:
    levels = []
    for seed in range(SEEDS):
        with TemporaryDirectory() as folder:
            levels.append(both_rounds(seed, Path(folder)))
    first, second = zip(*levels, strict=True)
    note = f"worst seed: {max(first):.1f} dB as built, {max(second):.1f} dB corrected"
    board = Scoreboard()
    mended = sum(level < -30 for level in second)
    board.at_least(f"seeds of {SEEDS} with every port under -30 dB", mended, 18, note)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
