"""What a verification finds."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from scm_lab import text
from scm_lab.storage import jsonable
from scm_lab.units import format_frequency

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    "unit",
    "parameter",
    "before_db",
    "predicted_db",
    "after_db",
    "limit_db",
    "margin_db",
    "worst_hz",
    "passed",
    "simulated",
    "error",
)


def parameter_name(to_port: int, from_port: int) -> str:
    """Return `S21`, or `S10,1` once a port has two digits."""
    return text.parameter_name(to_port, from_port)


def describe_place(frequency_hz: float, band_hz: tuple[float, float] | None) -> str:
    """Return where limits apply: `at 5 GHz`, or `from 4.9 GHz to 5.1 GHz`."""
    if band_hz is None:
        return f"at {format_frequency(frequency_hz)}"
    return "from {} to {}".format(*map(format_frequency, band_hz))


@dataclass(frozen=True)
class PortResult:
    """A port's reflectance against its upper limit. Over a band, each level is the highest."""

    port: int
    before_db: float
    predicted_db: float | None
    after_db: float
    limit_db: float
    margin_db: float
    worst_hz: float
    passed: bool

    @property
    def parameter(self) -> str:
        """The S-parameter's name, such as `S22`."""
        return parameter_name(self.port, self.port)


@dataclass(frozen=True)
class TransmissionResult:
    """A path's transmission against its lower limit. Over a band, each level is the lowest.

    A path without a limit is there for information: its margin and verdict are None.
    """

    to_port: int
    from_port: int
    before_db: float
    predicted_db: float | None
    after_db: float
    limit_db: float | None
    margin_db: float | None
    worst_hz: float
    passed: bool | None

    @property
    def parameter(self) -> str:
        """The S-parameter's name, such as `S21`."""
        return parameter_name(self.to_port, self.from_port)


Result = PortResult | TransmissionResult


def describe_result(result: Result) -> str:
    """Return a level, its limit and its margin in words."""
    is_port = isinstance(result, PortResult)
    name = f"port {result.port}" if isinstance(result, PortResult) else result.parameter
    text = f"{name} is {result.after_db:.2f} dB at {format_frequency(result.worst_hz)}"
    if result.limit_db is None or result.margin_db is None:
        return text
    side = "below" if is_port == result.passed else "above"
    return f"{text}, {abs(result.margin_db):.2f} dB {side} its limit of {result.limit_db:g} dB"


@dataclass(frozen=True)
class Verification:
    """One matched device against its limits. A margin is positive where the limit is met."""

    name: str
    frequency_hz: float
    band_hz: tuple[float, float] | None
    ports: tuple[PortResult, ...]
    transmissions: tuple[TransmissionResult, ...]
    detuning_hz: float | None
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def results(self) -> tuple[Result, ...]:
        """The ports, then the transmissions."""
        return (*self.ports, *self.transmissions)

    @property
    def passed(self) -> bool:
        """Whether every limit is met."""
        return not self.failures

    @property
    def margin_db(self) -> float:
        """The smallest margin."""
        return min(result.margin_db for result in self.results if result.margin_db is not None)

    @property
    def failures(self) -> tuple[str, ...]:
        """Each missed limit in words."""
        return tuple(describe_result(result) for result in self.results if result.passed is False)

    @property
    def where(self) -> str:
        """Where the limits apply, such as `at 5 GHz`."""
        return describe_place(self.frequency_hz, self.band_hz)

    def to_json(self) -> dict[str, Any]:
        """Return the result as strict JSON data."""
        return jsonable({"passed": self.passed, "margin_db": self.margin_db, **asdict(self)})

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each port and each transmission."""
        return _frame(self)


@dataclass(frozen=True)
class Unit:
    """One file of a batch: its verification, or why there is none."""

    name: str
    verification: Verification | None
    error: str | None

    @property
    def passed(self) -> bool:
        """Whether the file could be used and meets every limit."""
        return self.verification is not None and self.verification.passed

    def to_json(self) -> dict[str, Any]:
        """Return the unit as strict JSON data."""
        found = self.verification.to_json() if self.verification else {}
        return {**found, "name": self.name, "passed": self.passed, "error": self.error}


@dataclass(frozen=True)
class Batch:
    """A folder of matched devices against the same limits."""

    name: str
    frequency_hz: float
    band_hz: tuple[float, float] | None
    units: tuple[Unit, ...]
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every unit passed."""
        return all(unit.passed for unit in self.units)

    @property
    def yield_fraction(self) -> float:
        """The share of the units that passed. An unreadable one has not."""
        return sum(unit.passed for unit in self.units) / len(self.units)

    def to_json(self) -> dict[str, Any]:
        """Return the batch as strict JSON data."""
        return jsonable(
            {
                "name": self.name,
                "passed": self.passed,
                "yield": self.yield_fraction,
                "frequency_hz": self.frequency_hz,
                "band_hz": self.band_hz,
                "units": [unit.to_json() for unit in self.units],
                "simulated": self.simulated,
                "warnings": self.warnings,
            }
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return the rows of every unit; one that could not be used has a single row."""
        return _frame(self)


def units_of(result: Verification | Batch) -> tuple[Unit, ...]:
    """Return the units of a batch, or a single verification as one."""
    return result.units if isinstance(result, Batch) else (Unit(result.name, result, None),)


def table_rows(result: Verification | Batch) -> list[list[Any]]:
    """Return the rows under `COLUMNS`."""
    rows: list[dict[str, Any]] = []
    for unit in units_of(result):
        if unit.verification is None:
            rows.append({"unit": unit.name, "passed": False, "error": unit.error})
            continue
        shared = {"unit": unit.name, "simulated": unit.verification.simulated}
        rows += [
            {**shared, "parameter": item.parameter, **asdict(item)}
            for item in unit.verification.results
        ]
    return [[row.get(column) for column in COLUMNS] for row in rows]


def _frame(result: Verification | Batch) -> "pd.DataFrame":
    import pandas as pd

    numbers = {name: "float64" for name in COLUMNS if name.endswith(("_db", "_hz"))}
    frame = pd.DataFrame(table_rows(result), columns=list(COLUMNS))
    return frame.astype(numbers | {"passed": "boolean", "simulated": "boolean"})
