"""What the SCPI analysers share: the stimulus, the error queue, and traces read one by one."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from scm_lab.arrays import ComplexArray, FloatArray
from scm_lab.errors import InputError
from scm_lab.instruments.faults import LinkFault, Rejected, Silence
from scm_lab.instruments.link import as_text
from scm_lab.instruments.replies import as_trace, parse_flag, parse_number, parse_values
from scm_lab.instruments.settings import SweepSettings
from scm_lab.instruments.vna import Vna

RECALL_S = 20.0
"""Allowed on top of the timeout for loading a calibration from the instrument's disk."""

_PATIENCE_S = (0.3, 1.5)
_ERROR_QUEUE_LENGTH = 128
_ERROR = re.compile(r"([+-]?\d+)\s*(?:,\s*(.*))?", re.DOTALL)
_OUT_OF_RANGE = -222


class ScpiVna(Vna):
    """A VNA driven on channel 1 with the usual SENSe and SOURce commands."""

    _hold: ClassVar[tuple[str, ...]]
    """Stop sweeping, and wait for this driver's trigger."""
    _sweep_time_query: ClassVar[str | None] = "SENS1:SWE:TIME?"
    _power_coupling: ClassVar[str | None] = None
    """The setting that gives every port the same power, if they can differ."""

    # What a driver supplies.

    @abstractmethod
    def _choose_format(self) -> None:
        """Ask for little-endian doubles."""

    @abstractmethod
    def _define(self, parameters: Sequence[str]) -> None:
        """Make sure that each parameter has a trace."""

    @abstractmethod
    def _trigger(self, averages: int, busy_s: float) -> None:
        """Sweep as often as the average needs, and wait until that is done."""

    @abstractmethod
    def _read_axis(self, points: int) -> FloatArray:
        """Return the frequencies of the last sweep."""

    @abstractmethod
    def _request_trace(self, number: int, parameter: str, raw: bool) -> str:
        """Select a trace, numbered from 1 in the order defined, and return its data query."""

    def _is_corrected(self) -> bool | None:
        """Tell whether the calibration covers the selected trace."""
        return None

    def _parameter(self, receiver: int, source: int) -> str:
        return f"S{receiver}{source}"

    # The conversation.

    def _number(self, query: str) -> float:
        return parse_number(self.link.query(query))

    def _values(self, query: str, count: int) -> FloatArray:
        self.link.write(query)
        return parse_values(self.link.read(), count)

    def _wait(self, busy_s: float = 0.0) -> None:
        reply = self.link.query("*OPC?", busy_s=busy_s)
        if reply.removeprefix("+") != "1":
            raise self.link.garbled(reply)

    def _take_errors(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        while len(errors) < _ERROR_QUEUE_LENGTH:
            reply = self.link.query("SYST:ERR?")
            if not (found := _ERROR.fullmatch(reply)) or (found[2] is None and int(found[1])):
                raise self.link.garbled(reply)
            if int(found[1]) == 0:
                break
            errors.append((int(found[1]), found[2].strip("\"' ")))
        return errors

    def _check(self, doing: str) -> None:
        """Raise what the instrument has in its error queue."""
        if errors := self._take_errors():
            raise Rejected(
                f"the {self.identity.model} reported {_list_errors(errors)} while {doing}; "
                "see its display, and repeat the command",
                tuple(errors),
            )

    @cached_property
    def _unanswered(self) -> set[str]:
        return set()

    def _try_query(self, query: str) -> bytes | None:
        """Return the reply to a query that not every model has, or `None`.

        An unknown query meets silence. To spare the full timeout, a question that is sure to be
        answered follows it: whatever comes before that answer is the reply.
        """
        if query in self._unanswered:
            return None
        self._check("being set up")
        for patience_s in _PATIENCE_S:
            self.link.write(query)
            try:
                return self.link.read(min(patience_s, self.link.timeout_s))
            except Silence:
                self.link.in_step = True
            self.link.write("*IDN?")
            reply = self.link.read()
            if as_text(reply) != self.identity.text:
                self.link.skip_to(self.identity.text.__eq__)
                return reply
            # Silence with no complaint about the command is more likely a lost reply.
            if any(not -499 <= code <= -400 for code, _ in self._take_errors()):
                break
        self._unanswered.add(query)
        return None

    def _try_text(self, query: str) -> str | None:
        reply = self._try_query(query)
        return None if reply is None else as_text(reply)

    def _try_number(self, query: str) -> float | None:
        reply = self._try_text(query)
        return None if reply is None else parse_number(reply)

    def _load_file(self, command: str, name: str, extension: str = "") -> None:
        """Send `command` with a file's name in its braces, with and without the extension."""
        self._check("being set up")
        for spelling in spellings(name, extension):
            self.link.write(command.format(spelling), "OUTP 0", *self._hold)
            self._wait(RECALL_S)
            try:
                self._check(f'recalling "{name}"')
                return
            except Rejected as refusal:
                if not any(_is_about_a_file(*error) for error in refusal.errors):
                    raise
                why = f"it says {_list_errors(refusal.errors[:1])}"
        raise self._unknown_calibration(name, self._list_calibrations(), why)

    # The steps of `Vna`.

    def _begin(self) -> None:
        self._take_errors()

    def _restore(self) -> None:
        try:
            super()._restore()
        except Rejected as refusal:
            raise LinkFault(f"after reopening, {_list_errors(refusal.errors)}") from refusal

    def _find_again(self) -> None:
        super()._find_again()
        # A query that the instrument refuses meets silence; its reason is only in the queue.
        if errors := [error for error in self._take_errors() if not -499 <= error[0] <= -400]:
            self.link.clue = f"the instrument reported {_list_errors(errors)}"

    def _write_settings(self, settings: SweepSettings) -> None:
        self.link.write(*self._hold)
        if settings.power_dbm is not None:
            self.link.write(f"SOUR1:POW {settings.power_dbm:.15g}")
        edges = [
            f"SENS1:FREQ:STAR {settings.start_hz:.15g}",
            f"SENS1:FREQ:STOP {settings.stop_hz:.15g}",
        ]
        # The start must not pass the stop on the way.
        if settings.start_hz >= self._number("SENS1:FREQ:STOP?"):
            edges.reverse()
        if settings.spacing == "linear":
            self.link.write("SENS1:SWE:TYPE LIN", *edges)
        else:
            self.link.write(*edges, "SENS1:SWE:TYPE LOG")  # Some refuse it on a narrow span.
        self.link.write(f"SENS1:SWE:POIN {settings.points}")
        if settings.if_bandwidth_hz is not None:
            self.link.write(f"SENS1:BAND {settings.if_bandwidth_hz:.15g}")
        if settings.averages > 1:
            self.link.write(f"SENS1:AVER:COUN {settings.averages}")
        self.link.write(f"SENS1:AVER:STAT {'ON' if settings.averages > 1 else 'OFF'}")
        try:
            self._check("its sweep was set")
        except Rejected as refusal:
            if all(code == _OUT_OF_RANGE for code, _ in refusal.errors):
                raise InputError(
                    f"the {self.identity.model} refused the sweep with "
                    f"{_list_errors(refusal.errors)}; keep the frequencies, points, IF bandwidth "
                    "and power within its limits (`scm-lab check` shows them)"
                ) from refusal
            raise

    def _read_settings(self) -> SweepSettings:
        kind = self.link.query("SENS1:SWE:TYPE?").upper()
        if not kind.isalpha():
            raise self.link.garbled(kind)
        if kind[:3] not in ("LIN", "LOG"):
            raise InputError(f"the VNA is set to a {kind} sweep; configure a linear or log one")
        averaging = parse_flag(self.link.query("SENS1:AVER:STAT?"))
        return self._as_settings(
            self._number("SENS1:FREQ:STAR?"),
            self._number("SENS1:FREQ:STOP?"),
            round(self._number("SENS1:SWE:POIN?")),
            self._number("SENS1:BAND?"),
            self._number("SOUR1:POW?"),
            round(self._number("SENS1:AVER:COUN?")) if averaging else 1,
            "log" if kind.startswith("LOG") else "linear",
        )

    def _limit_power(self, most_dbm: float) -> None:
        power = self._number("SOUR1:POW?")
        if power > most_dbm:
            self.link.write("OUTP 0", f"SOUR1:POW {most_dbm:.15g}")
            self._take_errors()  # The read-back says more than "out of range" would.
            self._confirm_lowered(power, self._number("SOUR1:POW?"), most_dbm)
        coupled = self._power_coupling and self._try_text(f"{self._power_coupling}?")
        if coupled and not parse_flag(coupled):
            self.link.write(f"{self._power_coupling} ON", f"SOUR1:POW {min(power, most_dbm):.15g}")
            self._check("coupling its port powers")
            self._warn("the VNA's port powers were coupled, so that max_power holds on each")

    def _switch_off(self) -> None:
        # The error queue confirms it at once, where *OPC? would wait for a running sweep.
        self.link.write("OUTP 0")
        if errors := self._take_errors():
            self._warn(f"the {self.identity.model} reported {_list_errors(errors)}")
            self.link.write("OUTP 0")
            self._check("switching RF off")

    def _reopen_to_close(self) -> None:
        if self._rf_off_on_close:
            self.link.write("OUTP 0")  # Before any wait, which a second Ctrl-C could cut short.
        super()._reopen_to_close()

    def _measure(
        self, ports: tuple[int, ...], raw: bool, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        parameters = [self._parameter(receiver, source) for receiver in ports for source in ports]
        axis, traces = self._sweep_traces(parameters, raw, settings, len(ports))
        return axis, traces.T.reshape(-1, len(ports), len(ports))

    def _measure_switch_terms(
        self, forward: str, reverse: str, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        axis, traces = self._sweep_traces([forward, reverse], True, settings, 2)
        s = np.zeros((len(axis), 2, 2), complex)
        s[:, 1, 0], s[:, 0, 1] = traces
        return axis, s

    def _sweep_traces(
        self, parameters: Sequence[str], raw: bool, settings: SweepSettings, sources: int
    ) -> tuple[FloatArray, ComplexArray]:
        self.link.write(*self._hold)
        self._define(parameters)
        self._choose_format()
        self._check("its traces were set up")
        told_s = self._sweep_time_query and self._try_number(self._sweep_time_query)
        self.link.write("OUTP 1")
        if settings.averages > 1:
            self.link.write("SENS1:AVER:CLE")
        # A full calibration drives each of its ports, whichever traces there are.
        busy_s = self._expect_sweep(settings, max(sources, 2), told_s or 0.0)
        self._trigger(settings.averages, busy_s)
        self._check("sweeping")
        traces = np.empty((len(parameters), settings.points), complex)
        corrected = {}
        for index, parameter in enumerate(parameters):
            query = self._request_trace(index + 1, parameter, raw)
            traces[index] = as_trace(self._values(query, 2 * settings.points))
            corrected[parameter] = None if raw else self._is_corrected()
        axis = self._read_axis(settings.points)
        self._check("its data was read")
        bare = [parameter for parameter, state in corrected.items() if state is False]
        if bare and (any(corrected.values()) or (self._correction and self._correction.on)):
            raise InputError(
                f"the VNA's calibration does not correct {', '.join(bare)}; "
                "use a full calibration of all the ports that are measured"
            )
        return axis, traces


def trace_name(parameter: str) -> str:
    """Return the name of the trace that a driver keeps for a parameter."""
    return "scm_" + re.sub(r"\W", "_", parameter)


def spellings(name: str, extension: str) -> list[str]:
    """Return the file names that a calibration's name may stand for, the likelier first."""
    return [name] if name.lower().endswith(extension) else [name + extension, name]


def _is_about_a_file(code: int, text: str) -> bool:
    return -259 <= code <= -250 or bool(re.search(r"(?i)\b(file|found|load|recall)", text))


def _list_errors(errors: Sequence[tuple[int, str]]) -> str:
    distinct = list(dict.fromkeys(errors))
    return ", ".join(f'error {code} "{text[:100]}"' for code, text in distinct[:3])
