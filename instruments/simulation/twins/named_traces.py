"""What the PNA and the Rohde & Schwarz analysers share: traces with names, and `FORM REAL,64`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from scm_lab.instruments.simulation.model.acquisition import Calibration, Parameter
from scm_lab.instruments.simulation.twins.scpi import (
    Refusal,
    as_choice,
    as_number,
    as_string,
    command,
)
from scm_lab.instruments.simulation.twins.scpi_analyser import TRACE_FORMATS, ScpiAnalyser

_MAX_TRACES = 5000
_BANDWIDTHS_HZ = [step * 10.0**decade for decade in range(8) for step in (1, 1.5, 2, 3, 5, 7)]


@dataclass
class Trace:
    """A measurement. `text` is its parameter as the catalogue lists it."""

    name: str
    text: str
    parameter: Parameter
    number: int
    format: str = "MLOG"


class NamedTraceAnalyser(ScpiAnalyser):
    """Data commands act on the selected trace. Outside its sweep, a calibration is off."""

    quote: ClassVar[str]

    def preset(self) -> None:
        super().preset()
        self.traces: list[Trace] = []
        self.selection: Trace | None = None

    @abstractmethod
    def parse_parameter(self, text: str) -> Parameter:
        """Return what a parameter's name means in this family."""

    def change(self, name: str, value: float) -> None:
        if name == "bandwidth_hz":
            value = next(step for step in _BANDWIDTHS_HZ if step >= value)
        super().change(name, value)

    def shown(self) -> list[Parameter]:
        return [trace.parameter for trace in self.traces]

    @property
    def applied(self) -> Calibration | None:
        calibration = super().applied
        return calibration if calibration and calibration.grid.covers(self.grid) else None

    @property
    def selected(self) -> Trace:
        """The trace that CALCulate commands are about."""
        if self.selection is None:
            raise Refusal(-221, "no measurement is selected")
        return self.selection

    def quoted(self, *items: object) -> str:
        """Return items as one string in this family's quotes."""
        return self.quote + ",".join(map(str, items)) + self.quote

    def find(self, name: str) -> Trace:
        """Return the trace of a name, given as a string parameter."""
        for trace in self.traces:
            if trace.name == as_string(name):
                return trace
        raise Refusal(-224, "no such measurement")

    def add(self, name: str, text: str) -> Trace:
        """Define a trace, with the lowest free number."""
        if len(self.traces) >= _MAX_TRACES:
            raise Refusal(-221, "too many measurements")
        taken = {trace.number for trace in self.traces}
        number = min(set(range(1, len(taken) + 2)) - taken)
        self.traces.append(Trace(name, text, self.parse_parameter(text), number))
        return self.traces[-1]

    @command("CALCulate#:PARameter:SELect?")
    def _selection(self) -> str:
        return self.quoted(self.selection.name if self.selection else "")

    @command("CALCulate#:PARameter:DELete:[NAME]")
    def _delete(self, name: str) -> None:
        trace = self.find(name)
        self.traces.remove(trace)
        if self.selection is trace:
            self.selection = None

    @command("CALCulate#:PARameter:DELete:ALL")
    def _delete_all(self) -> None:
        self.traces, self.selection = [], None

    @command("CALCulate#:FORMat")
    def _set_trace_format(self, word: str) -> None:
        self.selected.format = as_choice(word, TRACE_FORMATS)

    @command("CALCulate#:FORMat?")
    def _trace_format(self) -> str:
        return self.selected.format

    @command("FORMat:[DATA]")
    def _set_format(self, kind: str, width: str = "") -> None:
        if as_choice(kind, "ASCii|REAL") == "ASC":
            self.bits = 0
        elif (bits := as_number(width or "32")) in (32, 64):
            self.bits = int(bits)
        else:
            raise Refusal(-224)

    @command("FORMat:[DATA]?")
    def _format(self) -> str:
        return f"{'REAL' if self.bits else 'ASC'},{self.show(self.bits)}"

    @command("SENSe#:SWEep:TIME?")
    def _sweep_time(self) -> str:
        return self.show(self.sweep_time_s)
