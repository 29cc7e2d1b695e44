"""Arrays that hold a value for each combination of frequency and other variables."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from scm_lab.core.arrays import FloatArray, IntArray
from scm_lab.files.selection import Variables


@dataclass(frozen=True)
class Grid:
    """The frequencies with their lines, and the other variables, the slowest first.

    Frequency comes after `frequency_place` of those.
    """

    frequency_hz: FloatArray
    lines: IntArray
    variables: dict[str, list[str]]
    frequency_place: int

    @property
    def size(self) -> int:
        """The number of values in an array."""
        return math.prod(self._shape())

    def blocks(self) -> list[Variables]:
        """Return each combination of the variables."""
        combinations = product(*self.variables.values())
        return [dict(zip(self.variables, values, strict=True)) for values in combinations]

    def places(self, chosen: Variables) -> range | None:
        """Return where in an array the sweep at the chosen values lies, if it has one."""
        if any(chosen.get(name) not in values for name, values in self.variables.items()):
            return None
        index = [values.index(chosen[name]) for name, values in self.variables.items()]
        index.insert(self.frequency_place, 0)
        shape = self._shape()
        start = sum(at * math.prod(shape[axis + 1 :]) for axis, at in enumerate(index))
        step = math.prod(shape[self.frequency_place + 1 :])
        return range(start, start + step * len(self.frequency_hz), step)

    def _shape(self) -> list[int]:
        shape = [len(values) for values in self.variables.values()]
        shape.insert(self.frequency_place, len(self.frequency_hz))
        return shape


def spelled(values: FloatArray) -> list[str]:
    """Return a variable's values as a person would type them."""
    return [f"{value:.12g}" for value in np.asarray(values).tolist()]
