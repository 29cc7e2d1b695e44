"""The simulated bench that a config describes, and the hands that move its cables."""

from contextlib import ExitStack

import numpy as np
import skrf

from scm_lab.core.networks import describe, interpolate, make_network, require_two_way
from scm_lab.core.references import change_reference
from scm_lab.devices import DEVICES, builtin_device
from scm_lab.files import read_network
from scm_lab.instruments.simulation import Bench, SimulatedSwitch, Simulator
from scm_lab.procedures.bench.actions import sweep_settings
from scm_lab.procedures.bench.operator import Instruction
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Plan
from scm_lab.synthesis import Design, build


def _device(config: Config) -> skrf.Network:
    """Return the device on the sweep's own points, so that building on it interpolates nothing."""
    name, axis = config.simulation.dut, sweep_settings(config).frequencies()
    device = builtin_device(name, axis) if name in DEVICES else read_network(config.resolve(name))
    require_two_way(device)
    if device.nports != config.dut.ports:
        raise config.error(
            ("dut", "ports"),
            f"is {config.dut.ports}, but the simulated device {describe(device)} has "
            f"{device.nports} ports; correct it, or set `dut` in [simulation]",
        )
    s = interpolate(device.f, device.s, axis, f"the simulated device {describe(device)}")
    z0 = interpolate(device.f, device.z0, axis, describe(device))
    return make_network(axis, change_reference(s, z0, np.full_like(z0, 50.0)), name=device.name)


class SimulatedBench:
    """Servers on 127.0.0.1 that live as long as `stack`."""

    def __init__(self, config: Config, stack: ExitStack) -> None:
        self._config, self._stack = config, stack
        self._device = _device(config)
        simulation = config.simulation
        self._bench = Bench(
            self._device,
            load=simulation.load,
            noise_db=simulation.noise_db,
            seed=simulation.seed,
            vna_ports=simulation.vna_ports,
            calibrations=simulation.calibrations,
        )
        model = config.instrument.address.removeprefix("sim:")
        # Whoever calibrates only on the host has no calibration active on the VNA.
        entries = config.calibration.values()
        calibrated = not entries or any(entry.recall for entry in entries)
        simulator = Simulator(model, self._bench, calibrated=calibrated)
        self.address = stack.enter_context(simulator).address

    def start_switch(self, plan: Plan, style: str) -> str:
        """Start a switch that is wired as the plan says, and return its address."""
        routes = {step.switch: (step.ports, step.position) for step in plan.steps if step.switch}
        return str(self._stack.enter_context(SimulatedSwitch(style, self._bench, routes)).address)

    def mount(self, design: Design) -> None:
        """Put the device on the bench as it is built to a design from imperfect parts."""
        simulation = self._config.simulation
        self._bench.device = build(
            design, self._device, tolerance=simulation.tolerance, seed=simulation.seed
        )

    def follow(self, instruction: Instruction) -> None:
        """Do what the operator was asked to."""
        if instruction.standard is not None:
            self._bench.connect_standard(instruction.standard, instruction.position)
        elif instruction.idle_load_of is not None:
            self._bench.connect_idle_load(instruction.idle_load_of, instruction.position)
        else:
            self._bench.connect(instruction.ports, instruction.position)
