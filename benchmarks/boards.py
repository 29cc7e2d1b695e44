"""`retune --learn-board` on seeded boards that the first design does not know.

    python benchmarks/boards.py [SEEDS] [antenna|balun|balun-band|FILE.s1p]... [--each]

The antenna, or a one-port's file, is matched from 2400 to 2483 MHz; the balun at 5 GHz, or over a
band. A fifth as many boards again have a flaw that the model lacks.

Every port has its own lines of 0 to 150 ps, pads to 0.3 pF, and vias and traces to 0.8 nH. Both
builds are of parts that are up to 2% off, and the sweeps have noise at -60 dB. The best that a
board allows is the design made with that board known, built of parts with the same errors.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from harness import Scoreboard

# isort: split
import numpy as np
import skrf

from scm_lab import Spec, builtin_device, design, read_network, retune
from scm_lab.core.embedding import embed
from scm_lab.core.networks import make_network, within
from scm_lab.synthesis import Board, Design, Line, build

PARTS = {"q_inductor": 50, "q_capacitor": 200}
JOBS = ("antenna", "balun", "balun-band")
FLAWS = ("lossy 45 ohm lines", "connector", "drifted device", "bond wire", "stale calibration")
THRU = 1 - np.eye(2)
GOOD_DB, SLACK_DB = -20, 3
WARNINGS = {"misfit", "unexplained", "board-ambiguous", "line-quality", "lines-assumed"}
"""The notices which say that the next build may fall short of what is expected."""


class Outcome(NamedTuple):
    first_db: float
    second_db: float
    best_db: float | None
    promised_db: float | None
    warned: bool
    seconds: float

    @property
    def good(self) -> bool:
        return self.best_db is None or self.second_db < self.best_db + SLACK_DB

    @property
    def overpromised(self) -> bool:
        return self.promised_db is not None and self.second_db > self.promised_db + SLACK_DB


def antenna() -> skrf.Network:
    """A short monopole at 2.4 GHz: a series resonance, with its feed's capacitance across it."""
    f = np.linspace(1.5e9, 3.5e9, 201)
    z = 22 * (f / 2.44e9) ** 2 + 140j * (f / 2.7e9 - 2.7e9 / f)
    z = 1 / (1 / z + 2j * np.pi * f * 0.4e-12)
    return make_network(f, ((z - 50) / (z + 50))[:, None, None], name="antenna", simulated=True)


def first_design(job: str) -> tuple[skrf.Network, Design]:
    if job.startswith("balun"):
        device, band = builtin_device("balun", np.linspace(3e9, 7e9, 201)), "4.95:5.05 GHz"
    else:
        device, band = antenna() if job == "antenna" else read_network(job), "2400:2483 MHz"
    spec = Spec("5 GHz") if job == "balun" else Spec(band, minimise="reflectance", kind="other")
    return device, design(device, spec=spec, **PARTS)


def draw_board(rng: np.random.Generator) -> Board:
    device_s, feed_s, *rest = rng.random(5) * [150e-12, 150e-12, 0.3e-12, 0.8e-9, 0.8e-9]
    return Board(None, Line(device_s), Line(feed_s), *rest)


def measure(
    made: Design, device: skrf.Network, boards: list[Board], flaw: str | None, seed: int
) -> skrf.Network:
    omega, eye = 2 * np.pi * device.f[:, None, None], np.eye(device.nports)
    if flaw == "lossy 45 ohm lines":
        lossy = {"impedance_ohm": 45, "loss_db": 0.3, "frequency_hz": made.frequency_hz}
        lines = ("device_line", "feed_line")
        boards = [replace(b, **{k: replace(getattr(b, k), **lossy) for k in lines}) for b in boards]
    if flaw == "drifted device":
        device = make_network(device.f, device.s * 0.97 + 0.02j * eye)
    if flaw == "bond wire":
        z = 1j * omega[..., None] * 0.3e-9 / 50
        device = make_network(device.f, embed(device.s, (2 * THRU + z * np.eye(2)) / (2 + z)))
    built = build(made, device, tolerance=0.02, seed=seed, board=boards)
    if flaw == "connector":
        y = 1j * omega[..., None] * 0.12e-12 * 50
        built.s = embed(built.s, (2 * THRU - y * np.eye(2)) / (2 + y))
    if flaw == "stale calibration":
        built.s = built.s + 0.015 * np.exp(-1j * omega * 1.3e-9) * eye
    return built


def noisy(network: skrf.Network, rng: np.random.Generator) -> skrf.Network:
    noise = rng.normal(size=(*network.s.shape, 2)) @ [1, 1j] * 1e-3 / np.sqrt(2)
    return make_network(network.f, network.s + noise, simulated=True)


def both_rounds(made: Design, device: skrf.Network, seed: int, flaw: str | None) -> Outcome:
    rng = np.random.default_rng(seed)
    boards = [draw_board(rng) for _ in range(device.nports)]

    def level_db(built: skrf.Network) -> float:
        inside = within(built.f, *made.spec.bands[0])
        return float(built.s_db[inside].diagonal(axis1=1, axis2=2).max())

    first = measure(made, device, boards, flaw, seed)
    start = time.process_time()
    result = retune(made, noisy(device, rng), noisy(first, rng), learn_board=True)
    seconds = time.process_time() - start
    second_db = level_db(measure(result.corrected, device, boards, flaw, seed + 1000))
    best_db = None
    if flaw is None and second_db >= GOOD_DB:
        best = design(device, spec=made.spec, board=boards, **PARTS)
        best_db = level_db(measure(best, device, boards, None, seed + 1000))
    warned = any(notice.code in WARNINGS for notice in result.notices)
    return Outcome(level_db(first), second_db, best_db, result.expected_db, warned, seconds)


def main() -> int:
    seeds = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 100)
    scores = Scoreboard()
    for job in [word for word in sys.argv[1:] if word[0] != "-" and not word.isdecimal()] or JOBS:
        (device, made), name = first_design(job), Path(job).stem
        outcomes = []
        for seed in range(seeds + seeds // 5):
            flaw = None if seed < seeds else FLAWS[seed % len(FLAWS)]
            outcomes.append(both_rounds(made, device, seed, flaw))
            if "--each" in sys.argv:
                print(name, seed, flaw, *(v and round(v, 1) for v in outcomes[-1]), flush=True)
        plain, flawed = outcomes[:seeds], outcomes[seeds:]
        first, second, seconds = np.median([[o[0], o[1], o[-1]] for o in plain], axis=0)
        note = f"median: {first:.1f} dB, then {second:.1f} dB; {seconds:.1f} s"
        good = sum(outcome.good for outcome in plain)
        scores.at_least(f"{name}: good second builds of {seeds}", good, 0.9 * seeds, note)
        for label, own in (("boards", plain), ("boards with a flaw", flawed)):
            silent = sum(outcome.overpromised and not outcome.warned for outcome in own)
            note = f"{sum(o.overpromised for o in own)} in all; {sum(o.warned for o in own)} warned"
            scores.at_most(f"{name}: unwarned overpromises, {len(own)} {label}", silent, 0, note)
    return scores.exit_code


if __name__ == "__main__":
    sys.exit(main())
