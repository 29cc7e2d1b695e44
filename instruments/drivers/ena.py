"""Keysight ENA: E5061, E5062, E5063, E5070, E5071 and E5072."""

import re
from collections.abc import Sequence

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.instruments.scpi import Coverage, ScpiVna
from scm_lab.instruments.settings import Correction, Identity, Limits, SweepSettings
from scm_lab.instruments.transport.replies import parse_flag

_VENDORS = re.compile("keysight|agilent", re.IGNORECASE)
_MAX_POINTS = {"E5071C": 20_001, "E5062A": 1_601}
_WITHOUT_AVERAGING_TRIGGER = re.compile("E506[12]A|E507[01][AB]")


class Ena(ScpiVna):
    """Numbered traces and a bus trigger; a calibration comes with a whole stored state."""

    family = "ena"
    # With the trigger's scope on the active channel, any other would keep its old data.
    _hold = ("DISP:WIND1:ACT", "TRIG:SOUR BUS", "INIT1:CONT ON")
    _power_coupling = "SOUR1:POW:PORT:COUP"
    _impedance_query = "SENS:CORR:IMP?"
    _correction_suspended = False

    @classmethod
    def accepts(cls, identity: Identity) -> bool:
        return bool(_VENDORS.search(identity.vendor) and re.match("E50[67]", identity.model))

    def _count_ports(self) -> int:
        return round(self._scpi.try_number("SERV:PORT:COUN?") or 2)

    def _read_limits(self) -> Limits:
        low, high = map(self._scpi.try_number, ("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?"))
        return Limits(low, high, self._max_points())

    def _max_points(self) -> int | None:
        return _MAX_POINTS.get(self.identity.model)

    def _recall(self, name: str) -> None:
        self._load_state(name)
        self._correction_suspended = False
        self._note_recalled_sweep(self._read_settings)

    def _load_state(self, name: str) -> None:
        self._load_file('MMEM:LOAD:STAT "{}"', name, ".sta")

    def _read_correction(self) -> Correction:
        self._tidy()
        on = parse_flag(self.link.query("SENS1:CORR:STAT?"))
        return Correction(on, on and self._differs_from_recalled_sweep(), self._recalled)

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
            self._scpi.wait(busy_s)

    @property
    def _has_raw_data(self) -> bool:
        return self.identity.model == "E5071C"

    def _measure(
        self, ports: tuple[int, ...], raw: bool, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        self._tidy()
        if raw and not self._has_raw_data and parse_flag(self.link.query("SENS1:CORR:STAT?")):
            self._correction_suspended = True
            self.link.write("SENS1:CORR:STAT OFF")
        measured = super()._measure(ports, raw, settings)
        self._tidy()
        return measured

    def _tidy(self) -> None:
        if self._correction_suspended:
            self.link.write("SENS1:CORR:STAT ON")
            self._scpi.check("switching its correction on again")
            self._correction_suspended = False

    def _coverage(self, number: int) -> Coverage:
        reply = self._scpi.try_text(f"SENS1:CORR:TYPE{number}?")
        if reply is None:
            return Coverage()
        if not (found := re.fullmatch(r"([A-Z1][A-Z\d]+)(,[+\d, ]*)?", reply)):
            raise self.link.garbled(reply)
        ports = frozenset(map(int, re.findall(r"\d+", found[2] or "")))
        is_full = found[1].startswith(("SOLT", "TRL"))
        return Coverage(found[1] != "NONE", ports if is_full else frozenset())

    def _request_trace(self, number: int, parameter: str, raw: bool) -> str:
        if raw and self._has_raw_data:
            return f"SENS1:DATA:RAWD? {parameter}"
        self.link.write(f"CALC1:PAR{number}:SEL")
        return "CALC1:DATA:SDAT?"

    def _read_axis(self, points: int) -> FloatArray:
        return self._scpi.values("SENS1:FREQ:DATA?", points)
