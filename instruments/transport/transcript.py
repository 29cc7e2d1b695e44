"""Recording everything sent and received, and playing it back as a mock instrument.

A transcript is JSON Lines. Each session starts with a header; every other line holds a `mark`,
or a `device` and one of `open`, `send`, `reply` (text), `block` (base64), `silence` and `fault`.
"""

import base64
import binascii
import contextlib
import json
import os
from collections import deque
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, TypeVar

from scm_lab.errors import InputError
from scm_lab.instruments.faults import LinkFault, ReplayMismatch, Silence
from scm_lab.instruments.transport.wire import Wire
from scm_lab.storage import PathLike

FORMAT = "scm-lab transcript"
VERSION = 1
_KINDS = ("mark", "open", "send", "reply", "block", "silence", "fault")

Entry = dict[str, Any]
T = TypeVar("T")


class Recorder:
    """Appends one session to a transcript. A VNA and a switch may share it."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b")
            self._end_torn_line()
        except OSError as error:
            raise self._unwritable(error) from error
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self._append({"format": FORMAT, "version": VERSION, "started": started})

    def mark(self, label: str) -> None:
        """Note that the procedure got this far, and put all that came before it on the disk."""
        self._append({"mark": label}, sync=True)

    def close(self) -> None:
        """End the session."""
        with contextlib.suppress(OSError):
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _end_torn_line(self) -> None:
        if self._file.seek(0, os.SEEK_END):
            self._file.seek(-1, os.SEEK_END)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")

    def _append(self, entry: Entry, *, sync: bool = False) -> None:
        if self._file.closed:
            raise InputError(f"the recording to {self.path} has ended; start a new Recorder")
        try:
            self._file.write(json.dumps(entry).encode("ascii") + b"\n")
            self._file.flush()
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            self.close()  # Only a session's last line may be torn.
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"cannot write {self.path}: {error.strerror or error}; "
            "check the folder and its free space"
        )


class RecordingWire:
    """A `Wire` that writes what passes through another to a `Recorder`."""

    def __init__(self, wire: Wire, recorder: Recorder, device: str) -> None:
        self._wire, self._recorder, self._device = wire, recorder, device
        self._closing = False

    def open(self) -> None:
        self._note("open", "")
        self._watch(self._wire.open)

    def send(self, message: str) -> None:
        self._note("send", message)
        self._watch(lambda: self._wire.send(message))

    def receive(self, ending: bytes, wait_s: float) -> bytes:
        reply = self._watch(lambda: self._wire.receive(ending, wait_s))
        if reply.startswith(b"#"):
            self._note("block", base64.b64encode(reply).decode("ascii"))
        else:
            self._note("reply", reply.decode("latin-1"))
        return reply

    def pause(self, duration_s: float) -> None:
        self._wire.pause(duration_s)

    def begin_closing(self) -> bool:
        self._closing = True
        return self._wire.begin_closing()

    def close(self) -> None:
        self._wire.close()

    def _watch(self, action: Callable[[], T]) -> T:
        try:
            return action()
        except LinkFault as fault:
            self._note("silence" if isinstance(fault, Silence) else "fault", str(fault))
            raise

    def _note(self, kind: str, value: str) -> None:
        entry = {"device": self._device, kind: value}
        if not self._closing:
            self._recorder._append(entry)
            return
        # A full disk must not keep RF on.
        with contextlib.suppress(InputError):
            self._recorder._append(entry | {"closing": True})


class Player:
    """One recorded session, which stands in for its instruments. See `read_transcript`."""

    def __init__(self, path: Path, entries: Iterable[Entry]) -> None:
        self.path = path
        # A replay may stop anywhere, as the session may have, so it leaves out the shutdown.
        self._entries = deque(entry for entry in entries if not entry.get("closing"))
        self.marks: tuple[str, ...] = tuple(e["mark"] for e in self._entries if "mark" in e)

    def mark(self, label: str) -> None:
        """Pass the mark that the recording has at this point."""
        self._expect({"mark": label})

    def close(self) -> None:
        """Do nothing, so that a player can stand where a recorder does."""

    def _expect(self, wanted: Entry) -> None:
        entry = self._next(_describe(wanted))
        if any(entry.get(key) != value for key, value in wanted.items()):
            raise self._mismatch(entry, _describe(wanted))
        self._entries.popleft()

    def _reply(self, device: str) -> bytes:
        self._repeat_fault(device)
        doing = f"a wait for a reply of the {device}"
        entry = self._next(doing)
        if entry.get("device") != device or not {"reply", "block"} & entry.keys():
            raise self._mismatch(entry, doing)
        self._entries.popleft()
        try:
            if "block" in entry:
                return base64.b64decode(entry["block"], validate=True)
            return bytes(entry["reply"], "latin-1")
        except (binascii.Error, ValueError):
            raise _damaged(self.path, entry["line"]) from None

    def _repeat_fault(self, device: str) -> None:
        entry = self._entries[0] if self._entries else {}
        for kind, fault in (("silence", Silence), ("fault", LinkFault)):
            if kind in entry and entry.get("device") == device:
                self._entries.popleft()
                raise fault(entry[kind])

    def _next(self, doing: str) -> Entry:
        if not self._entries:
            raise ReplayMismatch(
                f"{self.path}: the recorded session ends where the replay has {doing}; "
                "the run was interrupted there, or its config was changed"
            )
        return self._entries[0]

    def _mismatch(self, entry: Entry, doing: str) -> ReplayMismatch:
        return ReplayMismatch(
            f"{self.path}, line {entry['line']}: expected {_describe(entry)}, but the replay "
            f"has {doing}; replay with the config and the version that made the recording"
        )


class ReplayWire:
    """A `Wire` on which a `Player` answers. It opens nothing and never waits."""

    def __init__(self, player: Player, device: str) -> None:
        self._player, self._device = player, device

    def open(self) -> None:
        self._player._expect({"device": self._device, "open": ""})
        self._player._repeat_fault(self._device)

    def send(self, message: str) -> None:
        self._player._expect({"device": self._device, "send": message})
        if not (self._player._entries and "silence" in self._player._entries[0]):
            self._player._repeat_fault(self._device)

    def receive(self, ending: bytes, wait_s: float) -> bytes:
        return self._player._reply(self._device)

    def pause(self, duration_s: float) -> None:
        pass

    def begin_closing(self) -> bool:
        return False

    def close(self) -> None:
        pass


def read_transcript(path: PathLike) -> list[Player]:
    """Return one `Player` for each session of a transcript, oldest first."""
    source = Path(path)
    sessions: list[list[Entry]] = []
    torn = 0
    try:
        with source.open("rb") as file:
            for number, line in enumerate(file, start=1):
                entry = _parse(line)
                if entry is None:
                    torn = torn or (number if line.strip() else 0)
                elif "format" in entry:
                    _check_header(source, number, entry)
                    sessions.append([])
                    torn = 0
                elif torn or not sessions or not _is_event(entry):
                    raise _damaged(source, torn or number)
                else:
                    sessions[-1].append(entry | {"line": number})
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from error
    if not sessions:
        raise InputError(f"{source} holds no recorded session; name a run's transcript.jsonl")
    return [Player(source, entries) for entries in sessions]


def _parse(line: bytes) -> Entry | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None


def _is_event(entry: Entry) -> bool:
    return [type(entry[kind]) for kind in _KINDS if kind in entry] == [str]


def _check_header(path: Path, line: int, header: Entry) -> None:
    if header["format"] != FORMAT or not isinstance(header.get("version"), int):
        raise _damaged(path, line)
    if header["version"] > VERSION:
        raise InputError(
            f"{path} has format version {header['version']}, and this scm-lab reads up to "
            f"{VERSION}; upgrade scm-lab"
        )


def _damaged(path: Path, line: int) -> InputError:
    return InputError(f"{path}, line {line}: not a transcript entry; restore the file from a copy")


def _describe(entry: Entry) -> str:
    if "mark" in entry:
        return f"the mark {entry['mark']!r}"
    device = entry.get("device")
    if "send" in entry:
        return f"{entry['send'].strip()[:100]!r} sent to the {device}"
    return f"the {device} being opened" if "open" in entry else f"a reply of the {device}"
