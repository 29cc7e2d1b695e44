"""The saved sweeps of one stage, `before` or `after`, read back and corrected."""

from collections.abc import Iterable, Iterator
from typing import Any

import skrf

from scm_lab.calibration import Calibration, correct_pairs, read_calibration
from scm_lab.calibration.model import correct
from scm_lab.errors import InputError, Notice
from scm_lab.procedures.plan import Plan, Step
from scm_lab.procedures.runs.folder import RunFolder, data_digest
from scm_lab.procedures.runs.resume import refuse_changed_recall
from scm_lab.procedures.stages.acquisition import reflection
from scm_lab.procedures.stages.setup import MeasurementSetup
from scm_lab.text import listed

SweepsByPorts = dict[tuple[int, ...], skrf.Network]


class StoredSweeps:
    """The files that a plan asks for in one stage's folder."""

    def __init__(self, setup: MeasurementSetup, folder: RunFolder, plan: Plan, stage: str) -> None:
        self.setup, self.folder, self.plan, self.stage = setup, folder, plan, stage
        self._calibrations: dict[str, Calibration] = {}
        self._measured_loads = setup.dut.measured_loads(plan)
        for step in plan.steps:
            refuse_changed_recall(folder, self.name(step), setup.recall(step))

    def name(self, step: Step) -> str:
        """Return a step's file. One that the host corrects is stored as it came, raw."""
        count = len(step.ports)
        ports = "_".join(map(str, step.ports)) if count <= 8 else f"{count}_at_once"
        raw = "_raw" if self.setup.is_raw(step) else ""
        return f"{self.stage}/{step.number:02d}_ports_{ports}{raw}.s{count}p"

    def load_names(self) -> dict[int, str]:
        """Return the file of each idle load that is measured, by its port."""
        ending = "_raw.s2p" if self.setup.is_raw(self.plan.steps[0]) else ".s1p"
        shared = self.setup.dut.load == "measure"
        return {
            port: f"{self.stage}/load{'' if shared else f'_{port}'}{ending}"
            for port in sorted(set(self._measured_loads.values()))
        }

    def missing_steps(self) -> list[Step]:
        """Return the steps that have no file yet."""
        return [step for step in self.plan.steps if not self.folder.has(self.name(step))]

    def missing_loads(self) -> list[int]:
        """Return the ports whose load has yet to be measured."""
        return [port for port, name in self.load_names().items() if not self.folder.has(name)]

    def saved_steps(self) -> list[Step]:
        """Return the steps that have a file, in the order taken."""
        steps = {self.name(step): step for step in self.plan.steps}
        names = dict.fromkeys([*self.folder.record.sweeps, *steps])
        return [steps[name] for name in names if name in steps and self.folder.has(name)]

    def corrected(self, steps: Iterable[Step]) -> tuple[SweepsByPorts, tuple[str, ...]]:
        """Return the sweeps of some steps corrected, one-way ones merged, and warnings."""
        names = {step.ports: self.name(step) for step in steps}
        return correct_pairs(
            {ports: self.folder.read(name) for ports, name in names.items()},
            {ports: self.calibration_of(name) for ports, name in names.items()},
            keep_one_way=self.setup.dut.assume_reciprocal,
        )

    def loads(self) -> Any:
        """Return the idle loads as `assemble` takes them."""
        if not self._measured_loads:
            return self.setup.dut.load if self.setup.dut.has_idle_port(self.plan) else "ideal"
        loads = {
            port: corrected_load(self.folder.read(name), self.calibration_of(name))
            for port, name in self.load_names().items()
        }
        return {port: loads[source] for port, source in self._measured_loads.items()}

    def calibration(self, file: str) -> Calibration:
        """Return a calibration that the run keeps."""
        if file not in self._calibrations:
            self._calibrations[file] = read_calibration(self.folder.inside(file))
        return self._calibrations[file]

    def calibration_of(self, name: str) -> Calibration | None:
        """Return what corrects a sweep on the host."""
        sweep = self.folder.record.sweeps.get(name)
        if sweep is not None and sweep.calibration_file is not None:
            return self.calibration(sweep.calibration_file)
        if "_raw." in name:
            raise InputError(f"run.json does not say what corrects {name}; measure it again")
        return None

    def foreign_sweeps(self) -> Iterator[Notice]:
        """Warn of files that do not hold what this run's VNA gave."""
        names = [*map(self.name, self.plan.steps), *self.load_names().values()]
        if foreign := [name for name in names if not self._is_as_measured(name)]:
            yield Notice(
                "sweep-replaced",
                f"{listed(foreign, 3)}: not what was measured in this run, but edited or put there "
                "by hand",
            )

    def _is_as_measured(self, name: str) -> bool:
        sweep = self.folder.record.sweeps.get(name)
        return sweep is not None and sweep.data_digest in (
            None,
            data_digest(self.folder.read(name)),
        )


def corrected_load(sweep: skrf.Network, calibration: Calibration | None) -> skrf.Network:
    """Return the reflection of the load that was on VNA port 1."""
    # The calibration's warnings come with the first step, which is corrected by it too.
    return correct(calibration, reflection(sweep))[0] if calibration else reflection(sweep)
