"""How long a design takes, at 401 points: `python benchmarks/design.py`."""

# ruff: noqa: I001  (harness sets the BLAS threads, so it comes before numpy)
from harness import Scoreboard, best_times

import sys
from functools import partial

import numpy as np

from scm_lab.devices import builtin_device
from scm_lab.synthesis import design

LOSSY = {"q_inductor": 20, "q_capacitor": 100}


def main() -> int:
    balun = builtin_device("balun", np.linspace(3e9, 7e9, 401))
    # The array is moved from 100 GHz to 1 GHz, where standard values exist for it.
    array = builtin_device("array10", np.linspace(90e9, 110e9, 401))
    array.frequency = builtin_device("balun", array.f / 100).frequency
    board = Scoreboard()
    design(balun, 5e9, topology="l", series="E24", band_hz="4.9:5.1GHz")  # Imports are not timed.
    for device, at_hz, band, target_s in ((balun, 5e9, 0.04, 3), (array, 1e9, 0.01, 30)):
        cases = {
            "ideal parts": {},
            "Q 20 and 100": LOSSY,
            "Q and E24": LOSSY | {"series": "E24"},
            "Q, over a band": LOSSY | {"band_hz": (at_hz * (1 - band), at_hz * (1 + band))},
        }
        for label, options in cases.items():
            repeats = 2 if device.nports == 3 else 1
            (seconds,) = best_times(partial(design, device, at_hz, **options), repeats=repeats)
            board.at_most(f"{device.nports}-port design, {label} (s)", seconds, target_s)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
