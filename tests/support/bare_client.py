"""Talking to a simulated instrument over a bare socket, with none of our driver code."""

import contextlib
import socket

import numpy as np

from scm_lab.instruments.simulation import Simulator


class Client:
    def __init__(self, server, ending=b"\n"):
        self.socket = socket.create_connection(
            ("127.0.0.1", int(server.address.split("::")[2])), 20
        )
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")
        self.ending = ending

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.replies.close()
        self.socket.close()

    def write(self, *commands):
        for command in commands:
            self.socket.sendall(command.encode("latin-1") + self.ending)

    def line(self):
        return self.replies.readline().decode("latin-1").strip()

    def ask(self, *commands):
        self.write(*commands)
        return self.line()

    def error(self, *commands):
        """The first error's code. A stray reply to one of the commands would not parse as one."""
        code, text = self.ask(*commands, "SYST:ERR?").split(",", 1)
        assert text.strip().startswith('"')
        return int(code)

    def block(self, *commands):
        self.write(*commands)
        assert self.replies.read(1) == b"#"
        payload = self.replies.read(int(self.replies.read(int(self.replies.read(1)))))
        assert self.replies.read(1) == b"\n"
        return payload

    def trace(self, *commands):
        """Complex numbers from a reply in text."""
        return np.array(self.ask(*commands).split(","), float).view(complex)

    def shell(self, command):
        self.write(command)
        reply = b""
        while not reply.endswith(b"ch> "):
            reply += self.replies.read1() or b"closed ch> "
        return reply.decode("latin-1").split("\r\n")


@contextlib.contextmanager
def talking_to(model, bench=None, **options):
    with (
        Simulator(model, bench, **options) as simulator,
        Client(simulator, b"\r" if model == "nanovna" else b"\n") as client,
    ):
        yield client, simulator
