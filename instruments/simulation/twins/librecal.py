"""A LibreCAL, on a socket in place of its USB serial port."""

from functools import cache

import numpy as np

from scm_lab.instruments.simulation.bench import Bench
from scm_lab.instruments.simulation.model.standards import module
from scm_lab.instruments.simulation.server import Instrument, Server

_PORTS = ("1", "2", "3", "4")
_REFLECTIONS = ("OPEN", "SHORT", "LOAD")


class _LibreCal(Instrument):
    """Answers every line: with nothing after a setting, and with `ERROR` after a failure."""

    serial = True
    cold_replies = 0
    """How often it is asked before its temperature is stable."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench = bench
        self._states: dict[int, str | int] = {}
        # Its data is on the device's own frequencies, and reaches well beyond them.
        axis = bench.device.f[bench.device.f > 0]
        self._axis_hz = np.concatenate([[axis[0] / 2], axis, [2 * axis[-1]]])
        self._coefficient = cache(self._make_coefficient)

    def malfunction(self, line: str) -> bytes:
        return b"ERROR\r\n"

    def respond(self, line: str) -> bytes:
        return f"{self._reply(line.split())}\r\n".encode()

    def _reply(self, words: list[str]) -> str:
        match words:
            case ["*IDN?"]:
                return "LibreCAL,LibreCAL,SIMULATED,0.2.3"
            case [":PORTS?"]:
                return str(len(_PORTS))
            case [":TEMP:STABLE?"]:
                self.cold_replies -= 1
                return "TRUE" if self.cold_replies < 0 else "FALSE"
            case [":PORT?", port] if port in _PORTS:
                state = self._states.get(int(port), "none")
                return f"THROUGH {state}" if isinstance(state, int) else state.upper()
            case [":PORT", port, state] if port in _PORTS and state in (*_REFLECTIONS, "NONE"):
                return self._switch({int(port): state.lower()})
            case [":PORT", port, "THROUGH", other] if len({port, other} & {*_PORTS}) == 2:
                return self._switch({int(port): int(other), int(other): int(port)})
            case [":COEFF:LIST?"]:
                return "FACTORY"
            case [":COEFF:NUM?", "FACTORY", name]:
                return str(len(self._coefficient(name)))
            case [":COEFF:GET?", "FACTORY", name, index] if index.isdecimal():
                return dict(enumerate(self._coefficient(name))).get(int(index), "ERROR")
        return "ERROR"

    def _switch(self, states: dict[int, str | int]) -> str:
        # Taking one end of a thru frees the other.
        kept = {port: state for port, state in self._states.items() if state not in states}
        self._states = kept | states
        self._bench._switch_module(self._states)
        return ""

    def _make_coefficient(self, name: str) -> list[str]:
        ends, _, state = name.removeprefix("P").partition("_")
        if ends in _PORTS and state in _REFLECTIONS:
            port = int(ends)
            values = module({port: state.lower()}, self._axis_hz)[:, [port - 1], port - 1]
        elif ends in ("12", "13", "14", "23", "24", "34") and state == "THROUGH":
            low, high = map(int, ends)
            s = module({low: high, high: low}, self._axis_hz)
            values = s[
                :, np.array([low, high, low, high]) - 1, np.array([low, low, high, high]) - 1
            ]
        else:
            return []
        table = np.column_stack([self._axis_hz / 1e9, np.ascontiguousarray(values).view(float)])
        return [",".join(f"{value:.9f}" for value in row) for row in table]


class SimulatedLibreCal(Server):
    """A LibreCAL on a bench, at `address` for the length of a `with` block.

    Parameters
    ----------
    bench
        Its `connect_module` puts the VNA's cables on the LibreCAL.
    port
        The TCP port; 0 takes a free one.

    Examples
    --------
    >>> with SimulatedLibreCal(Bench()) as module:
    ...     module.address.startswith("TCPIP::127.0.0.1")
    True
    """

    def __init__(self, bench: Bench, *, port: int = 0) -> None:
        super().__init__(_LibreCal(bench), port)
