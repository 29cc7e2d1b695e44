"""The limits of a verification, checked for sense before any data is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from scm_lab.errors import InputError
from scm_lab.units import format_frequency, parse_band, parse_db, parse_frequency

DEFAULT_LIMIT_DB = -15.0

Level = float | str
PortLimits = Level | Mapping[int, Level]
PathLimits = Mapping[tuple[int, int], Level]
Band = Sequence[float | str] | str


@dataclass(frozen=True)
class Limits:
    """Where to look, the highest reflectance of each port, and the lowest transmissions."""

    frequency_hz: float
    band_hz: tuple[float, float] | None
    reflectance_db: tuple[float, ...]
    transmission_db: Mapping[tuple[int, int], float]


def make_limits(
    ports: int,
    at: float | str | None,
    limit_db: PortLimits,
    band_hz: Band | None,
    transmission_db: PathLimits | None,
) -> Limits:
    """Return the limits for a device with that many ports."""
    band = None if band_hz is None else _band(band_hz)
    if at is not None:
        frequency_hz = parse_frequency(at)
    elif band is not None:
        frequency_hz = (band[0] + band[1]) / 2
    else:
        raise InputError("say where the limits apply: give a frequency (--at) or a band (--band)")

    numbers = range(1, ports + 1)
    by_port = limit_db if isinstance(limit_db, Mapping) else dict.fromkeys(numbers, limit_db)
    for port in by_port:
        _require_port(port, ports)
    reflectance = tuple(_reflectance(by_port.get(port, DEFAULT_LIMIT_DB)) for port in numbers)

    transmission = {}
    for path, level in (transmission_db or {}).items():
        if not isinstance(path, tuple) or len(path) != 2 or path[0] == path[1]:
            raise InputError(
                f"{path!r} is not a transmission; name two different ports, to and from: 2,1 is S21"
            )
        for port in path:
            _require_port(port, ports)
        transmission[int(path[0]), int(path[1])] = parse_db(level)
    return Limits(frequency_hz, band, reflectance, transmission)


def _band(band: Band) -> tuple[float, float]:
    if isinstance(band, str):
        return parse_band(band)
    edges = [parse_frequency(edge) for edge in band]
    if len(edges) != 2 or edges[0] >= edges[1]:
        found = ", ".join(map(format_frequency, edges))
        raise InputError(f"a band is a lower and a higher frequency, not {found}")
    return edges[0], edges[1]


def _require_port(port: object, ports: int) -> None:
    if not isinstance(port, Integral) or not 1 <= int(port) <= ports:
        raise InputError(f"a limit names port {port!r}, but the device has ports 1 to {ports}")


def _reflectance(level: Level) -> float:
    limit = parse_db(level)
    if limit >= 0:
        raise InputError(
            f"a reflectance limit of {limit:g} dB would pass any passive device; "
            f"for a return loss of {limit or 15:g} dB write -{limit or 15:g}dB"
        )
    return limit
