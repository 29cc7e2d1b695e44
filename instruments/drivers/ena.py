"""Keysight ENA: E5061, E5062, E5063, E5070, E5071 and E5072."""

import re
from collections.abc import Sequence

from scm_lab.arrays import FloatArray
from scm_lab.instruments.replies import parse_flag
from scm_lab.instruments.scpi import ScpiVna
from scm_lab.instruments.settings import Correction, Identity, Limits

_VENDORS = re.compile("keysight|agilent", re.IGNORECASE)
_MAX_POINTS = {"E5071C": 20_001, "E5062A": 1_601}
_WITHOUT_AVERAGING_TRIGGER = re.compile("E506[12]A|E507[01][AB]")


class Ena(ScpiVna):
    """Numbered traces and a bus trigger; a calibration comes with a whole stored state."""

    family = "ena"
    _hold = ("TRIG:SOUR BUS", "INIT1:CONT ON")
    _power_coupling = "SOUR1:POW:PORT:COUP"

    @classmethod
    def accepts(cls, identity: Identity) -> bool:
        return bool(_VENDORS.search(identity.vendor) and re.match("E50[67]", identity.model))

    def _count_ports(self) -> int:
        return round(self._try_number("SERV:PORT:COUN?") or 2)

    def _read_limits(self) -> Limits:
        low, high = map(self._try_number, ("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?"))
        return Limits(low, high, self._max_points())

    def _max_points(self) -> int | None:
        return _MAX_POINTS.get(self.identity.model)

    def _recall(self, name: str) -> None:
        self._load_state(name)
        self._note_recalled_sweep(self._read_settings)

    def _load_state(self, name: str) -> None:
        self._load_file('MMEM:LOAD:STAT "{}"', name, ".sta")

    def _read_correction(self) -> Correction:
        reply = self._try_text("SENS1:CORR:STAT?")
        on = None if reply is None else parse_flag(reply)
        interpolated = on is not False and self._differs_from_recalled_sweep()
        return Correction(on, interpolated, self._recalled)

    def _choose_format(self) -> None:
        self.link.write("FORM:DATA REAL", "FORM:BORD SWAP")

    def _define(self, parameters: Sequence[str]) -> None:
        self.link.write(f"CALC1:PAR:COUN {len(parameters)}")
        for number, parameter in enumerate(parameters, start=1):
            self.link.write(f"CALC1:PAR{number}:DEF {parameter}")

    def _trigger(self, averages: int, busy_s: float) -> None:
        triggers = averages
        if averages > 1 and not _WITHOUT_AVERAGING_TRIGGER.match(self.identity.model):
            self.link.write("TRIG:AVER ON")
            triggers = 1
        for _ in range(triggers):
            self.link.write("TRIG:SING")
            self._wait(busy_s)

    def _request_trace(self, number: int, parameter: str, raw: bool) -> str:
        if raw:
            return f"SENS1:DATA:RAWD? {parameter}"
        self.link.write(f"CALC1:PAR{number}:SEL")
        return "CALC1:DATA:SDAT?"

    def _read_axis(self, points: int) -> FloatArray:
        return self._values("SENS1:FREQ:DATA?", points)
