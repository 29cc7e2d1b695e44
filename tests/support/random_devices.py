"""Seeded devices for the matching and stability tests, and checks that share no code with them."""

import numpy as np
import skrf

from scm_lab.core.networks import make_network

# doi 10.1109/TMTT.2024.3372332, Table II: active, non-reciprocal and stable.
TABLE_II = np.array(
    [
        [-0.3942 + 0.0356j, -0.2955 - 0.1378j, -0.1503 + 0.2054j],
        [-0.1103 + 0.2873j, 0.3640 - 0.3848j, -0.2612 + 0.5875j],
        [0.2428 - 0.0124j, -0.1596 - 0.2642j, 0.2359 + 0.3275j],
    ]
)
# Meets the paper's bound 1 and can still oscillate.
COUNTER_EXAMPLE = np.array(
    [
        [0.37 - 0.13j, 0.27 - 0.71j, -0.39 - 0.67j],
        [-0.12 - 0.33j, 0.05 + 0.45j, -0.31 + 0.22j],
        [0.26 + 0.17j, -0.3 - 0.24j, -0.13 - 0.18j],
    ]
)
TEE = 2 / 3 - np.eye(3)


def as_network(s, z0=50.0):
    """A matrix at 1 GHz, or a stack of them from 1 GHz up in steps of 1 MHz."""
    stack = np.reshape(s, (-1, *np.shape(s)[-2:]))
    return make_network(1e9 + 1e6 * np.arange(len(stack)), stack, z0)


def matrices(rng, points, ports, gain):
    """Unrelated non-reciprocal matrices whose largest singular value is `gain`."""
    s = rng.normal(size=(points, ports, 2 * ports)).view(complex)
    return s * gain / np.linalg.svdvals(s)[:, :1, None]


def unitary(rng, points, ports):
    """Lossless, non-reciprocal matrices."""
    u, _, v = np.linalg.svd(matrices(rng, points, ports, 1.0))
    return u @ v


def mismatched(rng, s, size):
    """The devices behind lossless two-ports that show reflectances of magnitude `size`."""
    gamma = size * np.exp(2j * np.pi * rng.random(s.shape[:2]))
    one, through = np.eye(s.shape[-1]), np.sqrt(1 - np.abs(gamma) ** 2)
    inner = np.linalg.solve(one - s * gamma[:, None, :], s)
    return through[:, :, None] * inner * through[:, None, :] - one * gamma.conj()[:, None, :]


def amplified(rng, s, decades=1.0):
    """D S D⁻¹ for a random positive D: as stable as S, but with gain."""
    scale = 10 ** rng.uniform(-decades, decades, s.shape[:2])
    return s * scale[:, :, None] / scale[:, None, :]


def cascaded(s, networks):
    """One matrix behind its two-ports, connected by scikit-rf."""
    whole = as_network(s)
    if len(s) == 2:  # `connect` renumbers the ports when both sides are two-ports
        return (as_network(networks[0]) ** whole ** as_network(networks[1]).flipped()).s[0]
    for port, two_port in enumerate(networks):
        whole = skrf.network.connect(whole, port, as_network(two_port), 1)
    return whole.s[0]
