"""The `[design]` table."""

from typing import Annotated, Self

from pydantic import BeforeValidator as Read
from pydantic import Field, model_validator

from scm_lab import units
from scm_lab.procedures.config import values
from scm_lab.procedures.config.problems import ConfigProblem
from scm_lab.procedures.config.table import Table
from scm_lab.synthesis.circuit.topologies import TOPOLOGIES
from scm_lab.synthesis.parts.stock import SERIES
from scm_lab.synthesis.tolerance import MAX_TRIALS

_Span = tuple[float, float] | None
_Band = Annotated[_Span, Read(values.span(values.frequency, '["4.9 GHz", "5.1 GHz"]'))]
_Quality = Annotated[float | None, Read(values.positive(values.number))]
_series = values.choice(*SERIES)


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
    tolerance: Annotated[float, Read(units.parse_fraction)] = 0.02
    trials: Annotated[int, Read(values.whole(1, MAX_TRIALS))] = 200
    seed: Annotated[int, Read(values.seed)] = 0

    @model_validator(mode="after")
    def _has_one_kind_of_parts(self) -> Self:
        for key in ("series", "q_inductor", "q_capacitor"):
            if self.library and getattr(self, key):
                raise ConfigProblem((key,), "library parts have their own values and Q; remove it")
        return self
