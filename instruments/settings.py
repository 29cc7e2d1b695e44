"""What a driver is told, and what it reports."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.core.limits import MAX_POINTS
from scm_lab.errors import InputError
from scm_lab.units import format_frequency

MAX_AVERAGES = 65_536


@dataclass(frozen=True)
class SweepSettings:
    """A frequency sweep. An IF bandwidth or a power of `None` is left as the VNA has it."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int = 1
    spacing: str = "linear"

    def __post_init__(self) -> None:
        for name, most in (("points", MAX_POINTS), ("averages", MAX_AVERAGES)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not 1 <= int(value) <= most:
                raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
        rises = self.start_hz < self.stop_hz or (self.start_hz == self.stop_hz and self.points == 1)
        if not (rises and self.start_hz > 0 and math.isfinite(self.stop_hz)):
            raise InputError(
                f"a sweep cannot run from {format_frequency(self.start_hz)} to "
                f"{format_frequency(self.stop_hz)}; start above zero and stop higher"
            )
        if self.if_bandwidth_hz is not None and not 0 < self.if_bandwidth_hz < math.inf:
            raise InputError(f"the IF bandwidth must be above zero, not {self.if_bandwidth_hz}")
        if self.power_dbm is not None and not math.isfinite(self.power_dbm):
            raise InputError(f"the power must be a number of dBm, not {self.power_dbm}")
        if self.spacing not in ("linear", "log"):
            raise InputError(f'the spacing must be "linear" or "log", not {self.spacing!r}')

    def frequencies(self) -> FloatArray:
        """Return the nominal points in hertz. A measurement has the instrument's own."""
        space = np.geomspace if self.spacing == "log" else np.linspace
        return np.asarray(space(self.start_hz, self.stop_hz, self.points))


def differences(wanted: SweepSettings, actual: SweepSettings) -> list[str]:
    """Return in words each setting that was asked for and came out otherwise."""
    found = []
    for field, label, show, slack in (
        ("start_hz", "start", lambda hz: format_frequency(hz, 10), 1.0),
        ("stop_hz", "stop", lambda hz: format_frequency(hz, 10), 1.0),
        ("points", "number of points", str, 0),
        ("if_bandwidth_hz", "IF bandwidth", format_frequency, 1e-3),
        ("power_dbm", "power", "{:g} dBm".format, 0.005),
        ("averages", "number of averages", str, 0),
    ):
        asked, got = getattr(wanted, field), getattr(actual, field)
        if asked is not None and got is not None and abs(asked - got) > slack:
            found.append(f"the {label} is {show(got)} instead of {show(asked)}")
    if wanted.spacing != actual.spacing:
        found.append(f"the spacing is {actual.spacing} instead of {wanted.spacing}")
    return found


@dataclass(frozen=True)
class Identity:
    """Who an instrument says it is. `text` is its own wording."""

    vendor: str
    model: str
    serial: str
    firmware: str
    text: str

    @classmethod
    def parse(cls, text: str) -> "Identity":
        """Return the identity in a reply to `*IDN?`."""
        vendor, model, serial, firmware = ([f.strip() for f in text.split(",", 3)] + [""] * 3)[:4]
        return cls(vendor, model, serial, firmware, text)

    @property
    def simulated(self) -> bool:
        """Whether this is one of the simulated instruments."""
        return "SIMULATED" in self.text.upper()


@dataclass(frozen=True)
class Limits:
    """What a VNA can sweep. `None` stands for a limit that it does not tell."""

    min_frequency_hz: float | None = None
    max_frequency_hz: float | None = None
    max_points: int | None = None


@dataclass(frozen=True)
class Correction:
    """The VNA's own error correction. `None` stands for what it does not tell."""

    on: bool | None
    interpolated: bool | None = None
    name: str | None = None
