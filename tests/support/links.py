"""A simulated VNA behind a serial port, and behind VXI-11."""

import contextlib
import os
import select
import socket
import struct
import threading
import time

import pytest
from relays import Server


@contextlib.contextmanager
def serial_port(simulator):
    """Yield the VISA address of a pseudo-terminal whose other end is the simulator's socket."""
    pty = pytest.importorskip("pty", reason="this system has no pseudo-terminals")
    near, far = pty.openpty()
    instrument = socket.create_connection(("127.0.0.1", int(simulator.address.split("::")[2])))
    instrument.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    os.set_blocking(near, False)

    def carry():
        unsent = b""
        while True:
            readable, writable, _ = select.select([near, instrument], [near] * bool(unsent), [])
            if writable:
                unsent = unsent[os.write(near, unsent) :]
            if near in readable:
                instrument.sendall(os.read(near, 4096))
            if instrument in readable:
                if not (received := instrument.recv(4096)):
                    return
                unsent += received

    cable = threading.Thread(target=carry, daemon=True)
    cable.start()
    try:
        yield f"ASRL{os.ttyname(far)}::INSTR"
    finally:
        instrument.shutdown(socket.SHUT_RDWR)
        cable.join()
        instrument.close(), os.close(near), os.close(far)


class Vxi11(Server):
    """The core channel of VXI-11, as an instrument or a LAN-to-GPIB gateway serves it.

    A reply is one message with an end, and waits in the instrument until it is read or cleared.
    """

    CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
    COUNT_REACHED, TERMINATOR, END, TIMEOUT, MOST_BYTES = 1, 2, 4, 15, 4096

    def __init__(self, simulator):
        super().__init__()
        self.simulator, self.device_clears = simulator, 0
        # The port after the comma stands in for the port mapper, whose own port is privileged.
        self.address = f"TCPIP::127.0.0.1,{self.port}::inst0::INSTR"
        self._output, self._withheld = b"", False

    def serve(self, client):
        with client, client.makefile("rb") as stream:
            while True:
                call = stream.read(struct.unpack("!I", stream.read(4))[0] & 0x7FFFFFFF)
                number, *_, procedure = struct.unpack_from("!6I", call)
                reply = struct.pack("!6I", number, 1, 0, 0, 0, 0) + self._call(procedure, call[40:])
                client.sendall(struct.pack("!I", len(reply) | 1 << 31) + reply)

    def _call(self, procedure, arguments):
        if procedure == self.CREATE_LINK:
            self._withheld = False
            return struct.pack("!4I", 0, 1, 0, self.MOST_BYTES)
        if procedure == self.WRITE:
            size = struct.unpack_from("!5I", arguments)[4]
            self._write(arguments[20 : 20 + size].decode().strip())
            return struct.pack("!2I", 0, size)
        if procedure == self.READ:
            _, size, timeout_ms, _, flags, terminator = struct.unpack("!6I", arguments)
            error, reason, data = self._read(size, timeout_ms, bytes([terminator] * (flags >> 7)))
            return struct.pack("!3I", error, reason, len(data)) + data + bytes(-len(data) % 4)
        if procedure == self.CLEAR:
            self._output, self.device_clears = b"", self.device_clears + 1
        return struct.pack("!I", 0)

    def _write(self, message):
        self.commands.append(message)
        with self.simulator._instrument.lock:
            fault, reply = self.simulator._exchange(message)
        if fault == "drop":
            raise ConnectionResetError
        self._output += reply
        self._withheld |= fault in ("late", "stall")

    def _read(self, size, timeout_ms, terminator):
        if self._withheld or not self._output:
            time.sleep(timeout_ms / 1000)
            return self.TIMEOUT, 0, b""
        data = self._output[:size]
        if terminator and terminator in data:
            data = data[: data.index(terminator) + 1]
        self._output = self._output[len(data) :]
        reason = self.END * (not self._output) | self.COUNT_REACHED * (len(data) == size)
        return 0, reason | self.TERMINATOR * (data[-1:] == terminator), data
