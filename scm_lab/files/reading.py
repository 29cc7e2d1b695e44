"""`read_network`: the one way in for network data."""

import io
from pathlib import Path

import skrf

from scm_lab.errors import InputError
from scm_lab.files.text import read_text
from scm_lab.networks import make_network
from scm_lab.storage import PathLike


def read_network(path: PathLike) -> skrf.Network:
    """Return the network in a Touchstone file."""
    stream = io.StringIO(read_text(path))
    stream.name = str(path)
    try:
        file = skrf.io.Touchstone(stream)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path} is not a Touchstone file: {error}") from error
    if not len(file.f):
        raise InputError(f"{path} holds no data")
    comments = "\n".join(line.strip() for line in file.comments.splitlines())
    network = make_network(file.f, file.s, file.z0, name=Path(path).stem, comments=comments)
    network.params = {"path": str(path)}
    return network
