"""Lossless two-ports, and a device seen through one at each port (the paper's Sec. III)."""

import numpy as np
from numpy.typing import ArrayLike

from scm_lab.core.arrays import ComplexArray
from scm_lab.core.batched import add_to_diagonal, solve


def lossless_networks(gamma: ArrayLike, outer_phase: ArrayLike = 0.0) -> ComplexArray:
    """Return the lossless reciprocal two-ports (..., N, 2, 2) that show `gamma` (..., N).

    The paper's eq. 2, with t = √(1 − |Γ|²) and φ = `outer_phase` in radians:

        F = [[−Γ* exp(2jφ), t exp(jφ)], [t exp(jφ), Γ]]

    The first port faces outward, the second faces the device.
    """
    inner = np.asarray(gamma, dtype=complex)
    turn = np.cos(outer_phase) + 1j * np.sin(outer_phase)
    networks = np.empty((*inner.shape, 2, 2), dtype=complex)
    networks[..., 0, 0] = -inner.conj() * turn**2
    networks[..., 0, 1] = networks[..., 1, 0] = np.sqrt(1 - np.abs(inner) ** 2) * turn
    networks[..., 1, 1] = inner
    return networks


def embed(s: ArrayLike, networks: ArrayLike) -> ComplexArray:
    """Return the device `s` (..., N, N) behind any two-ports `networks` (..., N, 2, 2).

    With A, B, C, D the diagonal matrices of every network's F11, F12, F21, F22:

        S' = A + B (1 − S D)⁻¹ S C

    This is the paper's eq. 4 without S⁻¹, since a well-matched device is often singular.
    Leading axes broadcast. Where the connection itself is singular, the result is NaN.
    """
    f = np.asarray(networks, dtype=complex)
    return _embed(
        np.asarray(s, dtype=complex), f[..., 0, 0], f[..., 0, 1], f[..., 1, 0], f[..., 1, 1]
    )


def embed_lossless(s: ComplexArray, gamma: ComplexArray) -> ComplexArray:
    """Return `embed(s, lossless_networks(gamma))` without building the networks."""
    through = np.sqrt(1 - gamma.real**2 - gamma.imag**2)
    return _embed(s, -gamma.conj(), through, through, gamma)


def loop_matrix(s: ComplexArray, gamma: ComplexArray) -> ComplexArray:
    """Return 1 − S Γ, which is singular where the terminations make the device oscillate."""
    return add_to_diagonal(s * -gamma[..., None, :], 1.0)


def _embed(
    s: ComplexArray, a: ComplexArray, b: ComplexArray, c: ComplexArray, d: ComplexArray
) -> ComplexArray:
    inner = solve(loop_matrix(s, d), s * c[..., None, :])
    inner *= b[..., :, None]
    return add_to_diagonal(inner, a)
