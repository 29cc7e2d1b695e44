"""What a verification finds."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from scm_lab.errors import InputError, stored_notices
from scm_lab.results import Result
from scm_lab.specs import Figure, Outcome, Spec
from scm_lab.specs.bands import Band, describe_bands
from scm_lab.specs.outcomes import figures_json, format_value
from scm_lab.storage import jsonable
from scm_lab.verification.rows import PortResult, Row, TransmissionResult, describe_row

if TYPE_CHECKING:
    import pandas as pd

NO_LIMITS = "NO LIMITS"


class Check(NamedTuple):
    """One thing that passed or failed, as the verdict counts it. `margin` is in `unit`."""

    subject: str
    parameter: str
    passed: bool
    margin: float | None
    unit: str
    sentence: str
    beyond_reach: bool = False


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """One device against a spec. It is falsy unless its verdict is PASS.

    Attributes
    ----------
    requirements
        The verdict on each requirement, and a failure for each main path that lost its signal.
    figures
        What the device is for, before and after, whether it is required or not.
    ports, transmissions
        Each port's reflectance and each main or limited path, in dB.
    frequency_hz, band_hz, bands_hz
        The design frequency, the first band if there is one, and all bands and frequencies.
    detuning_hz
        How far the match lies above where it was meant to be; None if that cannot be told.
    by_port
        Whether only the short options state the limits. They then count port by port.
    reference
        The impedances that the levels are on, in words.

    Examples
    --------
    >>> from scm_lab import builtin_device, verify
    >>> result = verify(builtin_device("balun"), at="5 GHz")
    >>> bool(result), result.verdict, result.kind
    (False, 'FAIL', 'balun')
    """

    name: str
    frequency_hz: float
    band_hz: Band | None
    ports: tuple[PortResult, ...]
    transmissions: tuple[TransmissionResult, ...]
    detuning_hz: float | None
    simulated: bool
    warnings: tuple[str, ...]
    spec: Spec | None = None
    kind: str = "other"
    bands_hz: tuple[Band, ...] = ()
    requirements: tuple[Outcome, ...] = ()
    figures: tuple[Figure, ...] = ()
    by_port: bool = True
    reference: str = ""

    def __bool__(self) -> bool:
        return self.verdict == "PASS"

    @property
    def results(self) -> tuple[Row, ...]:
        """The ports, then the transmissions."""
        return (*self.ports, *self.transmissions)

    @property
    def port_count(self) -> int:
        """The number of the device's ports. A one-way sweep has a result for only one of two."""
        return max([len(self.ports), *(path.to_port for path in self.transmissions)])

    @property
    def beyond_rows(self) -> tuple[Outcome, ...]:
        """The requirements that count by themselves, and not through `results`."""
        stated = len(self.spec.requirements) if self.by_port and self.spec else 0
        return self.requirements[stated:]

    @property
    def checks(self) -> tuple[Check, ...]:
        """Everything that the verdict rests on."""
        rows = [row for row in self.results if self.by_port and row.limit_db is not None]
        return (*map(_row_check, rows), *map(_outcome_check, self.beyond_rows))

    @property
    def passed(self) -> bool:
        """Whether no requirement is missed, which also holds if there is none."""
        return all(self.requirements) and not any(row.passed is False for row in self.results)

    @property
    def verdict(self) -> str:
        """`PASS` or `FAIL`; `NO LIMITS` if the spec has only a goal."""
        return "FAIL" if not self.passed else "PASS" if self.checks else NO_LIMITS

    @property
    def tightest(self) -> Check | None:
        """The check that decides: one that is not judged, a failure, or the least margin in dB."""
        return min(
            self.checks,
            key=lambda c: (c.passed, c.margin is not None, c.unit != "dB", c.margin or 0),
            default=None,
        )

    @property
    def margin_db(self) -> float | None:
        """The smallest margin of the limits in dB; None if there is none."""
        margins = [c.margin for c in self.checks if c.unit == "dB" and c.margin is not None]
        return min(margins, default=None)

    @property
    def failures(self) -> tuple[str, ...]:
        """Each missed limit in words."""
        return tuple(check.sentence for check in self.checks if not check.passed)

    @property
    def where(self) -> str:
        """Where the limits apply, such as `at 5 GHz`."""
        if self.spec is not None:
            stated = [item for item in self.spec.requirements if item.quantity.family != "stable"]
            bands = [band for item in stated for band in item.bands or self.spec.bands]
            if self.spec.requirements:
                return describe_bands(dict.fromkeys(bands))
        return describe_bands(self.bands_hz or [self.band_hz or (self.frequency_hz,) * 2])

    @property
    def is_wide(self) -> bool:
        """Whether each level is the worst of several frequencies."""
        return self.band_hz is not None or len(self.bands_hz) > 1

    def noting(self, notes: Iterable[str]) -> "Verification":
        """Return the result with more warnings, in front of its own."""
        return replace(self, warnings=tuple(dict.fromkeys((*notes, *self.warnings))))

    def to_json(self) -> dict[str, Any]:
        """Return the result as strict JSON data."""
        verdict = {"passed": self.passed, "verdict": self.verdict, "margin_db": self.margin_db}
        parts = {
            "ports": [asdict(port) for port in self.ports],
            "transmissions": [asdict(path) for path in self.transmissions],
            "spec": self.spec and self.spec.to_json(),
            "requirements": [outcome.to_json() for outcome in self.requirements],
            "figures": figures_json(self.figures),
        }
        return dict(jsonable(verdict | vars(self) | parts))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Verification":
        """Return what `to_json` stored, in this version or an earlier one."""
        try:
            return cls(
                name=data["name"],
                frequency_hz=data["frequency_hz"],
                band_hz=data["band_hz"] and tuple(data["band_hz"]),
                ports=tuple(PortResult(**port) for port in data["ports"]),
                transmissions=tuple(TransmissionResult(**path) for path in data["transmissions"]),
                detuning_hz=data["detuning_hz"],
                simulated=data["simulated"],
                warnings=stored_notices(data),
                spec=Spec.from_json(data["spec"]) if data.get("spec") else None,
                kind=data.get("kind", "other"),
                bands_hz=tuple((low, high) for low, high in data.get("bands_hz", ())),
                requirements=tuple(map(Outcome.from_json, data.get("requirements", ()))),
                figures=tuple(map(Figure.from_json, data.get("figures", {}).values())),
                by_port=data.get("by_port", True),
                reference=data.get("reference", ""),
            )
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored verdict is damaged ({error!r}); restore it") from None

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each port, each transmission and each further requirement."""
        from scm_lab.verification.export import to_frame

        return to_frame(self)

    def _summary(self) -> dict[str, str]:
        summary = {"unit": self.name, "verdict": f"{self.verdict} {self.where}"}
        if check := self.tightest:
            margin = format_value(check.margin, check.unit, "+") or "not judged"
            summary["margin"] = f"{margin} on {check.parameter}"
        return summary


def _row_check(row: Row) -> Check:
    subject, beyond = f"{row.parameter} transmission", False
    if isinstance(row, PortResult):
        subject, beyond = f"port {row.port} reflectance", row.beyond_reach
    return Check(subject, row.parameter, bool(row), row.margin_db, "dB", describe_row(row), beyond)


def _outcome_check(item: Outcome) -> Check:
    return Check(
        item.text, item.quantity, item.passed, item.margin, item.unit, str(item), item.beyond_reach
    )


@dataclass(frozen=True, repr=False)
class Unit(Result):
    """One unit of a batch: its verification, or why there is none. Falsy unless it passed."""

    name: str
    verification: Verification | None
    error: str | None

    def __bool__(self) -> bool:
        return bool(self.verification)

    @property
    def passed(self) -> bool:
        """Whether the file could be used and meets every limit."""
        return self.verification is not None and self.verification.passed

    @property
    def simulated(self) -> bool:
        """Whether its data is labelled as simulated."""
        return self.verification is not None and self.verification.simulated

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of its verification."""
        return () if self.verification is None else self.verification.warnings

    def to_json(self) -> dict[str, Any]:
        """Return the unit as strict JSON data."""
        found = {} if self.verification is None else self.verification.to_json()
        found.pop("spec", None)
        return {**found, "name": self.name, "passed": self.passed, "error": self.error}

    def _summary(self) -> dict[str, str]:
        if self.verification is None:
            return {"unit": self.name, "verdict": "FAIL", "error": self.error or ""}
        return self.verification._summary() | {"unit": self.name}


@dataclass(frozen=True, repr=False)
class Batch(Result):
    """A folder of units against the same spec. It is falsy unless every unit passed."""

    name: str
    frequency_hz: float
    band_hz: Band | None
    units: tuple[Unit, ...]
    simulated: bool
    warnings: tuple[str, ...]
    spec: Spec | None = None

    def __bool__(self) -> bool:
        return self.verdict == "PASS"

    @property
    def passed(self) -> bool:
        """Whether there are units, and every one passed."""
        return bool(self.units) and all(unit.passed for unit in self.units)

    @property
    def verdict(self) -> str:
        """`PASS` or `FAIL`; `NO LIMITS` if the spec has only a goal."""
        first = self.units[0].verification if self.passed else None
        return "FAIL" if first is None else first.verdict

    @property
    def yield_fraction(self) -> float:
        """The share of the units that passed. An unreadable one has not."""
        return sum(unit.passed for unit in self.units) / max(len(self.units), 1)

    def to_json(self) -> dict[str, Any]:
        """Return the batch as strict JSON data."""
        summary = {
            "name": self.name,
            "passed": self.passed,
            "verdict": self.verdict,
            "yield": self.yield_fraction,
            "frequency_hz": self.frequency_hz,
            "band_hz": self.band_hz,
            "spec": self.spec and self.spec.to_json(),
            "simulated": self.simulated,
            "warnings": self.warnings,
        }
        return dict(jsonable(summary)) | {"units": [unit.to_json() for unit in self.units]}

    def to_frame(self) -> "pd.DataFrame":
        """Return the rows of every unit; one that could not be used has a single row."""
        from scm_lab.verification.export import to_frame

        return to_frame(self)

    def _summary(self) -> dict[str, str]:
        share = f"{self.yield_fraction:.1%} of {len(self.units)} units"
        return {"folder": self.name, "verdict": self.verdict, "yield": share}
