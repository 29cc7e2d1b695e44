"""A finished design."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray
from scm_lab.matching import Match
from scm_lab.storage import jsonable
from scm_lab.synthesis.parts.elements import UNITS, PortNetwork
from scm_lab.synthesis.parts.stock import Stock

if TYPE_CHECKING:
    import pandas as pd

PART_COLUMNS = (
    "port",
    "name",
    "kind",
    "place",
    "value",
    "unit",
    "label",
    "resistance_ohm",
    "length_m",
    "part",
    "sensitivity",
)


@dataclass(frozen=True)
class YieldEstimate:
    """The `fraction` of `trials` that meet the limit with every part off by up to `tolerance`.

    `sensitivity` gives, by part name, how far a reflection moves when that part alone is off by
    the whole tolerance.
    """

    fraction: float
    trials: int
    tolerance: float
    seed: int
    sensitivity: dict[str, float]

    @property
    def sensitive_parts(self) -> tuple[str, ...]:
        """The names of the parts, those that matter most first."""
        return tuple(sorted(self.sensitivity, key=lambda name: -self.sensitivity[name]))


@dataclass(frozen=True, eq=False)
class Design:
    """Networks for every port, and what the device will do behind them.

    `predicted` is S (N, N) at `frequency_hz`, and `predicted_network` the same over the sweep.
    Between `band_edges_hz` every port is under `limit_db`; they are None for a single frequency.
    `worst_db` is the worst reflectance at `frequency_hz`, or over `band_hz` if one was given.
    `alternatives` holds, for each port, other exact networks of ideal parts.
    """

    frequency_hz: float
    networks: tuple[PortNetwork, ...]
    predicted: ComplexArray
    predicted_network: skrf.Network
    limit_db: float
    worst_db: float
    band_hz: tuple[float, float] | None
    band_edges_hz: tuple[float, float] | None
    loss_db: tuple[float, ...]
    alternatives: tuple[tuple[PortNetwork, ...], ...]
    match: Match
    yield_estimate: YieldEstimate
    stock: Stock
    name: str
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def bandwidth_hz(self) -> float | None:
        """The width of the band around `frequency_hz` in which all ports meet the limit."""
        return None if self.band_edges_hz is None else self.band_edges_hz[1] - self.band_edges_hz[0]

    def part_rows(self) -> list[tuple[Any, ...]]:
        """Return the rows of `parts`, under `PART_COLUMNS`."""
        return [
            (
                network.port,
                element.name,
                element.kind,
                element.place,
                element.value,
                UNITS[element.kind],
                element.label,
                element.resistance_ohm,
                np.nan if element.length_m is None else element.length_m,
                element.part.name if element.part else "",
                self.yield_estimate.sensitivity[element.name],
            )
            for network in self.networks
            for element in network.elements
        ]

    def parts(self) -> "pd.DataFrame":
        """Return the parts list, port by port and from the outer port inward."""
        import pandas as pd

        return pd.DataFrame(self.part_rows(), columns=list(PART_COLUMNS))

    def to_json(self, *, alternatives: bool = False) -> dict[str, Any]:
        """Return the design as JSON data, with or without the alternatives."""
        estimate = self.yield_estimate
        data = {
            "frequency_hz": self.frequency_hz,
            "networks": [network.to_json() for network in self.networks],
            "predicted": self.predicted,
            "limit_db": self.limit_db,
            "worst_db": self.worst_db,
            "band_hz": self.band_hz,
            "bandwidth_hz": self.bandwidth_hz,
            "band_edges_hz": self.band_edges_hz,
            "loss_db": self.loss_db,
            "yield": asdict(estimate) | {"sensitive_parts": estimate.sensitive_parts},
            "simulated": self.simulated,
            "warnings": self.warnings,
        }
        if alternatives:
            data["alternatives"] = [[n.to_json() for n in own] for own in self.alternatives]
        return dict(jsonable(data))
