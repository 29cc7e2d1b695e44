"""Rohde & Schwarz ZNB, ZNA, ZNL and ZVA."""

import re
from collections.abc import Sequence
from functools import partial

import skrf

from scm_lab.core.arrays import FloatArray
from scm_lab.instruments.scpi import Coverage, ScpiVna, trace_name
from scm_lab.instruments.settings import Correction, Identity, Limits
from scm_lab.instruments.transport.replies import parse_list, parse_string


class RohdeSchwarz(ScpiVna):
    """Named traces, selected one at a time; calibrations are files in the pool."""

    family = "znb"
    _hold = ("INIT1:CONT OFF",)

    @classmethod
    def accepts(cls, identity: Identity) -> bool:
        known = identity.vendor.lower().startswith("rohde")
        return known and bool(re.match("ZN[ABCDL]|ZV[ABT]", identity.model))

    def switch_terms(self) -> skrf.Network:
        measure = partial(self._measure_switch_terms, "A2D1/B2D1", "A1D2/B1D2")
        return self._acquire(measure, "switch terms")

    def _count_ports(self) -> int:
        found = re.search(r"(\d+)Port", self.identity.model, re.IGNORECASE)
        return int(found[1]) if found else 2

    def _read_limits(self) -> Limits:
        low, high = map(self._scpi.try_number, ("SYST:FREQ? MIN", "SYST:FREQ? MAX"))
        return Limits(low, high)

    def _list_calibrations(self) -> list[str] | None:
        before = self._scpi.try_text("MMEM:CDIR?")
        if before is None:
            return None
        self.link.write("MMEM:CDIR DEF", r"MMEM:CDIR '.\Calibration\Data'")
        listing = None if self._scpi.take_errors() else self._scpi.try_text("MMEM:CAT?")
        self.link.write(f"MMEM:CDIR '{parse_string(before)}'")
        self._scpi.check("listing its calibrations")
        if listing is None:
            return None
        files = (item.strip("'\" ") for item in listing.split(","))
        return [file[:-4] for file in files if file.lower().endswith(".cal")]

    def _recall(self, name: str) -> None:
        self._load_file("MMEM:LOAD:CORR 1,'{}'", name, ".cal")

    def _read_correction(self) -> Correction:
        self._define(["S11"])
        self.link.write(f"CALC1:PAR:SEL '{trace_name('S11')}'")
        label = self._label()
        name = parse_string(self.link.query("MMEM:LOAD:CORR? 1"))
        self._scpi.check("its correction was read")
        if "?" in label:
            self._warn('the VNA doubts its calibration ("Ca?"): a setting has changed since')
        interpolated = label.startswith("cai") or "int" in label
        return Correction(_is_on(label), interpolated, re.sub(r"(?i)\.cal$", "", name) or None)

    def _label(self) -> str:
        """Return the calibration label that the selected trace has on the screen."""
        reply = self.link.query("SENS1:CORR:SST?")
        label = reply.strip("'\" ").lower()
        if not re.fullmatch(r"([a-z][a-z?!() ]*)?", label):
            raise self.link.garbled(reply)
        return label

    def _coverage(self, number: int) -> Coverage:
        return Coverage(_is_on(self._label()))

    def _parameter(self, receiver: int, source: int, raw: bool) -> str:
        if raw:
            # S-parameters keep the factory calibration, with which the switch terms would not
            # agree. Ratios of waves are never corrected.
            return f"B{receiver}D{source}/A{source}D{source}"
        width = 2 if max(receiver, source) > 9 else 1
        return f"S{receiver:0{width}}{source:0{width}}"

    def _choose_format(self) -> None:
        self.link.write("FORM REAL,64")
        if not self.identity.model.startswith("ZNL"):  # It is little-endian, and lacks this.
            self.link.write("FORM:BORD SWAP")

    def _define(self, parameters: Sequence[str]) -> None:
        defined = [item.lower() for item in parse_list(self.link.query("CALC1:PAR:CAT?"))]
        for parameter in parameters:
            if trace_name(parameter).lower() not in defined:
                self.link.write(f"CALC1:PAR:SDEF '{trace_name(parameter)}','{parameter}'")

    def _trigger(self, averages: int, busy_s: float) -> None:
        self.link.write(f"SENS1:SWE:COUN {averages}", "INIT1:IMM")
        self._scpi.wait(busy_s)

    def _request_trace(self, number: int, parameter: str, raw: bool) -> str:
        self.link.write(f"CALC1:PAR:SEL '{trace_name(parameter)}'")
        return "CALC1:DATA? SDAT"

    def _read_axis(self, points: int) -> FloatArray:
        return self._scpi.values("CALC1:DATA:STIM?", points)


def _is_on(label: str) -> bool:
    return label.startswith("ca") and "off" not in label
