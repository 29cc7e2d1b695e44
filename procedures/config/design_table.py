"""The `[design]` table."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator as Read
from pydantic import Field, model_validator

from scm_lab import units
from scm_lab.procedures.config import values
from scm_lab.procedures.config.problems import ConfigProblem
from scm_lab.procedures.config.table import Table
from scm_lab.synthesis.circuit.topologies import TOPOLOGIES
from scm_lab.synthesis.parts.elements import MAX_ELEMENTS
from scm_lab.synthesis.parts.stock import SERIES
from scm_lab.synthesis.parts.tolerances import as_tolerance
from scm_lab.synthesis.tolerance import MAX_TRIALS

_Span = tuple[float, float] | None
_Band = Annotated[_Span, Read(values.span(values.frequency, '["4.9 GHz", "5.1 GHz"]'))]
_Quality = Annotated[float | None, Read(values.positive(values.number))]
_Ports = Annotated[tuple[int, ...] | None, Read(values.ports)]
_series = values.choice(*SERIES)


def _tolerance(value: Any) -> float | str:
    tolerance = as_tolerance(value)
    return str(tolerance) if tolerance.kinds else tolerance.fraction


def _bridges(value: Any) -> tuple[tuple[int, int], ...] | None:
    if not isinstance(value, list) or not all(isinstance(pair, list | str) for pair in value):
        raise ValueError("needs a list of pairs of ports, like [[1, 2]]")
    return tuple(map(values.pair, value)) or None


class DesignEntry(Table):
    """`[design]`: the parts that the networks may be made of."""

    topology: Annotated[str | None, Read(values.choice(*TOPOLOGIES, π="pi"))] = None
    band_hz: _Band = Field(None, alias="band")
    q_inductor: _Quality = None
    q_capacitor: _Quality = None
    series: Annotated[str | None, Read(_series)] = None
    inductance_h: Annotated[
        _Span, Read(values.span(units.parse_inductance, '["0.2 nH", "20 nH"]'))
    ] = Field(None, alias="inductance")
    capacitance_f: Annotated[
        _Span, Read(values.span(units.parse_capacitance, '["0.1 pF", "10 pF"]'))
    ] = Field(None, alias="capacitance")
    library: Annotated[str | None, Read(values.text)] = None
    permittivity: Annotated[float | None, Read(values.permittivity)] = None
    max_parts: Annotated[int | None, Read(values.whole(1, MAX_ELEMENTS))] = None
    resistors: Annotated[bool | None, Read(values.flag)] = None
    bridges: Annotated[tuple[tuple[int, int], ...] | None, Read(_bridges)] = None
    ports: _Ports = None
    dc_block: _Ports = None
    dc_path: _Ports = None
    tolerance: Annotated[float | str, Read(_tolerance)] = 0.02
    trials: Annotated[int, Read(values.whole(1, MAX_TRIALS))] = 200
    seed: Annotated[int, Read(values.seed)] = 0

    @model_validator(mode="after")
    def _has_one_kind_of_parts(self) -> Self:
        for key in ("series", "q_inductor", "q_capacitor"):
            if self.library and getattr(self, key):
                raise ConfigProblem((key,), "library parts have their own values and Q; remove it")
        return self

    def options(self) -> dict[str, Any]:
        """Return the keys that are set as arguments of `scm_lab.design`, `library` as written."""
        return {name: value for name, value in self if value is not None}
