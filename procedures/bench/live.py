"""Where sweeps come from: a bench with its operator, or a recording of one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path

from scm_lab.errors import InputError
from scm_lab.instruments import Recorder
from scm_lab.procedures.bench.actions import Rack, Reading, Request
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.bench.simulated import SimulatedBench
from scm_lab.procedures.config import Config
from scm_lab.procedures.plan import Plan
from scm_lab.procedures.runs.folder import Instrument
from scm_lab.storage import PathLike
from scm_lab.synthesis import Design


class Station(ABC):
    """What a procedure needs of a bench."""

    @abstractmethod
    def identify(self) -> Instrument:
        """Return the VNA."""

    @abstractmethod
    def prepare(self, plan: Plan) -> None:
        """Get ready for a plan, failing before the first sweep if it cannot be done."""

    @abstractmethod
    def mount(self, design: Design, *, fresh: bool) -> bool:
        """Tell whether the device built to `design` can be measured now.

        `fresh` means that the design was made a moment ago, so nobody can have built it.
        """

    def calibration_file(self, name: str) -> str | None:
        """Return the calibration file that a recording used for a sweep."""
        return None

    def recorded_design(self) -> Path | None:
        """Return the folder of a recording's design, if its data and config do not give it."""
        return None

    @abstractmethod
    def take(self, request: Request, instruction: Instruction | None) -> Reading:
        """Have the connection made, if there is an instruction, and sweep."""


class LiveStation(Station):
    """A real or simulated bench. Nothing is opened until a sweep is needed."""

    def __init__(
        self, config: Config, operator: Operator, transcript: PathLike, stack: ExitStack
    ) -> None:
        self._config, self._operator = config, operator
        self._transcript, self._stack = transcript, stack
        self._simulated = SimulatedBench(config, stack) if config.simulated else None
        self._instrument: Instrument | None = None
        self._switch_is_open = False
        self._tried: set[str] = set()

    def identify(self) -> Instrument:
        if self._instrument is None:
            recorder = self._stack.enter_context(Recorder(self._transcript))
            self._rack = Rack(self._config, recorder)
            self._stack.callback(self._rack.close)
            section = self._config.instrument
            self._instrument = self._rack.perform(
                "open_vna",
                address=self._simulated.address if self._simulated else section.address,
                driver=section.driver,
                max_power_dbm=section.max_power_dbm,
                retries=section.retries,
            )
        return self._instrument

    def prepare(self, plan: Plan) -> None:
        self.identify()
        self._try_calibrations(plan)
        paths = [step.switch for step in plan.steps if step.switch is not None]
        switch = self._config.switch
        if paths and switch is not None and not self._switch_is_open:
            address = switch.address
            if self._simulated and address.startswith("sim:"):
                address = self._simulated.start_switch(plan, switch.style)
            self._rack.perform(
                "open_switch", address=address, style=switch.style, known_paths=paths
            )
            self._switch_is_open = True

    def _try_calibrations(self, plan: Plan) -> None:
        for step in plan.steps:
            entry = self._config.calibration.get(step.calibration or "")
            if entry is not None and entry.recall and entry.recall not in self._tried:
                try:
                    self._rack.perform("recall", name=entry.recall)
                except InputError as error:
                    raise InputError(f"step {step.number}: {error}") from error
                self._tried.add(entry.recall)

    def mount(self, design: Design, *, fresh: bool) -> bool:
        if self._simulated:
            self._simulated.mount(design)
        return self._simulated is not None or not fresh

    def take(self, request: Request, instruction: Instruction | None) -> Reading:
        self.identify()
        reconnecting = instruction is not None or request.switch is not None
        if reconnecting and self._config.instrument.rf_off_between_steps:
            self._rack.perform("rf_off")
        if request.switch is not None:
            self._rack.perform("select", path=request.switch)
        if instruction is not None:
            self._operator.connect(instruction)
            if self._simulated:
                self._simulated.follow(instruction)
        reading: Reading = self._rack.perform("sweep", **asdict(request))
        return reading


@contextmanager
def live_station(config: Config, operator: Operator, transcript: PathLike) -> Iterator[LiveStation]:
    """Yield a bench, and switch its RF off however the block ends."""
    with ExitStack() as stack:
        yield LiveStation(config, operator, transcript, stack)
