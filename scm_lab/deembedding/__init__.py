"""Moving a measurement's reference plane through the fixture to the device."""

from scm_lab.deembedding.extension import Extension, find_extension
from scm_lab.deembedding.fixture import Deembedded, Fixture
from scm_lab.deembedding.methods import deembed, make_fixture
from scm_lab.deembedding.thru import split_thru

__all__ = [
    "Deembedded",
    "Extension",
    "Fixture",
    "deembed",
    "find_extension",
    "make_fixture",
    "split_thru",
]
