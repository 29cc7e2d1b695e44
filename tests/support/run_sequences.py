"""Random things done to a run folder, after each of which any PASS on show must be true.

The device is a one-port, so its sweep is the device, and the judge here needs only numpy and the
text of the folder's config.
"""

import json
import os
import re
import shutil
import tomllib
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from unittest.mock import patch

import numpy as np

from scm_lab import ScmLabError, Spec, design
from scm_lab.core.networks import make_network
from scm_lab.instruments.simulation import Bench, Simulator
from scm_lab.procedures import Operator, measure, replay, run, write_run_report
from scm_lab.procedures.cli.main import app
from scm_lab.synthesis import build, read_design, save_design

AXIS = np.linspace(1e9, 1.4e9, 5)
BARE = make_network(AXIS, 0.7 * np.exp(-1j * AXIS / 1e9)[:, None, None])
SWEEP = "01_ports_1.s1p"
CHOICES = {
    "name": ["unit A", "unit B"],
    "at": [1.2e9, 1.3e9],
    "limit": [-15, -3, -80],
    "band": [[1.2e9, 1.2001e9], [1e9, 1.4e9]],
    "seed": [0, 1],
}
CONFIG = """
[instrument]
address = "{address}"
[sweep]
start = 1e9
stop = 1.4e9
points = 5
[dut]
ports = 1
name = "{name}"
[match]
at = {at}
[design]
topology = "l"
trials = 1
seed = {seed}
[verify]
limit = {limit}
band = {band}
"""


class Killed(BaseException):
    pass


@contextmanager
def killed_after(count):
    """Let so many changes reach the disk and no more, not even those of `finally` blocks."""
    left = iter(range(count))

    def guarded(action):
        def change(*arguments, **options):
            if next(left, None) is None:
                raise Killed
            return action(*arguments, **options)

        return change

    changes = {name: guarded(getattr(os, name)) for name in ("replace", "rename", "unlink")}
    with patch.multiple(os, **changes), suppress(Killed):
        yield


def shows_a_pass(report):
    return bool(re.search(r">\s*PASS\s*<", report.read_text(encoding="utf-8")[:200_000]))


class Lab(Operator):
    """A VNA that stays up, hands that build well or badly, and a finished run of each kind."""

    def __init__(self, simulator, home):
        self.simulator, self.home = simulator, home
        self.counts = Counter()
        self.sweeps_of = {}
        save_design(design(BARE, 1.3e9, topology="l", trials=1), home / "other design")
        self.starts = [self._finished(name, good) for name, good in (("good", 1), ("bad", 0))]
        self.starts.append(self._finished("designed", 1, calls=1))

    def _finished(self, name, good, calls=2):
        self._begin(self.home / name, None)
        for _ in range(calls):
            self.good = good
            self._run(run, self.config, report=False)
        return self.home / name

    def _begin(self, home, start):
        if start:
            shutil.copytree(start, home)
        home.mkdir(exist_ok=True)
        self.config, self.folder, self.edited = home / "bench.toml", home / "run", False
        first = {key: values[0] for key, values in CHOICES.items()}
        self.config.write_text(CONFIG.format(address=self.simulator.address, **first))

    def connect(self, instruction):
        device = BARE
        if instruction.stage == "after" and self.good:
            device = build(read_design(self.folder / "design"), BARE)
        self.simulator.bench.device = device
        self.simulator.bench.connect(instruction.ports)

    def _run(self, procedure, config, **options):
        name = tomllib.loads(config.read_text())["dut"]["name"]
        try:
            return procedure(config, self.folder, operator=self, **options)
        finally:
            for file in self.folder.glob(f"*/{SWEEP}"):
                self.sweeps_of.setdefault(file.read_bytes(), name)

    def play(self, seed, length=6):
        """Do one sequence, and raise AssertionError, naming its moves, at a false PASS."""
        self.random, home = Random(seed), self.home / "sequence"
        self._begin(home, self.random.choice([*self.starts, self.starts[0]]))
        moves = [self.edit] * 4 + [self.again] * 3 + [self.kill, self.move_sweep] * 2
        moves += [self.design_over, self.report, self.report, self.replay]
        done = []
        try:
            for move in self.random.choices(moves, k=length):
                done.append(move.__name__)
                self.counts[move.__name__] += 1
                self.good = self.random.random() < 0.6
                try:
                    move()
                except ScmLabError:
                    self.counts["refused"] += 1
                if not self.edited:
                    self._judge_files(self.folder)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}, after {done}: {error}") from error
        finally:
            shutil.rmtree(home)

    def edit(self):
        path = self._either_config()
        key = self.random.choice([*CHOICES, "limit"])
        line = f"{key} = {json.dumps(self.random.choice(CHOICES[key]))}"
        path.write_text(re.sub(rf"(?m)^{key} = .*", line, path.read_text()))
        self.edited |= path != self.config

    def again(self):
        procedure = self.random.choice([run, run, measure])
        options = {"report": self.random.random() < 0.1} if procedure is run else {}
        result = self._run(procedure, self._either_config(), **options)
        self.edited = False
        if result.verification is not None and result:
            self._judge(self.folder, result.verification.name)

    def kill(self):
        with killed_after(self.random.randrange(16)):
            self._run(run, self._either_config(), report=False)

    def move_sweep(self):
        """Take a sweep out, to have it measured again, or put the bare device's in its place."""
        after, before = self.folder / "after" / SWEEP, self.folder / "before" / SWEEP
        how = self.random.choice(["after", "after", "before", "swap"])
        if how == "swap" and after.exists() and before.exists():
            shutil.copyfile(before, after)
        else:
            (before if how == "before" else after).unlink(missing_ok=True)
        self.edited = True

    def design_over(self):
        """Design into the run's folder: by the command, which must refuse, or by hand."""
        target, before = self.folder / "design", self.folder / "before/dut.s1p"
        if self.random.random() < 0.5:
            shutil.copytree(self.home / "other design", target, dirs_exist_ok=True)
            self.edited = True
            return
        kept = {file: file.read_bytes() for file in target.glob("*")}
        self.command("design", before, "--at", "1.3GHz", "--out", target)
        assert kept == {file: file.read_bytes() for file in target.glob("*")}

    def report(self):
        if shows_a_pass(write_run_report(self.folder)):
            stored = json.loads((self.folder / "result.json").read_text(encoding="utf-8"))
            assert stored["passed"], "the report and result.json disagree"
            self._judge(self.folder, stored["name"])

    def replay(self):
        limit = self.random.choice([None, *CHOICES["limit"]])
        spec = limit and Spec(require=f"reflectance <= {limit} dB")
        out = self.folder.with_name(f"replay {self.counts['replay']}")
        result = replay(self.folder, out, report=False, spec=spec)
        if result.verification is not None and result:
            self._judge(out, result.verification.name, limit)

    def _either_config(self):
        own = self.folder / "config.toml"
        return own if own.exists() and self.random.random() < 0.5 else self.config

    def _judge_files(self, folder):
        result, report = folder / "result.json", folder / "report.html"
        stored = json.loads(result.read_text(encoding="utf-8")) if result.exists() else {}
        passed = stored.get("state") == "verified" and stored["passed"]
        if passed:
            self._judge(folder, stored["name"])
        assert passed or not (report.exists() and shows_a_pass(report)), "a report outlived it"

    def _judge(self, folder, name, limit=None):
        """Hold a PASS for the unit `name` against the folder's own sweep, config and design."""
        self.counts["passes judged"] += 1
        config = tomllib.loads((folder / "config.toml").read_text())
        sweep = folder / "after" / SWEEP
        assert sweep.exists(), "PASS without a sweep"
        assert name == config["dut"]["name"] == self.sweeps_of[sweep.read_bytes()], "another unit"
        made = json.loads((folder / "design/design.json").read_text(encoding="utf-8"))
        at, (low, high) = config["match"]["at"], config["verify"]["band"]
        assert made["frequency_hz"] == at, "another design"
        hertz, real, imaginary = np.loadtxt(sweep, comments=("!", "#")).T
        judged = (hertz == at) | ((low <= hertz) & (hertz <= high))
        worst = 20 * np.log10(np.hypot(real, imaginary)[judged].max())
        assert worst <= (limit or config["verify"]["limit"]), f"PASS at {worst:.1f} dB"

    @staticmethod
    def command(*words):
        app(list(map(str, words)), standalone_mode=False)


@contextmanager
def open_lab(home):
    """Yield a `Lab` that works in `home`. Nothing waits for the disk."""
    with (
        patch("os.fsync"),
        Simulator("pna", Bench(BARE, noise_db=-60)) as simulator,
    ):
        yield Lab(simulator, Path(home))
