"""Copper Mountain analysers, through the S2VNA and S4VNA programs."""

import re

from scm_lab.arrays import ComplexArray, FloatArray
from scm_lab.instruments.drivers.ena import Ena
from scm_lab.instruments.replies import parse_flag
from scm_lab.instruments.settings import Identity, SweepSettings


class CopperMountain(Ena):
    """The ENA's commands, except for recalling, raw data and binary transfer."""

    family = "cmt"
    _sweep_time_query = None
    _binary: bool | None = None
    _correction_suspended = False

    @classmethod
    def accepts(cls, identity: Identity) -> bool:
        known = re.match("CMT|Copper Mountain|Planar", identity.vendor, re.IGNORECASE)
        # The TR and R models have programs and commands of their own.
        return bool(known) and not re.match(r"(Planar )?T?R\d", identity.model, re.IGNORECASE)

    def _max_points(self) -> int | None:
        return 200_001 if self.identity.model.startswith("M5") else None

    def _load_state(self, name: str) -> None:
        self._load_file('MMEM:LOAD "{}"', name)  # The program adds its own extension.

    def _choose_format(self) -> None:
        # Some editions of the program send binary data over HiSLIP only.
        if self._binary is None:
            self._check("its traces were set up")
            super()._choose_format()
            self._binary = not self._take_errors() and bool(self._try_query("SENS1:FREQ:DATA?"))
        if self._binary:
            super()._choose_format()
        else:
            self.link.write("FORM:DATA ASC")

    def _request_trace(self, number: int, parameter: str, raw: bool) -> str:
        return f"CALC1:TRAC{number}:DATA:SDAT?"

    def _measure(
        self, ports: tuple[int, ...], raw: bool, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        self._tidy()
        if raw and parse_flag(self.link.query("SENS1:CORR:STAT?")):
            self._correction_suspended = True
            self.link.write("SENS1:CORR:STAT OFF")
        measured = super()._measure(ports, raw, settings)
        self._tidy()
        return measured

    def _tidy(self) -> None:
        if self._correction_suspended:
            self.link.write("SENS1:CORR:STAT ON")
            self._check("switching its correction on again")
            self._correction_suspended = False
