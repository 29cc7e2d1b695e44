"""Wrong connections caught, false alarms, fitted loads, stated uncertainty, and long plans."""

import sys
import tempfile
import time
from pathlib import Path

from harness import Scoreboard

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))

import numpy as np
from known_networks import TABLE_III, lopsided
from pair_bench import MISTAKES, connection_run, measure_all, uncertainty_run

from scm_lab.assembly import assemble
from scm_lab.core.networks import make_network
from scm_lab.files import write_network
from scm_lab.procedures import Instruction, Operator, measure
from scm_lab.procedures.config import parse_config

RUNS = 200


def connections(board: Scoreboard) -> None:
    caught = blamed = named = 0
    for seed in range(RUNS):
        mistake = MISTAKES[seed % len(MISTAKES)]
        findings, key = connection_run(seed, mistake)
        caught += bool(findings)
        blamed += bool(findings) and key in findings[0].pairs
        named += bool(findings) and (findings[0].pairs[0], findings[0].kind) == (key, mistake)
    note = f"right sweep listed in {blamed}, sweep and mistake named first in {named}"
    board.at_least(f"wrong connections caught, % of {RUNS}", 100 * caught / RUNS, 95, note)
    alarms = sum(bool(connection_run(seed)[0]) for seed in range(RUNS, 2 * RUNS))
    board.at_most(f"false alarms in {RUNS} clean runs", alarms, 0)


def fitted_loads(board: Scoreboard) -> None:
    turns = np.exp(1j * np.array([0.5, 2.0, -2.5, -1.0]))
    for label, device, load, mode in (
        ("fit, Table III", make_network(5e9, TABLE_III[None]), 0.316 * turns[0], "fit"),
        ("fit-each, four-port", lopsided(4, [5e9]), 0.316 * turns, "fit-each"),
    ):
        errors = [
            np.abs(assemble(pairs, load=mode, check=False).network.s - device.s).max()
            for pairs in (
                measure_all(device, load),
                *(measure_all(device, load, noise_db=-60, seed=seed) for seed in range(RUNS)),
            )
        ]
        board.at_most(f"{label}: largest error in S, no noise", errors[0], 1e-6)
        board.at_most(f"{label}: its median at -60 dB noise", float(np.median(errors[1:])), 3e-3)


def uncertainty(board: Scoreboard) -> None:
    for label, points, smooth in (
        ("noise, 21 points", 21, False),
        ("noise, one point", 1, False),
        ("smooth errors", 21, True),
    ):
        runs = [uncertainty_run(seed, points, smooth) for seed in range(RUNS)]
        covered = np.mean([np.all(true <= stated) for stated, true in runs])
        gap = np.median([stated.max() - true.max() for stated, true in runs])
        each = np.median(np.concatenate([stated - true for stated, true in runs]))
        board.at_least(f"uncertainty covers every port, % ({label})", 100 * covered, 90)
        board.at_most(
            f"median margin at the worst port, dB ({label})", gap, 10, f"any port: {each:.1f}"
        )


class Stopwatch(Operator):
    """Notes the processor time at each prompt."""

    def __init__(self) -> None:
        self.times: list[float] = []

    def connect(self, instruction: Instruction) -> None:
        self.times.append(time.process_time())


def long_plan(board: Scoreboard, ports: int = 32, points: int = 201) -> None:
    text = f"""
        instrument.address = "sim:pna"
        sweep = {{ start = 1e9, stop = 2e9, points = {points} }}
        dut.ports = {ports}
        simulation = {{ dut = "truth.s{ports}p", noise = -80 }}
    """
    with tempfile.TemporaryDirectory() as home:
        device = lopsided(ports, np.linspace(1e9, 2e9, points))
        write_network(device, Path(home, f"truth.s{ports}p"))
        measure(parse_config(text, home), Path(home, "run"), operator=(watch := Stopwatch()))
    steps = np.diff(watch.times)
    first, last = np.median(steps[5:25]), np.median(steps[-20:])
    note = f"{1e3 * first:.0f} ms and {1e3 * last:.0f} ms, the simulated VNA's own work included"
    board.at_most(f"{ports} ports: time of the last steps over the first", last / first, 1.5, note)


if __name__ == "__main__":
    scoreboard = Scoreboard()
    for campaign in (connections, fitted_loads, uncertainty, long_plan):
        campaign(scoreboard)
    sys.exit(scoreboard.exit_code)
