"""Pair measurements on arrays, with noise and with an operator who can slip."""

from itertools import combinations, permutations

import numpy as np
from known_networks import lopsided

from scm_lab.assembly import assemble, check_sweeps, supported_match
from scm_lab.core.embedding import embed
from scm_lab.core.networks import make_network
from scm_lab.matching import match

MISTAKES = ("swapped", "wrong-port", "not-moved", "open")


def noise(rng, shape, level_db):
    """Complex Gaussian noise whose rms magnitude is `level_db`."""
    if level_db is None:
        return np.zeros(shape)
    return 10 ** (level_db / 20) * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def terminated(s, kept, loads):
    """End one idle port after another, by the textbook formula for a single load."""
    s = s.copy()
    loads = np.broadcast_to(loads, s.shape[:2])
    for port in set(range(s.shape[1])) - set(kept):
        echo = loads[:, port] / (1 - s[:, port, port] * loads[:, port])
        s = s + echo[:, None, None] * s[:, :, port, None] * s[:, None, port, :]
    return s[:, kept][:, :, kept]


def measure(device, ports, load=0.0, *, noise_db=None, rng=None):
    kept = [port - 1 for port in ports]
    s = terminated(device.s, kept, load)
    return make_network(device.f, s + noise(rng, s.shape, noise_db), device.z0[:, kept])


def all_pairs(ports):
    return list(combinations(range(1, ports + 1), 2))


def measure_all(device, load=0.0, *, keys=None, noise_db=None, seed=0):
    rng = np.random.default_rng(seed)
    return {
        key: measure(device, key, load, noise_db=noise_db, rng=rng)
        for key in keys or all_pairs(device.nports)
    }


def in_the_air(device, ports, end, load=0.0, *, noise_db=None, rng=None):
    """The sweep when one probe misses its pad, which leaves that device port open."""
    loads = np.broadcast_to(load, device.s.shape[:2]).astype(complex)
    loads[:, ports[end] - 1] = 1
    s = np.zeros((len(device.f), 2, 2), dtype=complex)
    s[:, end, end] = 0.99 * np.exp(-2j * np.pi * device.f * 2e-12)
    s[:, 1 - end, 1 - end] = terminated(device.s, [ports[1 - end] - 1], loads)[:, 0, 0]
    return make_network(device.f, s + noise(rng, s.shape, noise_db))


def one_way(network):
    """What a VNA with one source saves."""
    return make_network(network.f, network.s * [1, 0], network.z0)


def real_pairs(shared_data, name):
    """The files of a real measurement in the outside data, by ports."""
    folder = shared_data / name
    if name == "balun-pairs":
        return {(i, j): folder / f"lattice ports {i} {j}.s2p" for i, j in all_pairs(3)}
    if name == "hybrid-nanovna":
        return {(i, j): folder / f"dut_raw_{j}{i}.s2p" for i, j in permutations(range(1, 5), 2)}
    stems = {(1, 2): "in_outp_outn", (1, 3): "in_outn_outp", (2, 3): "outp_outn_in"}
    return {key: folder / f"evalboard_{stem}_50ohm_5V_pinm20dBm.s2p" for key, stem in stems.items()}


def _bench(rng, seed, frequency_hz):
    """A random device of 3 to 5 ports, a plan, and a load that is declared well or badly."""
    device = lopsided(int(rng.integers(3, 6)), frequency_hz, seed, rng.uniform(0.7, 0.99))
    keys = [key[:: rng.choice([1, -1])] for key in all_pairs(device.nports)]
    rng.shuffle(keys)
    turn = np.exp(2j * np.pi * rng.random())
    cases = [(0.1 * turn, "ideal"), (0.316 * turn,) * 2, (0.316 * turn, "fit"), (0, "ideal")]
    load, declared = cases[rng.integers(len(cases))]
    return device, keys, load, declared


def connection_run(seed, mistake=None):
    """Return the findings of one seeded measurement, and the sweep that was made wrongly.

    A clean run is checked after every sweep, so that a passing false alarm counts too.
    """
    rng = np.random.default_rng([seed, 1])
    device, keys, load, declared = _bench(rng, seed, np.linspace(1e9, 2e9, 21))
    options = {"noise_db": rng.uniform(-70, -45), "rng": rng}
    pairs = {key: measure(device, key, load, **options) for key in keys}
    place, end = int(rng.integers(mistake == "not-moved", len(keys))), int(rng.integers(2))
    key = keys[place]
    strayed = list(key)
    strayed[end] = rng.choice([port for port in range(1, device.nports + 1) if port not in key])
    actual = {"swapped": key[::-1], "wrong-port": strayed, "not-moved": keys[place - 1]}
    if mistake == "open":
        pairs[key] = in_the_air(device, key, end, load, **options)
    elif mistake:
        pairs[key] = measure(device, actual[mistake], load, **options)
    findings = ()
    for done in [len(keys)] if mistake else range(1, len(keys) + 1):
        so_far = {each: pairs[each] for each in keys[:done]}
        findings += check_sweeps(so_far, ports=device.nports, load=declared)
    return findings, key


def uncertainty_run(seed, points=21, smooth=False):
    """Return the stated and the true reflectance per port, in dB, of one noisy measurement.

    A `smooth` error is the same at every point of a sweep, as that of a poor contact is.
    """
    rng = np.random.default_rng([seed, 2])
    frequency_hz = np.linspace(1.4e9, 1.6e9, points) if points > 1 else [1.5e9]
    device, keys, load, declared = _bench(rng, seed, frequency_hz)
    level_db = rng.uniform(-70, -45)
    pairs = measure_all(device, load, keys=keys)
    for network in pairs.values():
        network.s = network.s + noise(rng, (1 if smooth else points, 2, 2), level_db)
    assembly = assemble(pairs, load=declared, check=False)
    networks = match(assembly.network, 1.5e9, algorithm="newton").networks
    true = np.abs(np.diag(embed(device.s[points // 2], networks)))
    return supported_match(assembly, 1.5e9).reflectance_db, 20 * np.log10(true)
