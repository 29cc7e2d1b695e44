"""One seeded measurement with a fault at a random point, and what came of it."""

import random
import re
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from procedure_benches import ONE_PATH, PAPER_PLAN, Hands, device, lab, write_config

from scm_lab import InstrumentError
from scm_lab.instruments.simulation import FAULTS, MODELS
from scm_lab.procedures import measure, replay

KINDS = (*FAULTS, "kill")
PRECISION = {"librevna": 1e-5, "nanovna": 1e-5}
HANG_S = 60


def _config(folder, model, vna, retries=2, timeout_s=10):
    return write_config(
        folder,
        address=vna.address,
        tables=ONE_PATH if model == "nanovna" else PAPER_PLAN,
        instrument=f'timeout = "{timeout_s} s"\nretries = {retries}',
    )


@cache
def clean_run(model):
    """Return how many commands a run without faults sends, and its instructions by their text."""
    with TemporaryDirectory() as folder, lab(model) as vna:
        hands = Hands(vna.bench)
        measure(_config(Path(folder), model, vna), Path(folder) / "run", operator=hands)
        return vna.command_count, {instruction.text: instruction for instruction in hands.asked}


def _kill_after(commands, config, out, vna, instructions):
    """Be the operator of a real process, and kill it once the VNA has had so many commands."""
    arguments = [sys.executable, "-X", "utf8", "-m", "scm_lab", "measure", config, "--out", out]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(arguments, bufsize=0, **pipes) as process:

        def watch():
            while process.poll() is None and vna.command_count < commands:
                time.sleep(0.0002)
            process.kill()

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            for line in process.stderr:
                if instruction := instructions.get(line.decode().strip()):
                    Hands(vna.bench).connect(instruction)
                    process.stdin.write(b"\n")
        except OSError:
            pass  # It died before it read the answer.
        watcher.join()
    return "killed" if process.returncode else "finished"


def faulty_run(seed, folder, timeout_s=0.2):
    """Return the model, the fault and how the first attempt ended; fail on anything wrong."""
    rng = random.Random(seed)
    kind, model = KINDS[seed % len(KINDS)], MODELS[seed % len(MODELS)]
    total, instructions = clean_run(model)
    point, out = rng.randrange(total), folder / "run"

    def require_right(result):
        error = np.abs(result.before.network.s - device().s).max()
        assert result.passed and error < PRECISION.get(model, 1e-9), f"wrong data: {error:.1e}"

    started = time.monotonic()
    with lab(model) as vna:
        if kind == "kill":
            ending = _kill_after(point, _config(folder, model, vna), out, vna, instructions)
        else:
            # Without retries the fault ends the run, which then has to be continued.
            config = _config(folder, model, vna, rng.choice((0, 2)), timeout_s)
            vna.inject(kind, after=point)
            try:
                require_right(measure(config, out, operator=Hands(vna.bench)))
                ending = "missed" if vna.pending_faults else "survived"
            except InstrumentError as error:
                assert re.search(r"[a-z]+ [a-z]+", str(error)) and len(str(error).split("\n")) < 3
                ending = "clear error"
        saved = {path: path.read_bytes() for path in out.glob("before/**/*.s[12]p")}
        hands = Hands(vna.bench)
        require_right(measure(_config(folder, model, vna), out, operator=hands))
    assert saved == {path: path.read_bytes() for path in saved}, "a saved sweep changed"
    assert len(hands.asked) == len(instructions) - len(saved), "a saved sweep was taken again"
    require_right(replay(out, folder / "again"))
    assert time.monotonic() - started < HANG_S, "it hung"
    return model, kind, ending
