"""A real or simulated bench with its operator. Every procedure opens its instruments here."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict

from scm_lab.errors import InputError
from scm_lab.instruments import Recorder, Vna
from scm_lab.procedures.bench.actions import Actions
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.bench.setup import BenchSetup
from scm_lab.procedures.bench.simulated import SimulatedBench
from scm_lab.procedures.bench.source import Reading, Request, SweepSource, VnaInfo
from scm_lab.procedures.plan import Plan
from scm_lab.storage import PathLike

log = logging.getLogger(__name__)


class LiveBench(SweepSource):
    """The instruments. None is connected until it is needed."""

    def __init__(
        self, setup: BenchSetup, operator: Operator, transcript: PathLike | None, stack: ExitStack
    ) -> None:
        self._setup, self._operator = setup, operator
        self._transcript, self._stack = transcript, stack
        truth = setup.simulation
        self.simulated = SimulatedBench(setup.address, truth, stack) if truth else None
        self._instrument: VnaInfo | None = None
        self._switch_is_open = False
        self._tried: set[str] = set()

    @property
    def vna(self) -> Vna:
        """The driver. A replay repeats only what goes through `take`."""
        self.identify()
        return self._actions.vna

    def identify(self) -> VnaInfo:
        if self._instrument is None:
            setup, path = self._setup, self._transcript
            recorder = None if path is None else self._stack.enter_context(Recorder(path))
            self._actions = Actions(setup, recorder)
            self._stack.callback(self._actions.close)
            log.info("Connecting to %s", setup.address)
            self._instrument = self._actions.perform(
                "open_vna",
                address=self.simulated.address if self.simulated else setup.address,
                driver=setup.driver,
                max_power_dbm=setup.max_power_dbm,
                retries=setup.retries,
            )
        return self._instrument

    def prepare(self, plan: Plan, recalls: Mapping[str, str]) -> None:
        self.identify()
        for step in plan.steps:
            name = recalls.get(step.calibration or "")
            if name and name not in self._tried:
                log.info('Trying the calibration "%s"', name)
                try:
                    self._actions.perform("recall", name=name)
                except InputError as error:
                    raise InputError(f"step {step.number}: {error}") from error
                self._tried.add(name)
        self.open_switch(plan)

    def open_switch(self, plan: Plan) -> None:
        """Connect to the switch, if the plan uses one."""
        paths = [step.switch for step in plan.steps if step.switch is not None]
        switch = self._setup.switch
        if not paths or switch is None or self._switch_is_open:
            return
        self.identify()
        address = switch.address
        log.info("Connecting to the switch at %s", address)
        if self.simulated and address.startswith("sim:"):
            address = self.simulated.start_switch(plan, switch.style)
        self._actions.perform("open_switch", address=address, style=switch.style, known_paths=paths)
        self._switch_is_open = True

    def take(self, request: Request, instruction: Instruction | None = None) -> Reading:
        self.identify()
        reconnecting = instruction is not None or request.switch is not None
        if reconnecting and self._setup.rf_off_between_steps:
            self._actions.perform("rf_off")
        if request.switch is not None:
            self._actions.perform("select", path=request.switch)
        if instruction is not None:
            self._operator.connect(instruction)
            if self.simulated:
                self.simulated.follow(instruction)
        log.info("Sweeping %s", request.name)
        reading: Reading = self._actions.perform("sweep", **asdict(request))
        return reading


@contextmanager
def open_bench(
    setup: BenchSetup, operator: Operator | None = None, transcript: PathLike | None = None
) -> Iterator[LiveBench]:
    """Yield a bench, and switch its RF off however the block ends."""
    with ExitStack() as stack:
        yield LiveBench(setup, operator or Operator(), transcript, stack)
