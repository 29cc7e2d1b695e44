"""What the SCPI analysers share: the stimulus, the error queue, and traces read one by one."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.errors import InputError
from scm_lab.instruments.faults import LinkFault, Rejected
from scm_lab.instruments.settings import SweepSettings
from scm_lab.instruments.transport.dialogue import Dialogue, complaints, list_errors
from scm_lab.instruments.transport.replies import as_trace, parse_flag
from scm_lab.instruments.vna import Vna

_OUT_OF_RANGE = -222


class Coverage(NamedTuple):
    """What the calibration does for one trace. `None` stands for what the VNA does not tell."""

    corrected: bool | None = None
    full_ports: frozenset[int] | None = None
    """The ports of a full calibration; none for a normalisation or a one-way calibration."""


class ScpiVna(Vna):
    """A VNA driven on channel 1 with the usual SENSe and SOURce commands."""

    _hold: ClassVar[tuple[str, ...]]
    """Stop sweeping, and wait for this driver's trigger."""
    _sweep_time_query: ClassVar[str | None] = "SENS1:SWE:TIME?"
    _power_coupling: ClassVar[str | None] = None
    """The setting that gives every port the same power, if they can differ."""
    _impedance_query: ClassVar[str | None] = None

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

    def _coverage(self, number: int) -> Coverage:
        """Return what the calibration does for the trace that was read last."""
        return Coverage()

    def _parameter(self, receiver: int, source: int, raw: bool) -> str:
        """Return the name of what to measure for one S-parameter."""
        return f"S{receiver}{source}"

    # What a driver may use.

    @cached_property
    def _scpi(self) -> Dialogue:
        return Dialogue(self.link, self.identity)

    def _load_file(self, command: str, name: str, extension: str = "") -> None:
        """Send `command` with a file's name in its braces, with and without the extension."""
        self._scpi.check("being set up")
        for spelling in spellings(name, extension):
            self.link.write(command.format(spelling), "OUTP 0", *self._hold)
            self._scpi.wait(self._recall_s)
            try:
                self._scpi.check(f'recalling "{name}"')
                return
            except Rejected as refusal:
                if not any(_is_about_a_file(*error) for error in refusal.errors):
                    raise
                why = f"it says {list_errors(refusal.errors[:1])}"
        raise self._unknown_calibration(name, self._list_calibrations(), why)

    # The steps of `Vna`.

    def _begin(self) -> None:
        self._scpi.take_errors()

    def _restore(self) -> None:
        try:
            super()._restore()
        except Rejected as refusal:
            raise LinkFault(f"after reopening, {list_errors(refusal.errors)}") from refusal

    def _find_again(self) -> None:
        super()._find_again()
        # A query that the instrument refuses meets silence; its reason is only in the queue.
        if errors := complaints(self._scpi.take_errors()):
            self.link.clue = f"the instrument reported {list_errors(errors)}"

    def _write_settings(self, settings: SweepSettings) -> None:
        self.link.write(*self._hold)
        if settings.power_dbm is not None:
            self.link.write(f"SOUR1:POW {settings.power_dbm:.15g}")
        edges = [
            f"SENS1:FREQ:STAR {settings.start_hz:.15g}",
            f"SENS1:FREQ:STOP {settings.stop_hz:.15g}",
        ]
        # The start must not pass the stop on the way.
        if settings.start_hz >= self._scpi.number("SENS1:FREQ:STOP?"):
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
            self._scpi.check("its sweep was set")
        except Rejected as refusal:
            if all(code == _OUT_OF_RANGE for code, _ in refusal.errors):
                raise InputError(
                    f"the {self.identity.model} refused the sweep with "
                    f"{list_errors(refusal.errors)}; keep the frequencies, points, IF bandwidth "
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
            self._scpi.number("SENS1:FREQ:STAR?"),
            self._scpi.number("SENS1:FREQ:STOP?"),
            round(self._scpi.number("SENS1:SWE:POIN?")),
            self._scpi.number("SENS1:BAND?"),
            self._scpi.number("SOUR1:POW?"),
            round(self._scpi.number("SENS1:AVER:COUN?")) if averaging else 1,
            "log" if kind.startswith("LOG") else "linear",
        )

    def _limit_power(self, most_dbm: float) -> None:
        power = self._scpi.number("SOUR1:POW?")
        if power > most_dbm:
            self.link.write("OUTP 0", f"SOUR1:POW {most_dbm:.15g}")
            # The read-back says more than "out of range" would.
            self._scpi.check("its power was lowered", but=_OUT_OF_RANGE)
            self._confirm_lowered(power, self._scpi.number("SOUR1:POW?"), most_dbm)
        coupled = self._power_coupling and self._scpi.try_text(f"{self._power_coupling}?")
        if coupled and not parse_flag(coupled):
            self.link.write(f"{self._power_coupling} ON", f"SOUR1:POW {min(power, most_dbm):.15g}")
            self._scpi.check("coupling its port powers")
            self._warn("the VNA's port powers were coupled, so that max_power holds on each")

    def _switch_off(self) -> None:
        # The error queue confirms it at once, where *OPC? would wait for a running sweep.
        self.link.write("OUTP 0")
        if errors := self._scpi.take_errors():
            self._warn(f"the {self.identity.model} reported {list_errors(errors)}")
            self.link.write("OUTP 0")
            self._scpi.check("switching RF off")

    def _reopen_to_close(self) -> None:
        if self._rf_off_on_close:
            self.link.write("OUTP 0")  # Before any wait, which a second Ctrl-C could cut short.
        super()._reopen_to_close()

    def _measure(
        self, ports: tuple[int, ...], raw: bool, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        parameters = [self._parameter(to, source, raw) for to in ports for source in ports]
        axis, traces = self._sweep_traces(parameters, raw, settings, ports)
        return axis, traces.T.reshape(-1, len(ports), len(ports))

    def _measure_switch_terms(
        self, forward: str, reverse: str, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        axis, traces = self._sweep_traces([forward, reverse], True, settings, (1, 2))
        s = np.zeros((len(axis), 2, 2), complex)
        s[:, 1, 0], s[:, 0, 1] = traces
        return axis, s

    def _sweep_traces(
        self, parameters: Sequence[str], raw: bool, settings: SweepSettings, ports: tuple[int, ...]
    ) -> tuple[FloatArray, ComplexArray]:
        self.link.write(*self._hold)
        self._define(parameters)
        self._choose_format()
        self._scpi.check("its traces were set up")
        told_s = self._sweep_time_query and self._scpi.try_number(self._sweep_time_query)
        self.link.write("OUTP 1")
        if settings.averages > 1:
            self.link.write("SENS1:AVER:CLE")
        # A full calibration drives each of its ports, whichever traces there are.
        busy_s = self._expect_sweep(settings, max(len(ports), 2), told_s or 0.0)
        self._trigger(settings.averages, busy_s)
        self._scpi.check("sweeping")
        traces = np.empty((len(parameters), settings.points), complex)
        coverage = {}
        for index, parameter in enumerate(parameters):
            query = self._request_trace(index + 1, parameter, raw)
            traces[index] = as_trace(self._scpi.values(query, 2 * settings.points))
            coverage[parameter] = Coverage() if raw else self._coverage(index + 1)
        axis = self._read_axis(settings.points)
        self._scpi.check("its data was read")
        self._judge_coverage(coverage, ports)
        return axis, traces

    def _judge_coverage(self, coverage: dict[str, Coverage], ports: tuple[int, ...]) -> None:
        bare = [parameter for parameter, trace in coverage.items() if trace.corrected is False]
        corrected = [trace for trace in coverage.values() if trace.corrected]
        if bare and (corrected or (self._correction and self._correction.on)):
            raise InputError(
                f"the VNA's calibration does not correct {', '.join(bare)}; "
                "use a full calibration of all the ports that are measured"
            )
        if any(t.full_ports is not None and not t.full_ports >= set(ports) for t in corrected):
            self._warn(
                f"the VNA's calibration is not a full one of ports {', '.join(map(str, ports))}: "
                "their own mismatch stays in the data"
            )
        ohms = self._impedance_query and self._scpi.try_number(self._impedance_query)
        if ohms and abs(ohms - 50) > 0.01:
            self._warn(
                f"the VNA's system impedance is {ohms:g} ohm, but its data is taken as 50 ohm"
            )


def trace_name(parameter: str) -> str:
    """Return the name of the trace that a driver keeps for a parameter."""
    return "scm_" + re.sub(r"\W", "_", parameter)


def spellings(name: str, extension: str) -> list[str]:
    """Return the file names that a calibration's name may stand for, the likelier first."""
    return [name] if name.lower().endswith(extension) else [name + extension, name]


def _is_about_a_file(code: int, text: str) -> bool:
    return -259 <= code <= -250 or bool(re.search(r"(?i)\b(file|found|load|recall)", text))
