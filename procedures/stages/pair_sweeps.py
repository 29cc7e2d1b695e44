"""The sweeps of one stage, `before` or `after`: taking them, and reading them back corrected."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import skrf

from scm_lab.assembly import Finding
from scm_lab.calibration import Calibration, correct_pairs, read_calibration
from scm_lab.calibration.model import correct
from scm_lab.errors import InputError
from scm_lab.procedures.bench.actions import Request
from scm_lab.procedures.bench.operator import Instruction
from scm_lab.procedures.plan import Plan, Step
from scm_lab.procedures.plan.instructions import instruction_afresh, probe_words
from scm_lab.procedures.runs.folder import DESIGN, RunFolder
from scm_lab.procedures.runs.resume import refuse_changed_recall
from scm_lab.procedures.stages.acquisition import Session, reflection
from scm_lab.procedures.stages.calibration import (
    own_calibration,
    standard_files,
    update_own_calibration,
)

Pairs = dict[tuple[int, ...], skrf.Network]


def device_words(folder: RunFolder, stage: str) -> str:
    """Return what is measured in a stage. Once there is a design, there may be two devices."""
    if stage == "after":
        return "matched device"
    return "device without matching networks" if folder.has(DESIGN) else "device"


class StageSweeps:
    """The files that a plan asks for in one stage's folder."""

    def __init__(self, session: Session, plan: Plan, stage: str) -> None:
        self.session, self.plan, self.stage = session, plan, stage
        self._calibrations: dict[str, Calibration] = {}
        self.warnings: list[str] = []
        config = session.config
        ports = range(1, config.dut.ports + 1)
        load = config.idle_load()
        self._has_idle_port = any(len(step.ports) < len(ports) for step in plan.steps)
        # A port's load, and the port whose load is measured for it.
        self._measured_loads: dict[int, int] = {}
        if self._has_idle_port and load in ("measure", "measure-each"):
            self._measured_loads = {port: 1 if load == "measure" else port for port in ports}
        for step in plan.steps:
            refuse_changed_recall(session.folder, self.name(step), self._recall(step))

    def name(self, step: Step) -> str:
        """Return a step's file. One that the host corrects is stored as it came, raw."""
        count = len(step.ports)
        ports = "_".join(map(str, step.ports)) if count <= 8 else f"{count}_at_once"
        raw = "_raw" if self._is_raw(step) else ""
        return f"{self.stage}/{step.number:02d}_ports_{ports}{raw}.s{count}p"

    def missing_steps(self) -> list[Step]:
        """Return the steps that have no file yet."""
        return [step for step in self.plan.steps if not self.session.folder.has(self.name(step))]

    def missing_loads(self) -> list[int]:
        """Return the ports whose load has yet to be measured."""
        ports = sorted(set(self._measured_loads.values()))
        return [port for port in ports if not self.session.folder.has(self._load_name(port))]

    def renew_calibrations(self, start: Callable[[], None]) -> None:
        """Bring the run's own calibrations up to date, calling `start` before any sweep."""
        for name, step in self._own_calibrations().items():
            files = standard_files(self.session, name, self.stage)
            if not all(map(self.session.folder.has, files)):
                start()
            update_own_calibration(self.session, name, step, self.stage)

    def calibration_doubts(self) -> Iterator[str]:
        """Yield warnings on calibrations that are not what the config leads one to expect."""
        config, saved = self.session.config, self.session.folder.saved_sweeps()
        for step in filter(self._is_raw, self.plan.steps):
            entry = config.calibration[str(step.calibration)]
            used = self._calibration_of(self.name(step))
            if used and entry.method and used.method != entry.method:
                yield (
                    f"{entry.file} was made by {used.method} and is used as it is, though the "
                    f"config says {entry.method}; `scm-lab calibrate` makes it again"
                )
        for name in self._own_calibrations():
            own, order = own_calibration(self.stage, name), list(saved)
            first = next(file for file in order if saved[file].calibration_file == own)
            if set(standard_files(self.session, name, self.stage)) & {*order[order.index(first) :]}:
                yield (
                    f'{first} is corrected with standards of "{name}" that were measured after it; '
                    "that holds only if nothing has drifted or moved in between"
                )

    def take_step(self, step: Step) -> None:
        """Have one connection made, and save its sweep."""
        name = self.name(step)
        # This may ask for standards, so it comes before the question of what is connected.
        calibration_file = self._calibration_file(name, step)
        text, manual = step.instruction, step.switch is None
        device = device_words(self.session.folder, self.stage)
        if step.switch and self._device_was_taken_off():
            text, manual = f"Put the {device} back, with every port on the switch. {text}", True
        elif manual and not self._follows_its_predecessor(step):
            text = instruction_afresh(self.session.config, step.ports, step.calibration)
            text = text if device == "device" else f"Use the {device}. {text}"
        text = f"Step {step.number} of {len(self.plan.steps)}. {text}"
        if not manual:
            self.session.operator.inform(text)
        instruction = Instruction(text, self.stage, step.position, ports=step.ports)
        request = self._request(name, step, len(step.ports))
        self.session.take(request, instruction if manual else None, calibration_file)

    def take_load(self, port: int) -> None:
        """Measure an idle load, under the first step's calibration."""
        step = self.plan.steps[0]
        shared = self.session.config.dut.load == "measure"
        which = "the load that ends idle ports" if shared else f"the load for device port {port}"
        path = f", at the end of switch path {step.switch}" if step.switch else ""
        text = f"Connect {which} to VNA port 1{path}."
        if words := probe_words(self.session.config, step.calibration):
            text = f"Set the probes {words}. {text}"
        elif len(self.session.config.calibration) > 1 and not step.switch:
            text = f'Set the cables or probes up as for calibration "{step.calibration}". {text}'
        instruction = Instruction(text, self.stage, step.position, idle_load_of=port)
        name = self._load_name(port)
        calibration_file = self._calibration_file(name, step)
        self.session.take(self._request(name, step, 2), instruction, calibration_file)

    def set_aside(self, findings: Sequence[Finding]) -> bool:
        """Shelve the suspect sweeps, to measure them again, and tell whether there were any."""
        suspects = {frozenset(pair) for finding in findings for pair in finding.pairs}
        names = [self.name(step) for step in self.plan.steps if frozenset(step.ports) in suspects]
        # A badly measured load makes good sweeps disagree.
        if any(finding.kind in ("disagreement", "load") for finding in findings):
            names += map(self._load_name, set(self._measured_loads.values()))
        names = [name for name in names if self.session.folder.has(name)]
        for name in names:
            self.session.folder.set_aside(name)
        return bool(names)

    def pairs(self) -> Pairs:
        """Return the saved sweeps in the order taken, corrected, one-way ones merged."""
        ports_of = {self.name(step): step.ports for step in self.plan.steps}
        names = [name for name in self.session.folder.record.sweeps if name in ports_of]
        saved = list(filter(self.session.folder.has, dict.fromkeys([*names, *ports_of])))
        pairs, warnings = correct_pairs(
            {ports_of[name]: self.session.load(name) for name in saved},
            {ports_of[name]: self._calibration_of(name) for name in saved},
        )
        self.warnings = list(warnings)
        return dict(pairs)

    def load(self) -> Any:
        """Return the idle loads as `assemble` takes them."""
        if not self._has_idle_port:
            return "ideal"
        if not self._measured_loads:
            return self.session.config.idle_load()
        loads = {port: self._corrected_load(port) for port in set(self._measured_loads.values())}
        return {port: loads[source] for port, source in self._measured_loads.items()}

    def _request(self, name: str, step: Step, ports: int) -> Request:
        return Request(name, ports, self._recall(step), step.switch, self._is_raw(step))

    def _device_was_taken_off(self) -> bool:
        """Tell whether the last sweep was of a standard, a load or the other stage's device."""
        session = self.session
        last = next(reversed(session.folder.record.sweeps), None)
        if last is None or re.match(rf"{self.stage}/\d+_ports_", last):
            return False
        if self.stage == "after" and re.match(r"before/\d+_ports_", last):
            # Giving the command again says that the matched device is on the switch.
            return session.last_taken is not None and not session.config.simulated
        return True

    def _follows_its_predecessor(self, step: Step) -> bool:
        """Tell whether the bench is as the plan's words for a step assume."""
        previous = self.plan.steps[step.number - 2]
        return step.number > 1 and self.session.last_taken == self.name(previous)

    def _own_calibrations(self) -> dict[str, Step]:
        """Return the run's own calibrations that correct saved sweeps, each with its first step."""
        used = {sweep.calibration_file for sweep in self.session.folder.saved_sweeps().values()}
        found: dict[str, Step] = {}
        for step in filter(self._is_raw, self.plan.steps):
            name = str(step.calibration)
            if own_calibration(self.stage, name) in used:
                found.setdefault(name, step)
        return {name: found[name] for name in found if self.session.config.calibration[name].method}

    def _calibration_file(self, sweep: str, step: Step) -> str | None:
        """Return the file that corrects a step, making it on the instrument if there is none."""
        if not self._is_raw(step):
            return None
        session, name = self.session, str(step.calibration)
        own = own_calibration(self.stage, name)
        given = session.folder.record.files.get(str(session.config.calibration[name].file))
        file = session.station.calibration_file(sweep) or given or own
        if file == own:
            update_own_calibration(session, name, step, self.stage)
        self._read_calibration(file)
        return file

    def _read_calibration(self, file: str) -> Calibration:
        if file not in self._calibrations:
            self._calibrations[file] = read_calibration(self.session.folder.inside(file))
        return self._calibrations[file]

    def _calibration_of(self, name: str) -> Calibration | None:
        sweep = self.session.folder.record.sweeps.get(name)
        if sweep is not None and sweep.calibration_file is not None:
            return self._read_calibration(sweep.calibration_file)
        if "_raw." in name:
            raise InputError(f"run.json does not say what corrects {name}; measure it again")
        return None

    def _corrected_load(self, port: int) -> skrf.Network:
        name = self._load_name(port)
        sweep, calibration = self.session.load(name), self._calibration_of(name)
        if calibration is None:
            return sweep
        # The calibration's warnings come with the first step, which is corrected by it too.
        return correct(calibration, reflection(sweep))[0]

    def _load_name(self, port: int) -> str:
        which = "" if self.session.config.dut.load == "measure" else f"_{port}"
        ending = "_raw.s2p" if self._is_raw(self.plan.steps[0]) else ".s1p"
        return f"{self.stage}/load{which}{ending}"

    def _is_raw(self, step: Step) -> bool:
        entry = self.session.config.calibration.get(step.calibration or "")
        return entry is not None and entry.file is not None

    def _recall(self, step: Step) -> str | None:
        entry = self.session.config.calibration.get(step.calibration or "")
        return None if entry is None else entry.recall
