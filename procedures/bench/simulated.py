"""The simulated bench that a config describes, and the hands that move its cables."""

from contextlib import ExitStack
from functools import cached_property

from scm_lab.instruments.simulation import Bench, SimulatedLibreCal, SimulatedSwitch, Simulator
from scm_lab.procedures.bench.operator import Instruction
from scm_lab.procedures.bench.setup import SimulationSetup
from scm_lab.procedures.plan import Plan
from scm_lab.synthesis import Design, build


class SimulatedBench:
    """Servers on 127.0.0.1 that live as long as `stack`."""

    def __init__(self, address: str, truth: SimulationSetup, stack: ExitStack) -> None:
        self._truth, self._stack = truth, stack
        self._device = truth.device()
        self._bench = Bench(
            self._device,
            load=truth.load,
            noise_db=truth.noise_db,
            seed=truth.seed,
            vna_ports=truth.vna_ports,
            calibrations=truth.calibrations,
        )
        model = address.removeprefix("sim:")
        simulator = Simulator(model, self._bench, calibrated=truth.calibrated)
        self.address = stack.enter_context(simulator).address

    def start_switch(self, plan: Plan, style: str) -> str:
        """Start a switch that is wired as the plan says, and return its address."""
        routes = {step.switch: (step.ports, step.position) for step in plan.steps if step.switch}
        return str(self._stack.enter_context(SimulatedSwitch(style, self._bench, routes)).address)

    @cached_property
    def librecal_address(self) -> str:
        """The address of a LibreCAL, which is started when it is first asked for."""
        return str(self._stack.enter_context(SimulatedLibreCal(self._bench)).address)

    def mount(self, design: Design, seed: int | None = None) -> None:
        """Put the device on the bench as it is built to a design from imperfect parts."""
        truth = self._truth
        seed = truth.seed if seed is None else seed
        fixture = truth.fixture()
        bare = fixture.remove(self._device).network if fixture else self._device
        built = build(design, bare, tolerance=truth.tolerance, seed=seed, board=truth.board)
        self._bench.device = fixture.add(built) if fixture else built

    def follow(self, instruction: Instruction) -> None:
        """Do what the operator was asked to."""
        if instruction.standard is not None:
            self._bench.connect_standard(instruction.standard, instruction.position)
        elif instruction.idle_load_of is not None:
            self._bench.connect_idle_load(instruction.idle_load_of, instruction.position)
        else:
            self._bench.connect(instruction.ports, instruction.position)
