"""The instruments of one session, driven by actions that the transcript can repeat.

Each action stands between two marks in the transcript, and the first mark holds its arguments.
Replay calls the same methods with the same arguments, so the real drivers run again.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from typing import Any

import skrf

from scm_lab.errors import ScmLabError
from scm_lab.instruments import Player, Recorder, SweepSettings, Vna, connect, connect_switch
from scm_lab.procedures.config import Config
from scm_lab.procedures.runs.folder import Instrument

_END = "end"


@dataclass(frozen=True)
class Request:
    """One sweep to take. `name` is its file in the run folder."""

    name: str
    port_count: int = 2
    recall: str | None = None
    switch: str | None = None
    raw: bool = False
    switch_terms: bool = False


@dataclass(frozen=True, eq=False)
class Reading:
    """A sweep, or no `network` if correction was off."""

    network: skrf.Network | None
    settings: dict[str, Any]
    correction: dict[str, Any]
    warnings: tuple[str, ...]


def sweep_settings(config: Config) -> SweepSettings:
    """Return the sweep that a config asks for."""
    sweep = config.sweep
    return SweepSettings(
        start_hz=sweep.start_hz,
        stop_hz=sweep.stop_hz,
        points=sweep.points,
        if_bandwidth_hz=sweep.if_bandwidth_hz,
        power_dbm=sweep.power_dbm,
        averages=sweep.averages,
        spacing=sweep.spacing,
    )


def describe_instrument(vna: Vna) -> Instrument:
    """Return what a run folder keeps of a VNA."""
    identity = vna.identity
    return Instrument(
        vendor=identity.vendor,
        model=identity.model,
        serial=identity.serial,
        firmware=identity.firmware,
        identity=identity.text,
        driver=vna.family,
        simulated=identity.simulated,
        one_way=vna.one_way,
        port_count=vna.port_count,
        has_switch_terms=type(vna).switch_terms is not Vna.switch_terms,
    )


class Rack:
    """A VNA and perhaps a switch, live with a `Recorder` or mocked with a `Player`."""

    def __init__(self, config: Config, transcript: Recorder | Player) -> None:
        self._config = config
        self._transcript = transcript
        self._open = ExitStack()
        self._switch_warnings: list[str] = []
        self._actions: dict[str, Callable[..., Any]] = {
            "open_vna": self._open_vna,
            "open_switch": self._open_switch,
            "select": self._select,
            "recall": lambda name: self._vna.recall(name),
            "sweep": lambda **request: self._sweep(Request(**request)),
            "rf_off": lambda: self._vna.rf_off(),
            "close": self._open.close,
        }

    def perform(self, action: str, **arguments: Any) -> Any:
        """Do one action between its marks."""
        self._transcript.mark(json.dumps({"action": action, **arguments}))
        result = self._actions[action](**arguments)
        self._transcript.mark(_END)
        return result

    def close(self) -> None:
        """Switch RF off and let go of the instruments, even if the disk is full."""
        try:
            with suppress(OSError, ScmLabError):
                self.perform("close")
        finally:
            self._open.close()

    def _link_options(self) -> dict[str, Any]:
        instrument = self._config.instrument
        return {
            "timeout_s": instrument.timeout_s,
            "visa_library": instrument.visa_library,
            "transcript": self._transcript,
        }

    def _open_vna(self, address: str, **options: Any) -> Instrument:
        self._vna = self._open.enter_context(connect(address, **options, **self._link_options()))
        return describe_instrument(self._vna)

    def _open_switch(self, address: str, **options: Any) -> None:
        switch = connect_switch(address, **options, **self._link_options())
        self._switch = self._open.enter_context(switch)

    def _select(self, path: str) -> None:
        self._switch.select(path)
        self._switch_warnings += self._switch.take_warnings()

    def _sweep(self, request: Request) -> Reading:
        vna = self._vna
        if request.recall is not None:
            vna.recall(request.recall)
        settings = vna.configure(sweep_settings(self._config))
        correction = None if request.raw else vna.correction()
        if request.switch_terms:
            network = vna.switch_terms()
        elif correction is not None and correction.on is False:
            network = None
        else:
            network = vna.sweep(tuple(range(1, request.port_count + 1)), raw=request.raw)
        state = asdict(correction) if correction else {}
        warnings, self._switch_warnings = (*self._switch_warnings, *vna.take_warnings()), []
        return Reading(network, asdict(settings), state, warnings)


def finished_actions(player: Player) -> Iterator[dict[str, Any]]:
    """Yield a session's actions, up to the one that a fault or a kill cut short."""
    marks = list(player.marks)
    for begin, end in zip(marks[::2], marks[1::2], strict=False):
        if end != _END:
            return
        yield json.loads(begin)
