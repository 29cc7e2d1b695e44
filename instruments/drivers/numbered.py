"""What the FieldFox, the ShockLine and the SNA share: numbered traces, and a plain correction."""

import re
from collections.abc import Sequence
from typing import ClassVar

from scm_lab.core.arrays import FloatArray
from scm_lab.errors import InputError, Notice
from scm_lab.instruments.scpi import ScpiVna, ports_in
from scm_lab.instruments.settings import Correction, Coverage, Panel
from scm_lab.instruments.transport.replies import parse_flag


class NumberedVna(ScpiVna):
    """Tells whether its correction is on, but not of which kind, so none counts as a full one."""

    corrects_beyond_calibration = True  # No source says otherwise.
    correction_header: ClassVar[str] = "SENS1:CORR:STAT"
    has_raw_data: ClassVar[bool] = False
    """Whether raw data can be read without switching the correction off."""

    def is_correcting(self) -> bool | None:
        """Tell whether the user's calibration is on."""
        return parse_flag(self.link.query(f"{self.correction_header}?"))

    def read_correction(self) -> Correction:
        self.tidy_up()
        on = self.is_correcting()
        return Correction(on, on and self.differs_from_recalled_sweep(), self.recalled)

    def read_coverage(self, number: int) -> Coverage:
        if number > 1:
            return Coverage()
        if (on := self.is_correcting()) is None:
            text = "the VNA does not tell whether its correction is on; see its screen"
            self.warn(Notice("calibration-unknown", text))
        return Coverage(on)

    def list_calibrations(self) -> list[str] | None:
        return []

    def load_calibration(self, name: str) -> None:
        raise InputError(
            f'calibration "{name}" cannot be recalled on the {self.identity.model}; load it on '
            "the VNA and leave the recall out, or calibrate on this computer"
        )

    def setting_against_raw_data(self) -> str | None:
        return None if self.has_raw_data else self.correction_header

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
