"""How long a design takes, and how that grows: `python benchmarks/design.py`."""

# ruff: noqa: I001  (harness sets the BLAS threads, so it comes before numpy)
from harness import Scoreboard

import sys
import time

import numpy as np
import skrf

from scm_lab import Spec, builtin_device, design
from scm_lab.synthesis import Design
from scm_lab.core.networks import make_network
from scm_lab.devices.circuits import from_impedance

LOSSY = {"q_inductor": 20, "q_capacitor": 100}


def timed(device: skrf.Network, at_hz: float, **options: object) -> tuple[Design, float]:
    start = time.process_time()
    return design(device, at_hz, **options), time.process_time() - start


def row_of_antennas(ports: int, points: int) -> skrf.Network:
    """Series resonators near 1 GHz, a third of a wave apart, each a little different."""
    ratio, own = np.linspace(0.9, 1.1, points)[:, None, None], np.eye(ports)
    phase = 2 * ratio * np.abs(np.subtract.outer(*[np.arange(ports)] * 2)) + own
    tuned = ratio * np.linspace(0.95, 1.03, ports)
    z = np.where(own, 1.1 + 6j * (tuned - 1 / tuned), 1j * np.exp(-1j * phase) / phase)
    return make_network(1e9 * ratio.ravel(), from_impedance(0.5 * z))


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
            made, seconds = timed(device, at_hz, **options)
            note = f"{made.bandwidth_hz / 1e6:.0f} MHz, {made.worst_db:.1f} dB"
            board.at_most(f"{device.nports}-port design, {label} (s)", seconds, target_s, note)
    spec = Spec("0.98:1.02 GHz", maximise="efficiency", kind="antenna")
    usual, longer, larger = (
        timed(row_of_antennas(*size), 1e9, spec=spec, **LOSSY)[1]
        for size in ((3, 401), (3, 4001), (30, 401))
    )
    board.at_most("Ten times the points (times as long)", longer / usual, 10, f"{longer:.1f} s")
    board.at_most("Ten times the ports (times as long)", larger / usual, 1000, f"{larger:.1f} s")
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
