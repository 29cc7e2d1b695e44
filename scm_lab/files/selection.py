"""Picking one block of a file that holds a sweep for each value of some variables."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

Selection: TypeAlias = Mapping[str, str | float] | str | Sequence[str] | None
"""Which block of an MDIF or CITI file: `{"Vg": -2}`, `"Vg=-2"` or `["Vg=-2", "Vd=3"]`."""
