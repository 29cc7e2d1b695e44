"""The base of the analysers that have numbered traces, but only some of the ENA's commands."""

import re
from collections.abc import Iterator
from typing import ClassVar

from scm_lab.instruments.simulation.twins.numbered_traces import NumberedTraceAnalyser
from scm_lab.instruments.simulation.twins.scpi import Handler, short_form

_IN_ALL = (
    *("*IDN", "*RST", "*CLS", "*ESR", "*OPC", "*WAI", "SYST:PRES", "SYST:ERR:NEXT"),
    *("SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:FREQ:CENT", "SENS:FREQ:SPAN", "SENS:FREQ:DATA"),
    *("SENS:SWE:POIN", "SENS:BWID:RES", "SENS:AVER:COUN", "SENS:AVER:CLE"),
    *("CALC:PAR:DEF", "CALC:PAR:SEL", "CALC:SEL:DATA:SDAT", "FORM:DATA"),
)


class EnaRelative(NumberedTraceAnalyser):
    """Refuses each inherited command that no source shows this family to have."""

    optional_sense = True
    shared: ClassVar[tuple[str, ...]]
    """The further headers that it has in common with the ENA, in short form with every node."""

    @classmethod
    def handlers(cls) -> Iterator[tuple[str, Handler]]:
        inherited = {_plain(header) for header, _ in NumberedTraceAnalyser.handlers()}
        lacking = inherited - {*_IN_ALL, *cls.shared}
        return (entry for entry in super().handlers() if _plain(entry[0]) not in lacking)


def _plain(header: str) -> str:
    return re.sub(r"[][#<>?]", "", short_form(header))
