"""The verdict on each attempt, from its stored N-port and the lot's spec."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import skrf

from scm_lab.errors import InputError, Notice, ScmLabWarning
from scm_lab.files import read_network
from scm_lab.procedures.lots.folder import AttemptRecord, LotFolder, read_attempt
from scm_lab.procedures.lots.result import Attempt
from scm_lab.procedures.runs.folder import data_digest, device_file
from scm_lab.specs import Outcome
from scm_lab.text import listed
from scm_lab.verification.batch import typical_network
from scm_lab.verification.verifier import Limits, Verifier

_TYPICAL_OF = 9


def unit_network(path: Path, ports: int) -> skrf.Network:
    """Return the N-port in an attempt's folder."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScmLabWarning)  # Its notices are in the record.
        return read_network(path / device_file("before", ports))


class LotJudge:
    """Holds the records of a lot's finished attempts, and judges any of them."""

    def __init__(self, lot: LotFolder) -> None:
        self.lot, self._predicted = lot, lot.predicted()
        self.records: dict[Path, AttemptRecord] = {}
        self._serials: dict[str, dict[str, None]] = defaultdict(dict)
        self._tries: Counter[str] = Counter()
        self._numbers: dict[Path, int] = {}
        self._verifier: Verifier | None = None
        self.catch_up()

    def catch_up(self) -> None:
        """Take in the attempts that were finished since the last call."""
        for path in self.lot.attempts():
            if path not in self.records and (record := read_attempt(path)):
                self.add(path, record)

    def add(self, path: Path, record: AttemptRecord) -> None:
        """Take in one attempt."""
        self.records[path], self._verifier = record, None
        self._tries[record.serial] += 1
        self._numbers[path] = self._tries[record.serial]
        for digest in record.sweeps.values():
            self._serials[digest][record.serial] = None

    def judge(self, path: Path) -> Attempt:
        """Return the verdict on an attempt. One whose data cannot be used has failed."""
        record = self.records[path]
        who = (record.serial, self._numbers[path], record.operator, record.time, path)
        how = (record.instrument, record.calibration, record.reference_plane, record.simulated)
        attempt = Attempt(*who, *how)
        try:
            network = self._network(path)
            found = self._shared_verifier(network).verify(network, record.reach_db)
        except (InputError, OSError) as error:
            return replace(attempt, error=str(error))
        doubts = [
            Outcome("sound connections", "connections", "", None, None, 0, None, False, None, text)
            for text in record.findings[:1]
        ]
        found = replace(found, name=record.serial, requirements=(*found.requirements, *doubts))
        notes = [Notice(item["code"], item["text"]) for item in record.notices]
        if record.verdict.get("passed", found.passed) != found.passed:
            text = f"its verdict at the bench was {record.verdict.get('verdict')}"
            notes.append(Notice("verdict-changed", f"{text}; it is judged beside the whole lot"))
        twins = {other: None for key in record.sweeps.values() for other in self._serials[key]}
        if others := [f'"{serial}"' for serial in twins if serial != record.serial]:
            text = f"a sweep is identical to one of {listed(others, 3)}, noise included"
            notes.append(Notice("identical-sweep", f"{text}; check that the VNA really swept"))
        return replace(attempt, verification=found.noting(notes))

    def _network(self, path: Path) -> skrf.Network:
        network = unit_network(path, self.lot.record.ports)
        if data_digest(network) != self.records[path].data_digest:
            raise InputError(f"the N-port in {path} is not the one that was measured; restore it")
        return network

    def _shared_verifier(self, fallback: skrf.Network) -> Verifier:
        """The prediction, or else a typical good unit, tells which paths every unit must have."""
        if self._verifier is None:
            typical = self._predicted
            if typical is None:
                good = [path for path, item in self.records.items() if item.verdict.get("passed")]
                typical = typical_network(self._sample(good or [*self.records]) or [fallback])
            limits = Limits(self.lot.spec, None, None, None, None)
            self._verifier = Verifier(limits, None, typical, self._predicted, regrid=True)
        return self._verifier

    def _sample(self, paths: Sequence[Path]) -> list[skrf.Network]:
        networks = []
        for path in paths[:: 1 + len(paths) // (_TYPICAL_OF + 1)]:
            with suppress(InputError, OSError):
                networks.append(self._network(path))
        return networks
