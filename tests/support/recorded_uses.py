"""A script that uses a VNA in many ways. The sample transcripts are recordings of it.

python recorded_uses.py FOLDER      records it, with whichever scm-lab is installed
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from scm_lab.instruments import Recorder, SweepSettings, connect
from scm_lab.instruments.simulation import Bench, Simulator

FAMILIES = ["pna", "ena", "znb", "cmt", "librevna", "nanovna"]
SWEEP = SweepSettings(3.5e9, 4e9, 3, if_bandwidth_hz=1e3)


def use(address, transcript, inject=lambda fault: None):
    """Return all that was measured, as one flat array."""
    with connect(address, timeout_s=0.3, transcript=transcript) as vna:
        vna.configure(SWEEP)
        found = [vna.sweep((1,))]
        assert vna.correction().on and vna.port_count == 2
        vna.recall({"nanovna": "2", "librevna": "my cal"}.get(vna.family, "PROBES_90"))
        vna.configure(replace(SWEEP, averages=2, spacing="log"))
        found += [vna.sweep(raw=True), vna.switch_terms()]
        vna.rf_off()
        inject("garble")
        found.append(vna.sweep())
        return np.concatenate([each.s.ravel() for each in found if each]), vna.take_warnings()


def record(family, path):
    bench = Bench(noise_db=-50, calibrations={"my cal": "aligned"})
    with Simulator(family, bench) as simulator, Recorder(path) as recorder:
        return use(simulator.address, recorder, simulator.inject)[0]


if __name__ == "__main__":
    for family in FAMILIES:
        values = record(family, Path(sys.argv[1], f"{family}.jsonl"))
        np.savetxt(Path(sys.argv[1], f"{family}.txt"), values.view(float), "%.17g")
