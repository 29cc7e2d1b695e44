"""Simulated RF switches, which move a bench's connections in place of an operator."""

import re
from collections.abc import Callable, Mapping, Sequence

from scm_lab.errors import InputError
from scm_lab.instruments.simulation.bench import Bench
from scm_lab.instruments.simulation.server import Instrument, Server
from scm_lab.instruments.simulation.twins.scpi import Refusal, ScpiInstrument, as_number, command

Route = tuple[Sequence[int], str]
Follow = Callable[[str | None], None]


class _ScpiSwitch(ScpiInstrument):
    """A path is made when its channels, and no others, are closed."""

    rf_slots: frozenset[int] = frozenset()
    """Slots of a 34980A with a multiplexer such as the 34941A: each bank has one channel closed."""

    def __init__(self, paths: Sequence[str], follow: Follow) -> None:
        super().__init__()
        for path in paths:
            if not re.fullmatch(r" *[0-9]{1,6} *(, *[0-9]{1,6} *)*", path):
                raise InputError(f"{path[:60]!r} is not a switch path; list channels, like 101,203")
        self._paths = {frozenset(map(int, path.split(","))): path for path in paths}
        self._fitted = frozenset[int]().union(*self._paths)
        self._follow = follow
        self._move(frozenset())

    def _move(self, closed: frozenset[int]) -> None:
        self._closed = closed
        self._follow(self._paths.get(closed))

    def _channels(self, text: str) -> list[int]:
        listed = re.fullmatch(r"\(@(.*)\)", text.replace(" ", ""))
        channels: list[int] = []
        for item in listed[1].split(",") if listed else [""]:
            if not (found := re.fullmatch(r"([0-9]{1,6})(?::([0-9]{1,6}))?", item)):
                raise Refusal(-104)
            first, last = int(found[1]), int(found[2] or found[1])
            if not {first, last} <= self._fitted:
                raise Refusal(-222)
            channels += sorted(channel for channel in self._fitted if first <= channel <= last)
        return channels

    @command("*IDN?")
    def _identify(self) -> str:
        return "Agilent Technologies,34980A,SIMULATED,2.51"

    @command("*OPC?")
    def _complete(self) -> str:
        return "1"

    @command("*RST", "ROUTe:OPEN:ALL")
    def _open_all(self) -> None:
        self._move(frozenset())

    @command("ROUTe:CLOSe")
    def _close(self, channels: str) -> None:
        for channel in self._channels(channels):
            bank = channel // 100 if channel // 1000 in self.rf_slots else None
            self._move(frozenset([channel, *(c for c in self._closed if c // 100 != bank)]))

    @command("ROUTe:OPEN")
    def _open(self, channels: str) -> None:
        if any(channel // 1000 in self.rf_slots for channel in self._channels(channels)):
            raise Refusal(-221, "the module cannot open a channel")
        self._move(self._closed.difference(self._channels(channels)))

    @command("SYSTem:CTYPe?")
    def _module(self, slot: str) -> str:
        model = "34941A" if as_number(slot) in self.rf_slots else "34937A"
        return f"Agilent Technologies,{model},SIMULATED,1.00"

    @command("ROUTe:CLOSe?")
    def _are_closed(self, channels: str) -> str:
        return ",".join(str(int(each in self._closed)) for each in self._channels(channels))

    @command("ROUTe:OPEN?")
    def _are_open(self, channels: str) -> str:
        return ",".join(str(int(each not in self._closed)) for each in self._channels(channels))


class _MiniCircuitsSwitch(Instrument):
    """Eight relays as the bits of one byte. It greets with a line feed, and answers every line."""

    greeting = b"\n"

    def __init__(self, paths: Sequence[str], follow: Follow) -> None:
        super().__init__()
        # The path that names most relays wins where several fit.
        self._paths = sorted(((*_bits(p), p) for p in paths), key=lambda e: -e[0].bit_count())
        self._follow = follow
        self._move(0)

    def _move(self, state: int) -> None:
        self._state = state
        self._follow(next((path for mask, bits, path in self._paths if state & mask == bits), None))

    def can_fail(self, line: str) -> bool:
        return line.upper().startswith("SET")

    def malfunction(self, line: str) -> bytes:
        return b"0\r\n"

    def respond(self, line: str) -> bytes:
        line = line.upper()
        replies = {"SWPORT?": str(self._state), "MN?": "MN=RC-8SPDT-A18", "SN?": "SN=SIMULATED"}
        reply = replies.get(line, "0")
        if line.startswith("SET") and (setting := _setting(line[3:])):
            mask, bits = setting
            self._move(self._state & ~mask | bits)
            reply = "1"
        return f"{reply}\r\n".encode()


def _setting(text: str) -> tuple[int, int] | None:
    """Return the relays that `A=1` or `P=5` sets, and their states, as bit masks."""
    if re.fullmatch("[A-H]=[01]", text):
        shift = ord(text[0]) - ord("A")
        return 1 << shift, int(text[2]) << shift
    if re.fullmatch("P=[0-9]{1,3}", text) and int(text[2:]) < 256:
        return 255, int(text[2:])
    return None


def _bits(path: str) -> tuple[int, int]:
    mask = bits = 0
    for word in path.upper().replace(" ", "").split(","):
        if not (setting := _setting(word)) or setting[0] & mask:
            raise InputError(f"{path[:60]!r} is not a switch path; write it like A=1,B=0 or P=5")
        mask, bits = mask | setting[0], bits | setting[1]
    return mask, bits


_STYLES: dict[str, Callable[[Sequence[str], Follow], Instrument]] = {
    "scpi": _ScpiSwitch,
    "mini-circuits": _MiniCircuitsSwitch,
}


class SimulatedSwitch(Server):
    """A switch box between the VNA and the device, at `address` for a `with` block.

    Parameters
    ----------
    style
        `"scpi"` or `"mini-circuits"`.
    bench
        Whose connections it makes.
    routes
        For each path, the device ports that it connects and the name of its position. While the
        relays make none of these paths, the VNA sees open ends.
    port
        The TCP port; 0 takes a free one.

    Examples
    --------
    >>> box = SimulatedSwitch("scpi", Bench(), {"101,202": ((1, 2), "aligned")})
    """

    def __init__(
        self, style: str, bench: Bench, routes: Mapping[str, Route], *, port: int = 0
    ) -> None:
        if style not in _STYLES:
            raise InputError(
                f"there is no switch style {style!r}; choose from {', '.join(_STYLES)}"
            )
        self.bench = bench
        self._routes = dict(routes)
        for ports, _ in self._routes.values():
            bench._checked_ports(ports)
        super().__init__(_STYLES[style](list(routes), self._follow), port)

    def _follow(self, path: str | None) -> None:
        self.bench.connect(*(self._routes[path] if path else ((), "no path")))
