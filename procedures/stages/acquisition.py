"""One sitting at a run folder: taking a sweep and getting it safely onto the disk."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import skrf

from scm_lab.assembly import Finding
from scm_lab.core.networks import make_network
from scm_lab.errors import InstrumentError
from scm_lab.files import read_network, write_network
from scm_lab.procedures.bench.actions import Reading, Request
from scm_lab.procedures.bench.live import Station
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.config import Config
from scm_lab.procedures.runs.folder import RunFolder, SweepRecord, now

Progress = Callable[[int, int], None]


@dataclass
class Session:
    """The parts that every procedure works with."""

    config: Config
    folder: RunFolder
    station: Station
    operator: Operator
    progress: Progress | None = None
    last_taken: str | None = None
    """The latest sweep of this sitting, which says how the bench was left."""
    _told: set[str] = field(default_factory=set)
    _read: dict[str, skrf.Network] = field(default_factory=dict)

    def load(self, name: str) -> skrf.Network:
        """Return a saved sweep. Even a new one is read back, so a continued run is identical."""
        if name not in self._read:
            self._read[name] = read_network(self.folder.inside(name))
        return self._read[name]

    def take(
        self, request: Request, instruction: Instruction | None, calibration_file: str | None = None
    ) -> None:
        """Sweep and save, unless that file exists."""
        if self.folder.has(request.name):
            return
        reading = self._corrected_reading(request, instruction)
        if reading.network is None:
            raise InstrumentError(f"the VNA gave no data for {request.name}")
        # The record goes first and the file last: the file alone says that the sweep is taken.
        self.folder.record.sweeps.pop(request.name, None)
        self.folder.record.sweeps[request.name] = SweepRecord(
            time=now(),
            recall=request.recall,
            switch=request.switch,
            calibration_file=calibration_file,
            settings=reading.settings,
            correction=reading.correction,
            warnings=list(reading.warnings),
        )
        self.folder.save()
        network = reading.network
        if request.name.endswith(".s1p") and network.nports > 1:
            network = reflection(network)
        write_network(network, self.folder.inside(request.name))
        self._read.pop(request.name, None)
        self.last_taken = request.name
        self.operator.inform(f"Saved {request.name}")
        self.note(reading.warnings)

    def note(self, warnings: Iterable[str]) -> None:
        """Tell the operator at once, and once, what could spoil the sweeps that are to come."""
        for message in warnings:
            if message not in self._told:
                self._told.add(message)
                self.operator.inform(f"Note: {message}")

    def _corrected_reading(self, request: Request, instruction: Instruction | None) -> Reading:
        while True:
            reading = self.station.take(request, instruction)
            if reading.correction.get("on") is not False:
                return reading
            cause = (
                f' after recalling "{request.recall}"; check that it covers this sweep'
                if request.recall
                else "; switch a calibration on there, or name one in the config"
            )
            message = f"correction is off on the VNA{cause}"
            if self.operator.review([Finding("correction-off", message, ())]) != "repeat":
                raise InstrumentError(message)
            if instruction is not None:
                instruction = replace(instruction, text=f"Again: {instruction.text}")


def reflection(network: skrf.Network) -> skrf.Network:
    """Return S11 as a one-port."""
    return make_network(
        network.f,
        network.s[:, :1, :1],
        network.z0[:, :1],
        name=network.name,
        comments=network.comments or "",
    )
