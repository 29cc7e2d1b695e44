"""Configs, and a bench that the procedures take for a real one."""

from contextlib import contextmanager

import numpy as np
from known_networks import lopsided

from scm_lab.files import write_network
from scm_lab.instruments.simulation import Bench, Simulator
from scm_lab.procedures import Operator

AXIS = np.linspace(1e9, 1.4e9, 21)
LOAD_10_DB = "0.316227766@40"
LOAD = 0.316227766 * np.exp(1j * np.radians(40))

PAPER_PLAN = """
[calibration.aligned]
recall = "PROBES_ALIGNED"
[calibration.right_angle]
recall = "PROBES_90"
[[step]]
calibration = "aligned"
ports = [2, 3]
[[step]]
calibration = "right_angle"
ports = [1, 2]
[[step]]
calibration = "right_angle"
ports = [3, 1]
"""
ONE_PATH = '[calibration.cables]\nfile = "cables.cal"\nmethod = "one-path"\n'
MATCH = """
[match]
at = "1.2 GHz"
[design]
topology = "l"
trials = 20
"""


def device(ports=3, seed=0):
    return lopsided(ports, AXIS, seed)


def write_config(
    folder, *, address="sim:pna", ports=3, load="measure", tables=PAPER_PLAN, instrument="", sim=""
):
    """Write a config for `device(ports)` with a 10 dB idle load and no noise."""
    text = f"""
[instrument]
address = "{address}"
{instrument}
[sweep]
start = "1 GHz"
stop = "1.4 GHz"
points = {len(AXIS)}
[dut]
ports = {ports}
load = "{load}"
{tables}
"""
    if address.startswith("sim:"):
        write_network(device(ports), folder / f"truth.s{ports}p")
        text += f'[simulation]\ndut = "truth.s{ports}p"\nload = "{LOAD_10_DB}"\n{sim}\n'
    path = folder / "bench.toml"
    path.write_text(text, encoding="utf-8")
    return path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def error_of(result, truth=None):
    measured = result.before.network
    return np.abs(measured.s - (truth or device(measured.nports)).s).max()


class Hands(Operator):
    """Moves the cables of a bench. `slips` gives, by prompt number, other ports or an exception."""

    def __init__(self, bench=None, slips=(), decision="record"):
        self.bench, self.slips, self.decision = bench, dict(slips), decision
        self.asked, self.told, self.findings = [], [], []

    def inform(self, message):
        self.told.append(message)

    def connect(self, instruction):
        self.asked.append(instruction)
        slip = self.slips.get(len(self.asked))
        if isinstance(slip, BaseException):
            raise slip
        if self.bench is None:
            return
        if instruction.standard:
            self.bench.connect_standard(instruction.standard, instruction.position)
        elif instruction.idle_load_of:
            self.bench.connect_idle_load(instruction.idle_load_of, instruction.position)
        else:
            self.bench.connect(slip or instruction.ports, instruction.position)

    def review(self, findings):
        self.findings += findings
        return self.decision


@contextmanager
def lab(model="pna", **options):
    """Serve a VNA that a config reaches by its VISA address."""
    with Simulator(model, Bench(device(), load=LOAD, **options)) as simulator:
        yield simulator
