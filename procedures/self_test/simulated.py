"""The hands that make a self-test's connections on a simulated bench."""

import numpy as np

from scm_lab.core.networks import make_network
from scm_lab.instruments.simulation import Bench
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.self_test.judging import BARE, ISOLATOR, OPEN_CABLE

_NOISE_DB = -70.0
_DELAY_S = 0.5e-9


class SimulatedHands(Operator):
    """Shows each instruction to `operator`, and carries it out on `bench`, which gets noise."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self.bench: Bench | None = None

    def connect(self, instruction: Instruction) -> None:
        self._operator.connect(instruction)
        if self.bench is None:
            return
        frequency_hz = np.linspace(0, 70e9, 1401)
        back = 0.05 if instruction.standard == ISOLATOR else 0.95
        lag = np.exp(-2j * np.pi * frequency_hz * _DELAY_S)[:, None, None]
        self.bench.noise_db = self.bench.noise_db or _NOISE_DB
        self.bench.device = make_network(frequency_hz, lag * [[0.02, back], [0.95, 0.01j]])
        self.bench.connect(() if instruction.standard == BARE else (1, 2))
        if instruction.standard == OPEN_CABLE:
            self.bench.lift_probe(2)
