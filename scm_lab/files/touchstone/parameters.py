"""From Z, Y, H, G and mixed-mode matrices to the S-parameters of ports."""

import re
from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.files.parsing.source import Source, quote
from scm_lab.files.touchstone.header import Header

# +1 where a matrix takes the port's current and gives its voltage, -1 the other way round.
_DRIVES = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}
MODE_WEIGHTS = {"S": [1.0], "D": [0.5**0.5, -(0.5**0.5)], "C": [0.5**0.5] * 2}
_MODE = re.compile(r"S(\d{1,4})|[DC](\d{1,4}),(\d{1,4})", re.ASCII)


def to_scattering(matrix: ComplexArray, parameter: str, z0: FloatArray | None) -> ComplexArray:
    """Return S, with NaN where it does not exist. Without `z0` the matrix is normalised already.

    scikit-rf normalises Y, H and G like Z, and takes H and G by way of a Z that may not exist.
    """
    ports = matrix.shape[-1]
    drive = np.broadcast_to(_DRIVES[parameter], ports)
    if z0 is not None:
        scale = z0 ** (-drive / 2)
        matrix = matrix * scale[:, :, None] * scale[:, None, :]
    identity = np.eye(ports)
    singular = ~np.isfinite(np.linalg.slogdet(matrix + identity)[1])[:, None, None]
    s = np.linalg.solve(np.where(singular, identity, matrix + identity), matrix - identity)
    return np.where(singular, np.nan, drive[:, None] * s)


@dataclass(frozen=True)
class Modes:
    """A mixed-mode order. As in scikit-rf, a pair's lower port is its differential mode."""

    names: list[str]
    """What each port of the network is, such as `D2,3`."""
    rows: list[int]
    """The row of the file's matrix that each port takes."""
    from_terminals: FloatArray
    """The orthogonal matrix that makes these ports' waves from the single-ended ones."""

    @property
    def reference_factors(self) -> FloatArray:
        return np.array([{"S": 1, "D": 2, "C": 0.5}[name[0]] for name in self.names])


def read_modes(source: Source, header: Header, reference: ComplexArray) -> Modes | None:
    """Return the file's [Mixed-Mode Order], if it has one, checked against the references (N)."""
    if "mixed mode order" not in header.keywords:
        return None
    words, line = header.keywords["mixed mode order"], header.keyword_lines["mixed mode order"]
    ports = len(reference)
    rows, transform = [-1] * ports, np.zeros((ports, ports))
    refusal = source.error(
        f"[Mixed-Mode Order] must name each of the {ports} ports once: alone like S1, or in a "
        "pair with both its modes like D2,3 C2,3",
        line,
    )
    listed = set(words)
    for row, word in enumerate(words):
        found = _MODE.fullmatch(word)
        named = [int(port) - 1 for port in found.groups() if port] if found else [-1]
        if min(named) < 0 or max(named) >= ports or len(set(named)) < len(named):
            raise refusal
        if word[0] != "S":
            other, (a, b) = "C" if word[0] == "D" else "D", word[1:].split(",")
            if not {f"{other}{a},{b}", f"{other}{b},{a}"} & listed:
                raise refusal
            if reference[named[0]] != reference[named[1]]:
                raise source.error(f"the ports of {quote(word)} need the same reference", line)
        port = max(named) if word[0] == "C" else min(named)
        rows[port], transform[port, named] = row, MODE_WEIGHTS[word[0]]
    if len(words) != ports or -1 in rows:
        raise refusal
    return Modes([words[row] for row in rows], rows, transform)
