"""What is done with the instruments, as actions that a transcript can repeat.

Each action stands between two marks in the transcript, and the first mark holds its arguments.
Replay calls the same methods with the same arguments, so the real drivers run again.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import Any

from scm_lab.core.arrays import FloatArray
from scm_lab.errors import InputError, ScmLabError
from scm_lab.instruments import Player, Recorder, connect, connect_librecal, connect_switch
from scm_lab.procedures.bench.setup import BenchSetup
from scm_lab.procedures.bench.source import Reading, Request, VnaInfo

_END = "end"


class Actions:
    """A VNA and perhaps a switch: real ones, or a `Player` in their place."""

    def __init__(self, setup: BenchSetup, transcript: Recorder | Player | None) -> None:
        self._setup = setup
        self._transcript = transcript
        self._open = ExitStack()
        self._module = self._open.enter_context(ExitStack())
        self._switch_warnings: list[str] = []
        self._axis_hz: FloatArray  # Of the last sweep, on which a LibreCAL gives its data.
        self._actions: dict[str, Callable[..., Any]] = {
            "open_vna": self._open_vna,
            "open_switch": self._open_switch,
            "open_librecal": self._open_librecal,
            "has_calibration": lambda name: self.vna.has_calibration(name),
            "calibrate": self._calibrate,
            "select": self._select,
            "recall": lambda name: self.vna.recall(name),
            "sweep": lambda **request: self._sweep(Request(**request)),
            "rf_off": lambda: self.vna.rf_off(),
            "close": self._open.close,
        }

    def perform(self, action: str, **arguments: Any) -> Any:
        """Do one action between its marks."""
        self._mark(json.dumps({"action": action, **arguments}))
        result = self._actions[action](**arguments)
        self._mark(_END)
        return result

    def close(self) -> None:
        """Switch RF off and let go of the instruments, even if the disk is full."""
        try:
            with suppress(OSError, ScmLabError):
                self.perform("close")
        finally:
            self._open.close()

    def _mark(self, label: str) -> None:
        if self._transcript is not None:
            self._transcript.mark(label)

    def _link_options(self) -> dict[str, Any]:
        return {
            "timeout_s": self._setup.timeout_s,
            "visa_library": self._setup.visa_library,
            "transcript": self._transcript,
        }

    def _open_vna(self, address: str, **options: Any) -> VnaInfo:
        options |= {"rf_off_on_close": self._setup.rf_off_on_close, **self._link_options()}
        self.vna = self._open.enter_context(connect(address, **options))
        return VnaInfo.of(self.vna)

    def _open_switch(self, address: str, **options: Any) -> None:
        switch = connect_switch(address, **options, **self._link_options())
        self._switch = self._open.enter_context(switch)

    def _configure(self) -> dict[str, Any]:
        return asdict(self.vna.configure(self._setup.sweep)) if self._setup.sweep else {}

    def _open_librecal(self, address: str, **options: Any) -> None:
        self._module.close()  # A serial port takes one client.
        module = connect_librecal(address, **options, **self._link_options())
        self._librecal = self._module.enter_context(module)
        self._configure()
        module.prepare(self.vna)

    def _calibrate(self, port_count: int, store: str | None) -> str:
        self._configure()
        return self.vna.calibrate_with_module(range(1, port_count + 1), store=store)

    def _select(self, path: str) -> None:
        self._switch.select(path)
        self._switch_warnings += self._switch.take_warnings()

    def _sweep(self, request: Request) -> Reading:
        vna = self.vna
        if request.standard and request.definition:
            definition = self._librecal.definition(request.standard, self._axis_hz)
            return Reading(definition, {}, {}, tuple(self._librecal.link.take_warnings()))
        if request.standard:
            self._librecal.select(request.standard)
        if request.recall is not None:
            vna.recall(request.recall)
        settings = self._configure()
        correction = None if request.raw else vna.correction()
        if request.switch_terms:
            network = vna.switch_terms()
        elif correction is not None and correction.on is False:
            network = None
        else:
            network = vna.sweep(tuple(range(1, request.port_count + 1)), raw=request.raw)
        if network is not None:
            self._axis_hz = network.f
        state = asdict(correction) if correction else {}
        warnings, self._switch_warnings = (*self._switch_warnings, *vna.take_warnings()), []
        return Reading(network, settings, state, warnings)


def finished_actions(player: Player) -> Iterator[dict[str, Any]]:
    """Yield the actions of one connection, up to the one that a fault or a kill cut short."""
    marks = list(player.marks)
    for begin, end in zip(marks[::2], marks[1::2], strict=False):
        if end != _END:
            return
        try:
            yield dict(json.loads(begin))
        except (ValueError, TypeError) as error:
            raise InputError(f"the transcript is damaged at {begin[:60]!r}; restore it") from error
