"""The tables that say what the device must do."""

from typing import Annotated

from pydantic import BeforeValidator as Read
from pydantic import Field

from scm_lab import units
from scm_lab.matching import ALGORITHMS
from scm_lab.procedures.config import values
from scm_lab.procedures.config.table import Table
from scm_lab.verification.limits import DEFAULT_LIMIT_DB

_Span = tuple[float, float] | None
_Band = Annotated[_Span, Read(values.span(values.frequency, '["4.9 GHz", "5.1 GHz"]'))]
_algorithm = values.choice(*ALGORITHMS, algg="g", algs="s", alga="a")


class MatchEntry(Table):
    """`[match]`: where to match, and how."""

    at_hz: Annotated[float, Read(values.frequency)] = Field(alias="at")
    algorithm: Annotated[str, Read(_algorithm)] = "g"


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
