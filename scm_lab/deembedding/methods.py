"""`deembed`: from the ways in which a user knows a fixture to the device alone."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import skrf

from scm_lab.core.networks import describe, require_rising
from scm_lab.core.references import in_power_waves
from scm_lab.deembedding.extension import Extension, find_extension, parse_delay, parse_loss
from scm_lab.deembedding.fixture import Deembedded, Fixture
from scm_lab.deembedding.thru import split_with_notices
from scm_lab.errors import InputError
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.files.selection import Selection
from scm_lab.units import parse_ports

T = TypeVar("T")
ByPort: TypeAlias = Mapping[Any, T] | T | None


def deembed(
    network: NetworkLike,
    fixture: Fixture | ByPort[NetworkLike] = None,
    *,
    delay: ByPort[str | float] = None,
    loss: ByPort[str | float] = None,
    open: ByPort[NetworkLike] = None,
    short: ByPort[NetworkLike] = None,
    thru: ByPort[NetworkLike] = None,
    pad_open: NetworkLike | None = None,
    pad_short: NetworkLike | None = None,
    select: Selection = None,
) -> Deembedded:
    """Take a fixture out of a measurement.

    The arguments from `fixture` to `thru` take one value for every port, or a dictionary by port.

    Parameters
    ----------
    network
        The measurement of the device in its fixture, or its file.
    fixture
        A two-port whose port 1 faces the VNA; or a whole `Fixture`, with no other argument.
    delay
        A matched line's one-way delay, in seconds or as text. It lies inside the two-port.
    loss
        That line's one-way loss in dB: constant as `"0.2 dB"`, or growing with the root of
        frequency as `"0.2 dB at 5 GHz"`.
    open, short
        The line measured with its end open or shorted, to find its delay and loss from.
    thru
        A 2x-thru, to be split by IEEE P370. A two-port device, or a pair such as `{(1, 3): …}`,
        gets its two halves; any other port gets the first.
    pad_open, pad_short
        The dummies for open-short de-embedding of probe pads, with all the device's ports.
    select
        Which block of the device's file, if there are several: `"Vg=-2"`.

    Examples
    --------
    >>> from scm_lab import builtin_device
    >>> result = deembed(builtin_device("balun"), delay={2: "40 ps", 3: "40 ps"})
    >>> result.plane.partition("; ")[2]
    'behind 40 ps of line at ports 2 and 3.'
    >>> result.network.nports
    3
    """
    measured = as_network(network, select=select)
    rest: dict[str, Any] = {"delay": delay, "loss": loss, "open": open, "short": short}
    rest |= {"thru": thru, "pad_open": pad_open, "pad_short": pad_short}
    if not isinstance(fixture, Fixture):
        fixture = make_fixture(measured.nports, file=fixture, **rest)
    elif any(value is not None for value in rest.values()):
        raise InputError("a Fixture is complete; give the other arguments to make_fixture")
    if not fixture:
        raise InputError(
            "nothing to remove; give a fixture's file, a delay, an open or a short, a 2x-thru, "
            "or the dummies of probe pads"
        )
    return fixture.remove(measured)


def make_fixture(
    ports: int,
    *,
    file: ByPort[NetworkLike] = None,
    delay: ByPort[str | float] = None,
    loss: ByPort[str | float] = None,
    open: ByPort[NetworkLike] = None,
    short: ByPort[NetworkLike] = None,
    thru: ByPort[NetworkLike] = None,
    pad_open: NetworkLike | None = None,
    pad_short: NetworkLike | None = None,
) -> Fixture:
    """Read a fixture once, to remove it from many measurements.

    Parameters
    ----------
    ports
        The device's number of ports.
    file
        A two-port whose port 1 faces the VNA, for every port or by port.
    delay, loss, open, short, thru, pad_open, pad_short
        As for `deembed`.

    Examples
    --------
    >>> make_fixture(1, delay="40 ps").plane(1)
    'The reference plane is behind 40 ps of line at port 1.'
    """
    two_ports = {port: _two_port(source) for port, source in _each(file, ports).items()}
    notices: list[str] = []
    for own, source in _groups(thru, ports):
        halves, doubts = split_with_notices(as_network(source))
        notices += doubts
        for port, half in zip(own, halves if len(own) == 2 else halves[:1] * len(own), strict=True):
            if two_ports.setdefault(port, half) is not half:
                raise InputError(f"port {port} has two fixtures; give one file or one 2x-thru")
    extensions = _extensions(*(_each(given, ports) for given in (delay, loss, open, short)))
    for port in sorted(two_ports.keys() & extensions.keys()):
        if extensions[port].misfit is not None:
            raise InputError(
                f"port {port} has a two-port and an open or a short, which would remove the same "
                "line twice; keep one"
            )
    notices += [text for line in extensions.values() for text in line.warnings]
    pads = _pads(pad_open, pad_short)
    fixture = Fixture(two_ports, extensions, pads, tuple(dict.fromkeys(notices)))
    fixture.check(ports, np.empty(0))
    return fixture


def _groups(given: Any, ports: int) -> list[tuple[tuple[int, ...], Any]]:
    """Return each value with the ports that it is for."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        raise InputError("give one value for every port, or a dictionary by port like {1: …}")
    if not isinstance(given, Mapping):
        return [(tuple(range(1, ports + 1)), given)]
    return [
        (parse_ports(",".join(map(str, key)) if isinstance(key, tuple) else str(key)), value)
        for key, value in given.items()
    ]


def _each(given: Any, ports: int) -> dict[int, Any]:
    values: dict[int, Any] = {}
    for own, value in _groups(given, ports):
        for port in own:
            if port in values:
                raise InputError(f"port {port} is given twice; keep one")
            values[port] = value
    return values


def _extensions(
    delays: dict[int, Any], losses: dict[int, Any], opens: dict[int, Any], shorts: dict[int, Any]
) -> dict[int, Extension]:
    given, found = delays.keys() | losses.keys(), opens.keys() | shorts.keys()
    if both := given & found:
        raise InputError(
            f"port {min(both)} has a delay or loss, and an open or a short to find them from; "
            "keep one"
        )
    return {
        port: Extension(parse_delay(delays.get(port, 0)), *parse_loss(losses.get(port, 0)))
        if port in given
        else find_extension(opens.get(port), shorts.get(port), port=port)
        for port in sorted(given | found)
    }


def _measured(source: NetworkLike) -> skrf.Network:
    network = in_power_waves(as_network(source))
    require_rising(network)
    return network


def _two_port(source: NetworkLike) -> skrf.Network:
    network = _measured(source)
    if network.nports != 2:
        raise InputError(
            f"{describe(network)} has {network.nports} ports, and the fixture of one port has "
            "two: port 1 faces the VNA and port 2 the device"
        )
    return network


def _pads(
    pad_open: NetworkLike | None, pad_short: NetworkLike | None
) -> tuple[skrf.Network, skrf.Network] | None:
    if pad_open is None and pad_short is None:
        return None
    if pad_open is None or pad_short is None:
        raise InputError("open-short needs both dummies: the pads open, and the pads shorted")
    opened, shorted = _measured(pad_open), _measured(pad_short)
    # The first point is the one that the pads themselves have turned the least.
    if opened.s[0].trace().real < 0 < shorted.s[0].trace().real:
        raise InputError(
            f"{describe(opened)} looks like the short and {describe(shorted)} like the open; "
            "exchange them"
        )
    return opened, shorted
