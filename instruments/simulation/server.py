"""A loopback socket in front of a simulated instrument, and the faults that it can be given."""

import contextlib
import selectors
import socket
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from numbers import Integral
from typing import ClassVar, Self

from scm_lab.errors import InputError

FAULTS = ("drop", "stall", "cut", "garble", "late", "error")
"""What `inject` takes."""

_HOST = "127.0.0.1"
_LOG_LENGTH = 100_000
_MAX_LINE_BYTES = 1 << 16
_MAX_CONNECTIONS = 64


class Bulk(bytes):
    """A reply that holds a trace or an axis."""


class Instrument(ABC):
    """Turns lines into replies. The server calls it with `lock` held."""

    line_ending: ClassVar[bytes] = b"\n"
    greeting: ClassVar[bytes] = b""
    one_client: ClassVar[bool] = False
    """Whether a new connection ends the one before it."""
    serial: ClassVar[bool] = False
    """Whether a reply that was not read is still there for the next connection."""

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self.switched_off = False

    def split(self, received: bytes) -> tuple[list[str], bytes]:
        """Return the whole commands in what was received, and the start of the next one."""
        *lines, rest = received.split(self.line_ending)
        return [line.decode("latin-1").strip() for line in lines], rest

    @abstractmethod
    def respond(self, line: str) -> bytes:
        """Carry out a line, and return all that is sent back, which may be nothing."""

    @abstractmethod
    def malfunction(self, line: str) -> bytes:
        """Fail at a line, and report that in this instrument's way."""

    def can_fail(self, line: str) -> bool:
        """Tell whether the instrument has a way to report a failure at this line."""
        return True


class Server:
    """Serves an instrument on 127.0.0.1 for the length of a `with` block."""

    def __init__(self, instrument: Instrument, port: int = 0) -> None:
        if not (isinstance(port, int | Integral) and 0 <= port <= 65535):
            raise InputError(f"a TCP port is from 1 to 65535, or 0 for a free one, not {port}")
        self._instrument, self._port = instrument, port
        self._log: deque[str] = deque(maxlen=_LOG_LENGTH)
        self._count = 0
        self._faults: list[tuple[int, str]] = []
        self._unread = b""
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._running: contextlib.ExitStack | None = None

    @property
    def address(self) -> str:
        """The VISA address. It stays the same if the server is started again."""
        if not self._port:
            raise InputError("a simulated instrument has no address until its `with` block begins")
        return f"TCPIP::{_HOST}::{self._port}::SOCKET"

    @property
    def commands(self) -> list[str]:
        """The lines received so far; the last 100,000 at most."""
        with self._instrument.lock:
            return list(self._log)

    @property
    def command_count(self) -> int:
        """How many lines were received."""
        return self._count

    @property
    def pending_faults(self) -> list[str]:
        """The injected faults that have not struck yet."""
        with self._instrument.lock:
            return [kind for _, kind in self._faults]

    def inject(self, kind: str, after: int = 0) -> None:
        """Cause one fault, at its first chance once `after` more commands have passed.

        `drop` closes the connection, and `stall` leaves it open but dead. `cut` halves the next
        data, and `garble` overwrites some of it. `late` holds the next reply back until the client
        has given up and sends again. `error` makes the instrument fail at a command and say so.
        """
        if kind not in FAULTS:
            raise InputError(f"there is no fault {kind!r}; choose from {', '.join(FAULTS)}")
        if after < 0:
            raise InputError(f"a fault comes after 0 or more commands, not {after}")
        with self._instrument.lock:
            self._faults.append((self._count + after, kind))

    def __enter__(self) -> Self:
        if self._running:
            raise InputError(f"the simulated instrument at {self.address} is running already")
        with contextlib.ExitStack() as stack:
            try:
                listener = stack.enter_context(socket.create_server((_HOST, self._port)))
            except OSError as error:
                reason = str(error.strerror).partition(" (")[0]
                raise InputError(
                    f"cannot listen on port {self._port} of {_HOST} ({reason}); "
                    "choose another, or 0 for a free one"
                ) from error
            self._port = listener.getsockname()[1]
            listener.setblocking(False)
            bell, ringer = map(stack.enter_context, socket.socketpair())
            self._instrument.switched_off = False
            acceptor = threading.Thread(target=self._accept, args=(listener, bell), daemon=True)
            acceptor.start()
            stack.callback(self._end_connections)
            stack.callback(acceptor.join)
            stack.callback(ringer.send, b"!")
            self._running = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        running, self._running = self._running, None
        if running:
            self._instrument.switched_off = True
            running.close()

    def _accept(self, listener: socket.socket, bell: socket.socket) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(listener, selectors.EVENT_READ)
            selector.register(bell, selectors.EVENT_READ)
            while all(key.fileobj is listener for key, _ in selector.select()):
                with contextlib.suppress(OSError):
                    self._admit(listener.accept()[0])

    def _admit(self, client: socket.socket) -> None:
        self._clients = {each: work for each, work in self._clients.items() if work.is_alive()}
        if len(self._clients) >= _MAX_CONNECTIONS:
            client.close()
            return
        if self._instrument.one_client:
            self._hang_up()
        self._clients[client] = threading.Thread(target=self._serve, args=(client,), daemon=True)
        self._clients[client].start()

    def _hang_up(self) -> None:
        for client in self._clients:
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _end_connections(self) -> None:
        self._hang_up()
        for thread in self._clients.values():
            thread.join()

    def _serve(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError):
            client.setblocking(True)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.sendall(self._instrument.greeting)
            held, stalled = b"", False
            for line in self._lines(client):
                if stalled:
                    continue
                with self._instrument.lock:
                    late, held = self._unread + held, b""
                    self._unread = b""
                    fault, reply = self._exchange(line)
                    if fault == "late" and self._instrument.serial:
                        self._unread, reply = reply, b""
                    elif fault == "late":
                        held, reply = reply, b""
                if fault == "drop":
                    return
                stalled = fault == "stall"
                for part in filter(None, (late, reply)):
                    client.sendall(part)

    def _lines(self, client: socket.socket) -> Iterator[str]:
        rest = b""
        while len(rest) < _MAX_LINE_BYTES and (received := client.recv(_MAX_LINE_BYTES)):
            lines, rest = self._instrument.split(rest + received)
            yield from lines

    def _exchange(self, line: str) -> tuple[str | None, bytes]:
        """Return the fault that strikes at this line, if any, and the reply."""
        self._log.append(sys.intern(line))  # A live view repeats a few lines without end.
        self._count += 1
        if fault := self._strike("drop", "stall"):
            return fault, b""
        if self._instrument.can_fail(line) and self._strike("error"):
            return "error", self._instrument.malfunction(line)
        reply = self._instrument.respond(line)
        if isinstance(reply, Bulk):
            fault = self._strike("cut", "garble", "late")
        elif reply:
            fault = self._strike("late")
        if fault == "cut":
            return fault, reply[: len(reply) // 2]
        return fault, _garble(reply) if fault == "garble" else reply

    def _strike(self, *kinds: str) -> str | None:
        for due, kind in self._faults:
            if due < self._count and kind in kinds:
                self._faults.remove((due, kind))
                return kind
        return None


def _garble(reply: bytes) -> bytes:
    """Overwrite the middle with bytes that are no number, as text or in any binary format.

    Damage that leaves a plausible number is not simulated: no client could tell it from data.
    """
    start = max(len(reply) // 2 - 8, 0)
    stop = min(start + 16, len(reply) - 1)
    return reply[:start] + b"\xff" * (stop - start) + reply[stop:]
