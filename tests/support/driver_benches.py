"""A simulated bench with a driver connected to it, for the drivers' tests."""

import contextlib

import numpy as np
from known_networks import lopsided
from relays import Relay

from scm_lab.instruments import SweepSettings, connect
from scm_lab.instruments.simulation import Bench, Simulator

FAMILIES = ["pna", "ena", "znb", "cmt", "librevna", "nanovna"]
WITH_RF_SWITCH = FAMILIES[:4]
SWEEP = SweepSettings(0.2e9, 1.2e9, 21, if_bandwidth_hz=1e3, power_dbm=-12.0)
# Six digits of text on the LibreVNA, single precision on the NanoVNA, doubles on the others.
PRECISION = dict.fromkeys(FAMILIES, 1e-12) | {"librevna": 2e-6, "nanovna": 2e-6}


def device(ports=2, frequency_hz=None):
    return lopsided(ports, SWEEP.frequencies() if frequency_hz is None else frequency_hz)


def calibration(family, name):
    slots = {"PROBES_ALIGNED": "0", "PROBES_90": "1"}
    return slots[name] if family == "nanovna" else name


def error(vna, measured, expected):
    """The largest difference from the true S-parameters, in the terms that this VNA measures."""
    columns = slice(1) if vna.one_way else slice(None)
    return np.abs(measured.s - expected)[:, :, columns].max()


@contextlib.contextmanager
def connected(family, bench=None, **options):
    with (
        Simulator(family, bench or Bench(device())) as simulator,
        connect(simulator.address, **options) as vna,
    ):
        yield vna, simulator


@contextlib.contextmanager
def relayed(family, *, rewrite=None, alter=None, **options):
    """The same with a `Relay` in between, which changes commands or replies."""
    with (
        Simulator(family, Bench(device())) as simulator,
        Relay(simulator, rewrite=rewrite, alter=alter) as relay,
        connect(relay.address, **options) as vna,
    ):
        yield vna, relay
