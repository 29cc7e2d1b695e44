"""The tables that describe the job: match, design, verification and connection checks."""

from dataclasses import fields
from typing import Annotated, Any, Self

from pydantic import BeforeValidator as Read
from pydantic import ConfigDict, Field, model_validator

from scm_lab import units
from scm_lab.assembly import Thresholds
from scm_lab.matching import ALGORITHMS
from scm_lab.procedures.config import values
from scm_lab.procedures.config.problems import ConfigProblem, suggestion
from scm_lab.procedures.config.table import Table
from scm_lab.synthesis.circuit.topologies import TOPOLOGIES
from scm_lab.synthesis.parts.stock import SERIES
from scm_lab.synthesis.tolerance import MAX_TRIALS
from scm_lab.verification.limits import DEFAULT_LIMIT_DB

_Span = tuple[float, float] | None
_Band = Annotated[_Span, Read(values.span(values.frequency, '["4.9 GHz", "5.1 GHz"]'))]
_Quality = Annotated[float | None, Read(values.positive(values.number))]
_algorithm = values.choice(*ALGORITHMS, algg="g", algs="s", alga="a")
_series = values.choice(*SERIES)


class MatchEntry(Table):
    """`[match]`: where to match, and how."""

    at_hz: Annotated[float, Read(values.frequency)] = Field(alias="at")
    algorithm: Annotated[str, Read(_algorithm)] = "g"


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


class VerifyEntry(Table):
    """`[verify]`: what the matched device must meet."""

    limit_db: Annotated[float, Read(values.limit_db)] = Field(DEFAULT_LIMIT_DB, alias="limit")
    port_limits: Annotated[
        dict[int, float], Read(values.per_port(values.limit_db, '{ 1 = "-20 dB" }'))
    ] = Field(default_factory=dict)
    band_hz: _Band = Field(None, alias="band")
    transmission: Annotated[
        dict[tuple[int, int], float],
        Read(values.table(values.pair, units.parse_db, '{ "2,1" = "-5 dB" }')),
    ] = Field(default_factory=dict)


class Checks(Table):
    """`[checks]`: the checks after each sweep. Its other keys are the fields of `Thresholds`."""

    model_config = ConfigDict(extra="allow")

    enabled: Annotated[bool, Read(values.flag)] = True

    @classmethod
    def known_keys(cls) -> dict[str, Any]:
        """Return the type of each key that the file may hold."""
        return {"enabled": bool} | {field.name: float for field in fields(Thresholds)}

    def thresholds(self) -> Thresholds:
        """Return the default thresholds, with those that the table sets."""
        chosen: dict[str, float] = {}
        for key, value in (self.model_extra or {}).items():
            if key not in self.known_keys():
                raise ConfigProblem((key,), f"unknown key; {suggestion(key, self.known_keys())}")
            try:
                chosen[key] = values.number(value)
                Thresholds(**{key: chosen[key]})
            except ValueError as error:
                raise ConfigProblem((key,), str(error)) from None
        return Thresholds(**chosen)

    @model_validator(mode="after")
    def _thresholds_are_known(self) -> Self:
        self.thresholds()
        return self
