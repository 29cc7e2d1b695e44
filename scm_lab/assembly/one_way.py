"""Pairs of a reciprocal device that were swept in one direction only.

Such a sweep of ports (i, j) gives the reflection at i and the transmission to j, both while j
ends in the VNA's load match L. With Mij = Mji, all that it lacks is Mjj:

    Mji = transmission (1 − Mjj L)        Mii = reflection − Mji² L / (1 − Mjj L)

Mjj follows from the sweeps that drive port j, by the equation in `repeats`. Those may lack
something themselves, so all are solved together, by iteration.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scm_lab.assembly.repeats import by_port
from scm_lab.assembly.sweeps import Sweep
from scm_lab.core.arrays import ComplexArray
from scm_lab.errors import InputError

MAX_ROUNDS = 200
SETTLED = 1e-13
NEEDS_MATCHED_LOADS = (
    "the idle loads reflect too much for the unmeasured entries to be filled in; end the idle "
    "ports in matched loads, or measure every pair in both directions"
)


def fill_reverse(sweeps: Sequence[Sweep], gamma: ComplexArray) -> list[Sweep]:
    """Return the sweeps with the reverse direction of each one-way sweep filled in.

    A port that no sweep has driven yet is taken as matched, which serves for the checks.
    """
    filled = [_with_far_end(sweep, np.zeros(len(gamma), complex)) for sweep in sweeps]
    if not any(sweep.one_way for sweep in sweeps):
        return filled
    for _ in range(MAX_ROUNDS):
        reflections = {
            port: np.mean([reading.reflection for reading in readings], axis=0)
            for port, readings in by_port(filled, gamma).items()
        }
        change = 0.0
        for place, (sweep, last) in enumerate(zip(sweeps, filled, strict=True)):
            if sweep.one_way and sweep.ports[1] in reflections:
                load = gamma[:, sweep.index[0]]
                echo = last.s[:, 1, 0] ** 2 * load / (1 - last.s[:, 0, 0] * load)
                filled[place] = _with_far_end(sweep, reflections[sweep.ports[1]] - echo)
                change += np.abs(filled[place].s - last.s).max()
        if change < SETTLED * len(sweeps):
            return filled
    raise InputError(NEEDS_MATCHED_LOADS)


def _with_far_end(sweep: Sweep, far_end: ComplexArray) -> Sweep:
    if sweep.load_match is None:
        return sweep
    loop = 1 - far_end * sweep.load_match
    through = sweep.s[:, 1, 0] * loop
    near_end = sweep.s[:, 0, 0] - through**2 * sweep.load_match / loop
    return replace(sweep, s=np.stack([near_end, through, through, far_end], 1).reshape(-1, 2, 2))
