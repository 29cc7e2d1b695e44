"""Do a recorded run again at a desk, with no instrument, and compare the numbers.

python examples/replay.py RUN_FOLDER NEW_FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import scm_lab
from scm_lab.procedures import replay

recorded, new = sys.argv[1:3]
result = replay(recorded, new, report=False)
device = result.before.network
original = scm_lab.read_network(Path(recorded) / "before" / f"dut.s{device.nports}p")
print(f"Replayed as far as: {result.state}", "(simulated data)" if result.simulated else "")
print(f"Largest difference from the recording: {np.abs(device.s - original.s).max():.1g}")
