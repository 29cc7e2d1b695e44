"""Loopback servers that stand between a driver and a simulated instrument, or play one."""

import contextlib
import re
import socket
import struct
import threading


class Server:
    """Serves each connection on a thread of its own, until the `with` block ends."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"TCPIP::127.0.0.1::{self.port}::SOCKET"
        self.commands = []
        self.connections = 0
        self._sockets = [self._listener]

    def __enter__(self):
        self._spawn(self._accept)
        return self

    def __exit__(self, *exception):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _spawn(self, work, *arguments):
        def run():
            with contextlib.suppress(OSError, ValueError, struct.error):
                work(*arguments)

        threading.Thread(target=run, daemon=True).start()

    def _own(self, connection):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._sockets.append(connection)
        return connection

    def _accept(self):
        while True:
            client = self._own(self._listener.accept()[0])
            self.connections += 1
            self._spawn(self.serve, client)


class Scripted(Server):
    """Answers each line with `answer(command)`: bytes as they are, or `None` for silence."""

    def __init__(self, answer, greeting=b""):
        super().__init__()
        self.answer, self.greeting = answer, greeting

    def serve(self, client):
        client.sendall(self.greeting)
        with client.makefile("rb") as lines:
            for line in lines:
                self.commands.append(line.decode().strip())
                client.sendall(self.answer(self.commands[-1]) or b"")


class Relay(Server):
    """Passes lines to a simulated SCPI instrument and its replies back.

    `rewrite(command)` may change a command, and `alter(command, reply)` a reply.
    """

    def __init__(self, simulator, *, rewrite=None, alter=None):
        super().__init__()
        self.simulator = simulator
        self._target = int(re.search(r"127\.0\.0\.1:+(\d+)", simulator.address)[1])
        self.rewrite = rewrite or (lambda command: command)
        self.alter = alter or (lambda command, reply: reply)

    def serve(self, client):
        with client.makefile("rb") as lines:
            self._forward(lines, client.sendall)

    def _forward(self, messages, send):
        instrument = self._own(socket.create_connection(("127.0.0.1", self._target)))
        self._spawn(self._return_replies, instrument, send)
        for message in messages:
            self.commands.append(message.decode().strip())
            instrument.sendall(self.rewrite(self.commands[-1]).encode() + b"\n")
        instrument.shutdown(socket.SHUT_WR)

    def _return_replies(self, instrument, send):
        with instrument.makefile("rb") as replies:
            while reply := replies.read(1):
                if reply == b"#":
                    reply += replies.read(1)
                    reply += replies.read(int(reply[1:]))
                    reply += replies.read(int(reply[2:]))
                send(self.alter(self.commands[-1], reply + replies.readline()))


class HislipRelay(Relay):
    """The same behind HiSLIP (IVI-6.1), whose messages have an end but no terminator."""

    _HEADER = struct.Struct("!2sBBIQ")
    _DATA_END, _DEVICE_CLEAR = 7, 19
    _ANSWERS = ((0, 1), (17, 18), (15, 16), (19, 23), (8, 9))

    def __init__(self, simulator, **options):
        super().__init__(simulator, **options)
        self.address = f"TCPIP::127.0.0.1::hislip0,{self.port}::INSTR"
        self.device_clears = 0

    def serve(self, client):
        def send(kind, parameter, payload=b""):
            client.sendall(self._HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

        def messages(stream):
            while True:
                _, kind, _, _, size = self._HEADER.unpack(stream.read(self._HEADER.size))
                payload = stream.read(size)
                self.device_clears += kind == self._DEVICE_CLEAR
                if kind == self._DATA_END:
                    yield payload
                else:
                    send(dict(self._ANSWERS)[kind], 0, payload if kind == 15 else b"")

        with client.makefile("rb") as stream:
            self._forward(messages(stream), lambda reply: send(self._DATA_END, 2**32 - 1, reply))


def once(matches, change):
    """Return an `alter` that changes the reply to the first command that starts with `matches`."""
    pending = [change]

    def alter(command, reply):
        return pending.pop()(reply) if pending and command.startswith(matches) else reply

    return alter


def answering(replies):
    """Return an `alter` that puts these texts in place of the replies to these queries."""
    return lambda command, reply: f"{replies[command]}\n".encode() if command in replies else reply
