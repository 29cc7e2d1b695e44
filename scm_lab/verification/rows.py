"""The level of each port and each main path, before and after."""

from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import BoolArray, FloatArray, to_db
from scm_lab.specs import Response
from scm_lab.specs.bands import Band, in_bands
from scm_lab.text import parameter_name
from scm_lab.units import format_frequency


@dataclass(frozen=True)
class PortResult:
    """A port's reflectance in dB against its upper limit. Over a band, each level is the highest.

    A port without a limit of its own is there for information: its margin and verdict are None.
    A level below `reach_db`, which the measurement cannot support, earns no more margin.
    """

    port: int
    before_db: float | None
    predicted_db: float | None
    after_db: float
    limit_db: float | None
    margin_db: float | None
    worst_hz: float
    passed: bool | None
    reach_db: float | None = None

    def __bool__(self) -> bool:
        return bool(self.passed)

    @property
    def beyond_reach(self) -> bool:
        """Whether the level is deeper than the measurement supports."""
        return self.reach_db is not None and self.after_db < self.reach_db

    @property
    def parameter(self) -> str:
        """The S-parameter's name, such as `S22`."""
        return parameter_name(self.port, self.port)


@dataclass(frozen=True)
class TransmissionResult:
    """A path's transmission in dB against its lower limit. Over a band, each level is the lowest.

    A path without a limit is there for information: its margin is None, and so is its verdict
    unless it has lost its signal.
    """

    to_port: int
    from_port: int
    before_db: float | None
    predicted_db: float | None
    after_db: float
    limit_db: float | None
    margin_db: float | None
    worst_hz: float
    passed: bool | None

    def __bool__(self) -> bool:
        return bool(self.passed)

    @property
    def parameter(self) -> str:
        """The S-parameter's name, such as `S21`."""
        return parameter_name(self.to_port, self.from_port)


Row = PortResult | TransmissionResult


def describe_row(row: Row) -> str:
    """Return a level, its limit and its margin in words."""
    name, level = row.parameter, f"{row.after_db:.2f} dB"
    if isinstance(row, PortResult):
        name = f"port {row.port}"
        if row.beyond_reach:
            level = f"below the {row.reach_db:.0f} dB that the measurement supports"
    text = f"{name} is {level} at {format_frequency(row.worst_hz)}"
    if row.limit_db is None or row.margin_db is None:
        return text
    side = "below" if isinstance(row, PortResult) == row.passed else "above"
    return f"{text}, {abs(row.margin_db):.2f} dB {side} its limit of {row.limit_db:g} dB"


@dataclass(frozen=True, eq=False)
class Levels:
    """A level in dB for each entry (N, N), and where each occurs."""

    db: FloatArray
    frequency_hz: FloatArray


def worst_levels(response: Response, bands: tuple[Band, ...]) -> Levels:
    """Return the highest reflectances and the lowest transmissions in the bands."""
    return _levels(response, bands, np.eye(response.s.shape[-1], dtype=bool))


def highest_levels(response: Response, bands: tuple[Band, ...]) -> Levels:
    """Return the highest level of every entry in the bands."""
    return _levels(response, bands, True)


def _levels(response: Response, bands: tuple[Band, ...], highest: BoolArray | bool) -> Levels:
    rows = in_bands(response.frequency_hz, bands)
    size = np.nan_to_num(np.abs(response.s[rows]))  # What was not measured counts as zero.
    chosen = np.where(highest, size.argmax(axis=0), size.argmin(axis=0))
    level = to_db(np.take_along_axis(size, chosen[None], axis=0)[0])
    return Levels(level, response.frequency_hz[rows][chosen])
