"""What sweeps of a cable and an open must show. Nothing here needs a calibrated VNA."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray

BARE, OPEN_CABLE, ISOLATOR, THRU = "open", "open-cable", "isolator", "thru"
AVERAGES = 16
PART = slice(30, 41)
"""The points of a second, narrower sweep. Every family can sweep 51 points, and 11."""

# Differences are shares of a parameter's largest level, since raw data has any scale.
MAX_NOISE = 0.04
MAX_DRIFT = 0.03
LEAST_CHANGE = 0.25
LEAST_ISOLATION_DB = 20.0
LEAST_DIRECTIVITY_DB = 6.0
LEAST_NOISE_RATIO = 2.2  # 4 is expected, and 51 points tell it within 10 %.


class Outcome(NamedTuple):
    """Whether a check passed, or `None` if it was not made, and what was found."""

    passed: bool | None
    text: str


@dataclass
class Sweeps:
    """The S-parameters (F, 2, 2) that were taken."""

    one_way: bool
    settled: dict[bool, dict[str, ComplexArray]] = field(default_factory=dict)
    """By whether it is raw, and by connection. The rest are of the first of these kinds."""
    first: dict[str, ComplexArray] = field(default_factory=dict)
    """By connection, the sweep that came right after it was made."""
    repeated: list[ComplexArray] = field(default_factory=list)
    averaged: list[ComplexArray] = field(default_factory=list)
    part: ComplexArray | None = None
    """These three are of the open cable."""

    @property
    def usual(self) -> dict[str, ComplexArray]:
        """The settled sweeps of the first kind."""
        return next(iter(self.settled.values()))

    def difference(
        self, a: ComplexArray, b: ComplexArray, *, raw: bool | None = None
    ) -> FloatArray:
        """Return the rms difference (2, 2) of two sweeps, over each parameter's largest level."""
        kind = self.usual if raw is None else self.settled[raw]
        level = np.max([_rms(kind[name]) for name in (BARE, OPEN_CABLE, THRU)], axis=0)
        return _rms(a - b) / np.maximum(level, 1e-15)

    @property
    def noise(self) -> float:
        """The difference between two sweeps of the same thing."""
        return float(self.difference(*self.repeated).max())

    @property
    def tolerance(self) -> float:
        """The largest difference at which two sweeps agree."""
        return MAX_DRIFT + 3 * min(self.noise, MAX_NOISE)

    @property
    def transmissions(self) -> dict[str, tuple[int, int]]:
        """The row and the column of each transmission that is measured."""
        return {"S21": (1, 0)} if self.one_way else {"S21": (1, 0), "S12": (0, 1)}


def judge_cable(sweeps: Sweeps) -> Outcome:
    """The cable must transmit each way once it is connected, and delay what its end reflects."""
    rises_db = []
    for raw, kind in sweeps.settled.items():
        for name, entry in sweeps.transmissions.items():
            rises_db.append(_db(_rms(kind[THRU])[entry], _rms(kind[OPEN_CABLE])[entry]))
            if rises_db[-1] < LEAST_ISOLATION_DB:
                found = f"{_named(name, raw)} rose by {rises_db[-1]:.0f} dB"
                return Outcome(False, f"{found} when the cable was connected; check the cable")
        echo = kind[OPEN_CABLE][:, 0, 0] * kind[BARE][:, 0, 0].conj()
        if np.angle(echo[1:] * echo[:-1].conj()).sum() > 0.1:
            found = f"the cable advances the phase of {_named('S11', raw)}"
            return Outcome(False, f"{found}: real and imaginary parts are mixed up")
    if sweeps.noise > MAX_NOISE:
        found = f"two sweeps of the open cable differ by {sweeps.noise:.0%}"
        return Outcome(False, f"{found}; keep it still, or choose another range")
    return Outcome(True, f"connecting it raised the transmission by {min(rises_db):.0f} dB")


def judge_port_order(sweeps: Sweeps, turned: ComplexArray | None, turned_is_raw: bool) -> Outcome:
    """A cable on port 1 must change S11 alone. `turned` is the thru, swept as ports 2, 1."""
    for raw, kind in sweeps.settled.items():
        change = sweeps.difference(kind[BARE], kind[OPEN_CABLE], raw=raw).diagonal()
        if change[0] < LEAST_CHANGE or change[1] > sweeps.tolerance:
            found = f"{_named('S11', raw)} by {change[0]:.0%}"
            found += f" and S22 by {change[1]:.0%}" * (not sweeps.one_way)
            return Outcome(False, f"a cable on port 1 changed {found}; it must change S11 alone")
        change = sweeps.difference(kind[OPEN_CABLE], kind[THRU], raw=raw).diagonal()
        if not sweeps.one_way and change[1] < LEAST_CHANGE:
            return Outcome(False, f"a cable on port 2 left {_named('S22', raw)} as it was")
    if turned is None:
        return Outcome(True, "a cable on port 1 changed S11")
    thru = sweeps.settled[turned_is_raw][THRU]
    if sweeps.difference(turned[:, ::-1, ::-1], thru, raw=turned_is_raw).max() > sweeps.tolerance:
        return Outcome(False, "a sweep of ports 2, 1 is not the mirror image of one of ports 1, 2")
    return Outcome(True, "a cable on port 1 changed S11 and left S22")


def judge_direction(sweeps: Sweeps) -> Outcome:
    """S21 must be what goes from port 1 to port 2, which no reciprocal device can show."""
    if sweeps.one_way:
        if not judge_cable(sweeps).passed:
            return Outcome(None, "it needs the check of the cable to pass")
        return Outcome(True, "only port 1 drives, and S21 shows the cable")
    one, other = sweeps.repeated
    if not np.array_equal(one, other) and np.array_equal(one[:, 1, 0], one[:, 0, 1]):
        return Outcome(False, "S21 and S12 are the same trace, down to their noise")
    if ISOLATOR not in sweeps.usual:
        why = "a cable passes both ways alike, so S21 and S12 could be swapped"
        return Outcome(None, f"{why}; repeat with --isolator")
    for raw, kind in sweeps.settled.items():
        isolator, thru = _rms(kind[ISOLATOR]), _rms(kind[THRU])
        lead_db = _db(isolator[1, 0], thru[1, 0]) - _db(isolator[0, 1], thru[0, 1])
        if lead_db <= -LEAST_DIRECTIVITY_DB:
            found = f"{_named('S12', raw)} of the isolator is {-lead_db:.0f} dB above S21"
            return Outcome(False, f"{found}: they are swapped, unless it is the wrong way round")
        if lead_db < LEAST_DIRECTIVITY_DB:
            found = f"{_named('S21', raw)} and S12 of the isolator are alike"
            return Outcome(False, f"{found}; keep the sweep in its band with --start and --stop")
    return Outcome(True, f"S21 of the isolator is {lead_db:.0f} dB above S12")


def judge_text(sweeps: Sweeps, as_text: dict[bool, ComplexArray]) -> Outcome:
    """The thru must read the same as text."""
    worst = max(
        sweeps.difference(s, sweeps.settled[raw][THRU], raw=raw).max() for raw, s in as_text.items()
    )
    return Outcome(
        bool(worst <= sweeps.tolerance), f"binary and text data differ by {worst:.2%}, with noise"
    )


def judge_raw_data(sweeps: Sweeps, is_correcting: bool) -> Outcome:
    """Raw data must lack the VNA's correction, or a calibration on the host would be spoilt."""
    if len(sweeps.settled) < 2:
        return Outcome(None, "the VNA gave only one kind of data")
    if not is_correcting:
        return Outcome(None, "the VNA's correction is off, so there is nothing to compare")
    change = sweeps.difference(*(kind[OPEN_CABLE] for kind in sweeps.settled.values()))[0, 0]
    if change <= max(3 * sweeps.noise, MAX_DRIFT / 10):
        return Outcome(False, "raw data is the same as corrected data")
    return Outcome(True, f"raw S11 differs from the corrected one by {change:.0%}")


def judge_freshness(sweeps: Sweeps) -> Outcome:
    """The first sweep after a change must show all of it."""
    usual = sweeps.usual
    assert sweeps.part is not None
    change = sweeps.difference(usual[OPEN_CABLE], usual[THRU])
    if unmoved := [name for name, at in sweeps.transmissions.items() if change[at] < LEAST_CHANGE]:
        return Outcome(False, f"{unmoved[0]} did not follow the cable: it is old, or not connected")
    pairs = {
        "the cable was put on port 1": (sweeps.first[OPEN_CABLE], usual[OPEN_CABLE]),
        "the cable was put on port 2, with averaging": (sweeps.first[THRU], usual[THRU]),
        "the frequencies were changed": (sweeps.part, usual[OPEN_CABLE][PART]),
    }
    for event, pair in pairs.items():
        if (off := sweeps.difference(*pair).max()) > sweeps.tolerance:
            return Outcome(False, f"the first sweep after {event} is off by {off:.0%}")
    return Outcome(True, "the first sweep after each change of cable or range showed it")


def judge_averaging(sweeps: Sweeps) -> Outcome:
    """Averaging must keep the data, and lower the noise of the transmission with no cable."""
    off = sweeps.difference(sweeps.averaged[1], sweeps.usual[OPEN_CABLE]).max()
    if off > sweeps.tolerance:
        return Outcome(False, f"an averaged sweep differs from a single one by {off:.0%}")
    rows, columns = np.transpose(list(sweeps.transmissions.values()))
    single, averaged = (
        float(_rms((a - b)[:, rows, columns].ravel()))
        for a, b in (sweeps.repeated, sweeps.averaged)
    )
    if not (single and averaged):
        return Outcome(False, "two sweeps are the same to the last digit, so one is not new")
    found = f"{AVERAGES} averages lowered the noise {single / averaged:.1f} times"
    return Outcome(single / averaged >= LEAST_NOISE_RATIO, f"{found}; {AVERAGES**0.5:g} is ideal")


def _rms(s: ComplexArray) -> FloatArray:
    return np.asarray(np.sqrt(np.mean(np.abs(s) ** 2, axis=0)))


def _db(level: float, reference: float) -> float:
    return float(20 * np.log10(max(level, 1e-15) / max(reference, 1e-15)))


def _named(parameter: str, raw: bool) -> str:
    return f"raw {parameter}" if raw else parameter
