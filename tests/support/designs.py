"""Designs that several tests use, and scikit-rf's own account of a network."""

from functools import cache

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

from scm_lab.core.networks import make_network
from scm_lab.devices import builtin_device
from scm_lab.specs import Spec
from scm_lab.synthesis import design, predict

SWEEP_HZ = np.linspace(3e9, 7e9, 401)
ANY_PHASE = Spec(kind="other")
ON_CHIP = {"q_inductor": 20, "q_capacitor": 100}


@cache
def balun(step=1):
    return builtin_device("balun", SWEEP_HZ[::step])


@cache
def balun_design(**options):
    return design(balun(), 5e9, **options)


BOARD = {
    "footprint": ["shunt", "series", "shunt"],
    "device_line": "70 ps",
    "pad": "0.15 pF",
    "via": "0.4 nH",
    "trace": "0.3 nH",
    "2": {"feed_line": {"delay": "-20 ps", "impedance": 45}},
}
GIVEN = {
    "matched": (
        "1: series 3.788nH, shunt 0.5238pF, series 4.445nH; 2: shunt 1.204pF, series 1.216pF; "
        "3: shunt 0.7892pF, series 0.6274pF, shunt 0.2059pF",
        {},
    ),
    "resistor": ("1: series 22ohm, shunt 2nH; 2: shunt 1k, series 1pF; 3: series 0R", ON_CHIP),
    "bridge": (
        "1: series 1pF, shunt 2nH; 2: series 1nH, shunt 3nH, series 2pF; 3: shunt 1pF; "
        "2-1: 1.5pF after 2,1; 1-3: 4nH after 0",
        ON_CHIP | {"board": {"pad": "0.1 pF", "via": "0.2 nH", "trace": "0.1 nH"}},
    ),
    "board": (
        "1: series 1pF, shunt 2nH; 2: shunt 1pF, series jumper, shunt 150ohm",
        ON_CHIP | {"board": BOARD},
    ),
}


@cache
def given_design(name, **options):
    """A design for the balun that takes no search."""
    parts, usual = GIVEN[name]
    return predict(balun(10), parts, 5e9, **usual | options)


def reflectance_db(network, at_hz):
    s = network.s[np.abs(network.f - at_hz).argmin()]
    return 20 * np.log10(np.abs(s.diagonal()).max() + 1e-15)


def series_part(frequency_hz, impedance, pad=0.0):
    """A maker's measurement of a part in series, with an admittance to ground at its first pad."""
    chain = np.moveaxis(
        [[1 + 0 * impedance, impedance], [pad + 0 * impedance, 1 + pad * impedance]], -1, 0
    )
    return make_network(frequency_hz, skrf.network.a2s(chain, 50))


def skrf_two_port(network, frequency_hz):
    """Cascade a port's parts from their values alone, in 50 ohm."""
    media = DefinedGammaZ0(skrf.Frequency.from_f(frequency_hz, unit="Hz"), z0=50)
    whole = media.thru()
    for element in network.elements:
        if element.lumped:
            kinds = {"L": media.inductor, "C": media.capacitor, "R": media.resistor}
            part = kinds[element.kind](element.value)
            if element.q:
                reactance = 2 * np.pi * element.frequency_hz * element.value
                reactance = reactance if element.kind == "L" else 1 / reactance
                part = part ** media.resistor(reactance / element.q)
        else:
            angle = np.radians(element.value) * frequency_hz / element.frequency_hz
            part = media.thru()
            part.s = part.s * np.exp(-1j * angle)[:, None, None]
        if element.place == "shunt":
            part = media.shunt(part ** (media.open() if element.end == "open" else media.short()))
        whole = whole**part
    return whole


def skrf_behind(device, two_ports):
    """Connect a two-port's second port to each port of the device."""
    if device.nports == 2:
        # `connect` keeps the order of the ports only for larger devices.
        return two_ports[0] ** device ** two_ports[1].flipped()
    for index, two_port in enumerate(two_ports):
        device = skrf.network.connect(device, index, two_port, 1)
    return device


def random_device(ports, frequency_hz, seed=0, z0=50):
    """A passive device that is neither reciprocal nor symmetric."""
    rng = np.random.default_rng(seed)
    s = rng.normal(size=(ports, ports)) + 1j * rng.normal(size=(ports, ports))
    turn = np.exp(-2j * np.pi * np.asarray(frequency_hz) * 30e-12)[:, None, None]
    return make_network(frequency_hz, 0.9 * s / np.linalg.norm(s, 2) * turn, z0)
