"""A port extension: a matched line with delay and loss, given or found from an open or a short."""

import math
import re
from dataclasses import dataclass

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray, to_db
from scm_lab.core.networks import describe, require_rising, same_grid
from scm_lab.core.references import renormalize
from scm_lab.errors import InputError, Notice
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.results import Result
from scm_lab.units import (
    format_frequency,
    format_quantity,
    parse_db,
    parse_duration,
    parse_frequency,
)

MAX_DELAY_S, MAX_LOSS_DB = 1e-5, 60.0
_NOTABLE_MISFIT, _MAX_MISFIT = 0.05, 0.5
_MIN_REFLECTION = 0.1


@dataclass(frozen=True, repr=False)
class Extension(Result):
    """A line with the impedance of the port's reference. Delay and loss are one way.

    Attributes
    ----------
    delay_s
        A negative delay moves the plane toward the VNA.
    loss_db, loss_at_hz, loss_exponent
        The loss is `loss_db` (f / `loss_at_hz`) ** `loss_exponent`, or constant without a
        frequency.
    misfit
        For an extension that was found: the rms error in the standard's reflection.
    """

    delay_s: float = 0.0
    loss_db: float = 0.0
    loss_at_hz: float | None = None
    loss_exponent: float = 0.5
    misfit: float | None = None
    warnings: tuple[str, ...] = ()

    def transmission(self, frequency_hz: FloatArray) -> ComplexArray:
        """Return the line's S21."""
        growth = (frequency_hz / self.loss_at_hz) ** self.loss_exponent if self.loss_at_hz else 1
        phase = 2 * math.pi * frequency_hz * self.delay_s
        return 10 ** (-self.loss_db * growth / 20) * np.exp(-1j * phase)

    @property
    def label(self) -> str:
        """The line in words, such as `40 ps of line with 0.2 dB of loss at 5 GHz`."""
        words = f"{format_quantity(self.delay_s, 's')} of line"
        if not self.loss_db:
            return words
        at = f" at {format_frequency(self.loss_at_hz, 4)}" if self.loss_at_hz else ""
        return f"{words} with {self.loss_db:.3g} dB of loss{at}"

    def _summary(self) -> dict[str, str]:
        return {"extension": self.label}


def parse_delay(value: str | float) -> float:
    """Return seconds from `40 ps`. A bare 40 is refused, since it would be 40 seconds."""
    delay_s = parse_duration(value)
    if abs(delay_s) > MAX_DELAY_S:
        raise InputError(f"{value!r} is too long for a fixture's delay; write it like 40ps")
    return delay_s


def parse_loss(value: str | float) -> tuple[float, float | None]:
    """Return the loss in dB, and the frequency if any, from `0.2 dB` or `0.2 dB at 5 GHz`."""
    level, *at = re.split(r"@|\bat\b", value, maxsplit=1) if isinstance(value, str) else [value]
    loss_db = parse_db(level)
    if not 0 <= loss_db <= MAX_LOSS_DB:
        raise InputError(
            f"{value!r} is not a line's loss, which lies from 0 to {MAX_LOSS_DB:g} dB; "
            "write it like 0.2dB or 0.2dB@5GHz"
        )
    at_hz = parse_frequency(at[0]) if at else None
    if at_hz is not None and at_hz < 1e3:
        raise InputError(f"{value!r} needs a unit on its frequency; write it like 0.2dB@5GHz")
    return loss_db, at_hz


def find_extension(
    open: NetworkLike | None = None, short: NetworkLike | None = None, *, port: int = 1
) -> Extension:
    """Find a line's delay and loss from its reflection with the far end open or shorted.

    Parameters
    ----------
    open, short
        The measurements, or their files. One is enough; with both, the mismatch of the launch
        cancels. An open's fringing and a short's inductance count as delay.
    port
        The port to read, if a measurement has several.

    Examples
    --------
    >>> import numpy as np, skrf
    >>> f = np.linspace(1e9, 6e9, 51)
    >>> measured = skrf.Network(f=f, f_unit="Hz", s=np.exp(-4j * np.pi * f * 40e-12))
    >>> find_extension(open=measured).label
    '40 ps of line'
    """
    given = {"an open": (open, 1), "a short": (short, -1)}
    standards = {
        kind: (as_network(source), sign)
        for kind, (source, sign) in given.items()
        if source is not None
    }
    if not standards:
        raise InputError("a port extension is found from an open or a short; give one or both")
    axis = next(iter(standards.values()))[0].f
    trips = []
    for kind, (network, sign) in standards.items():
        if not same_grid(network.f, axis):
            raise InputError(f"{describe(network)} needs the same frequency points as the open")
        trips.append(sign * _reflection(network, port))
        _check_standard(describe(network), kind, axis, trips[-1])
    names = " and ".join(describe(network) for network, _ in standards.values())
    return _fit(axis, np.mean(trips, axis=0), names)


def _reflection(network: skrf.Network, port: int) -> ComplexArray:
    require_rising(network)
    index = 0 if network.nports == 1 else port - 1
    if not 0 <= index < network.nports:
        raise InputError(f"{describe(network)} has no port {port}; give a one-port file")
    return np.asarray(renormalize(network, network.z0.real).s[:, index, index])


def _check_standard(name: str, kind: str, axis: FloatArray, trip: ComplexArray) -> None:
    if len(axis) < 3 or not np.isfinite(trip).all():
        raise InputError(f"{name} needs at least three points, all finite, to show a delay")
    if np.median(np.abs(trip)) < _MIN_REFLECTION:
        raise InputError(f"{name} reflects too little to be {kind}; is the line's end loaded?")
    # Over a narrow sweep, the phase at DC is too far an extrapolation to tell the two apart.
    if axis[-1] > 1.2 * axis[0] and math.cos(_phase(axis, trip)[1]) < -0.5:
        other = "a short" if kind == "an open" else "an open"
        raise InputError(f"{name} is given as {kind}, but its phase is that of {other}")


def _phase(axis: FloatArray, trip: ComplexArray) -> tuple[FloatArray, float]:
    """Return the phase, on the turn that leads nearest to zero at DC, and its value there."""
    phase = np.unwrap(np.angle(trip))
    at_dc = float(np.polynomial.Polynomial.fit(axis, phase, 1)(0))
    turns = 2 * math.pi * round(at_dc / (2 * math.pi))
    return phase - turns, at_dc - turns


def _fit(axis: FloatArray, trip: ComplexArray, name: str) -> Extension:
    """Fit the round trip's phase by a line through DC, and its loss by a power of frequency."""
    delay_s = float(-(_phase(axis, trip)[0] @ axis) / (axis @ axis) / (4 * math.pi))
    loss_db = -to_db(trip) / 2
    exponents = np.linspace(0, 1, 21)
    shapes = (axis / axis[-1]) ** exponents[:, None]
    sizes = np.maximum(shapes @ loss_db / (shapes**2).sum(axis=1), 0)
    best = np.argmin(((sizes[:, None] * shapes - loss_db) ** 2).sum(axis=1))
    shape = (delay_s, round(float(sizes[best]), 6), float(axis[-1]), float(exponents[best]))
    error = Extension(*shape).transmission(axis) ** 2 - trip
    misfit = float(np.sqrt(np.mean(np.abs(error) ** 2)))
    differs = f"{name} differs from a plain line by {misfit:.2g} rms"
    if misfit > _MAX_MISFIT:
        raise InputError(f"{differs}; is the device still connected, or the sweep too coarse?")
    notices = []
    if misfit > _NOTABLE_MISFIT:
        text = f"{differs}, which stays in the result; a two-port file or a 2x-thru removes more"
        notices.append(Notice("extension-misfit", text))
    if delay_s < -1e-12:
        text = (
            f"{name} gives a negative delay, {format_quantity(delay_s, 's')}: the VNA already "
            "applies a port extension, or the points are too far apart for this line"
        )
        notices.append(Notice("negative-delay", text))
    return Extension(*shape, misfit, tuple(notices))
