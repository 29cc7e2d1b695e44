"""What the FieldFox, the ShockLine and the SNA share: numbered traces, and a plain correction."""

import re
from collections.abc import Sequence
from typing import ClassVar

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.instruments.scpi import ScpiVna, ports_in
from scm_lab.instruments.settings import Correction, Coverage, Panel, SweepSettings
from scm_lab.instruments.transport.replies import parse_flag


class NumberedVna(ScpiVna):
    """Tells whether its correction is on, but not of which kind, so none counts as a full one."""

    correction_header: ClassVar[str] = "SENS1:CORR:STAT"
    has_raw_data: ClassVar[bool] = False
    """Whether raw data can be read without switching the correction off."""
    correction_suspended = False

    def is_correcting(self) -> bool | None:
        """Tell whether the user's calibration is on."""
        return parse_flag(self.link.query(f"{self.correction_header}?"))

    def read_correction(self) -> Correction:
        self.tidy_up()
        on = self.is_correcting()
        return Correction(on, on and self.differs_from_recalled_sweep(), self.recalled)

    def read_coverage(self, number: int) -> Coverage:
        # What the VNA does not deny counts as on and of an unknown kind, which is warned about.
        return Coverage(self.is_correcting() is not False) if number == 1 else Coverage()

    def load_state(self, command: str, name: str, extension: str) -> None:
        """Recall a stored state, which brings its calibration and its sweep."""
        self.load_file(command, name, extension)
        self.correction_suspended = False
        self.note_recalled_sweep(self.read_settings)

    def measure_ports(
        self, ports: tuple[int, ...], raw: bool, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        self.tidy_up()
        if raw and not self.has_raw_data and self.is_correcting():
            self.correction_suspended = True
            self.link.write(f"{self.correction_header} 0")
        measured = super().measure_ports(ports, raw, settings)
        self.tidy_up()
        return measured

    def tidy_up(self) -> None:
        if self.correction_suspended:
            self.link.write(f"{self.correction_header} 1")
            self.scpi.check("switching its correction on again")
            self.correction_suspended = False

    def trace_commands(self, parameters: Sequence[str]) -> list[str]:
        """Return the commands that make these the traces."""
        each = (f"CALC{self.channel}:PAR{n}:DEF {name}" for n, name in enumerate(parameters, 1))
        return [f"CALC{self.channel}:PAR:COUN {len(parameters)}", *each]

    def define_traces(self, parameters: Sequence[str]) -> None:
        self.link.write(*self.trace_commands(parameters))

    def read_parameter(self, number: int) -> str:
        """Return what a trace shows."""
        parameter = self.link.query(f"CALC{self.channel}:PAR{number}:DEF?").strip('"')
        if not re.fullmatch(r"[A-Za-z][\w()/,]*", parameter, re.ASCII):
            raise self.link.garbled(parameter)
        return parameter

    def read_traces(self) -> tuple[list[str], list[str]]:
        """Return the parameters of the user's traces, and the commands that put them back."""
        count = round(self.scpi.number(f"CALC{self.channel}:PAR:COUN?"))
        shown = [self.read_parameter(number) for number in range(1, count + 1)]
        return shown, self.trace_commands(shown)

    def read_panel(self) -> Panel:
        panel, (shown, commands) = super().read_panel(), self.read_traces()
        if self.is_correcting():  # Another sweep may switch it off.
            commands.append(f"{self.correction_header} 1")
        return Panel(panel.continuous, ports_in(shown), (*commands, *panel.commands))

    def read_axis(self, points: int) -> FloatArray:
        return self.scpi.values(f"SENS{self.channel}:FREQ:DATA?", points)
