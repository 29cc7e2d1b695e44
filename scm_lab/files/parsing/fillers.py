"""What instruments write for the S-parameters of a two-port that they did not measure."""

import numpy as np

from scm_lab.core.arrays import ComplexArray
from scm_lab.files.parsing.source import Source

_FLOOR = 1e-10
"""Instruments that cannot write the decibels of zero write -200 dB or less."""


def clear_fillers(source: Source, s: ComplexArray, decibels: bool) -> None:
    """Make a filled S12 and S22 zero, and warn of any other parameter that looks filled."""
    ones = (s == 1).all(axis=0)
    reverse = s[:, :, 1]
    if ones[:, 1].all() and (decibels or not ones[:, 0].all()):
        filler = "0 0" if decibels else "1 0"
        source.warn(
            "one-way", f"S12 and S22 are `{filler}` throughout, so this is read as a one-way sweep"
        )
        reverse[:], ones[:, 1] = 0, False
    elif abs(reverse[0, 0]) < 2 * _FLOOR:
        size = np.abs(reverse) / _FLOOR
        if (size < 1.001).all() and (decibels or (size > 0.999).all()):
            reverse[:] = 0
    # An ideal thru or open is 1 as well, but then nothing leaves by the other port.
    filled = [
        f"S{row + 1}{column + 1}"
        for row, column in np.argwhere(ones)
        if (ones[1 - row, column] and not ones.all())
        or (s[:, 1 - row, column] != s[0, 1 - row, column]).any()
    ]
    if filled:
        source.warn(
            "unmeasured-filler",
            f"exactly 1 (0 dB) throughout, as some analysers write for what they did not "
            f"measure: {', '.join(filled)}; export all four S-parameters",
        )
