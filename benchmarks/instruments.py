"""A sweep through the PNA driver, against scikit-rf's driver and against a bare socket.

The simulated PNA has zero sweep time and runs in a process of its own, as an instrument does.
"""

import json
import multiprocessing
import re
import socket
import sys
import tempfile
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

from harness import Scoreboard, best_times

# isort: split

import numpy as np
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.keysight import PNA

from scm_lab.instruments import Recorder, SweepSettings, connect
from scm_lab.instruments.simulation import Simulator


def serve(pipe: Connection) -> None:
    with Simulator("pna") as simulator:
        pipe.send_bytes(simulator.address.encode())
        pipe.recv_bytes()


def commands_of_a_sweep(address: str, settings: SweepSettings) -> list[bytes]:
    """Return what the driver sends for a sweep once it is set up, from its own transcript."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "transcript.jsonl")
        with Recorder(path) as recorder, connect(address, transcript=recorder) as vna:
            vna.configure(settings)
            for label in ("first", "second"):
                vna.sweep()
                recorder.mark(label)
        entries = [json.loads(line) for line in path.read_text("ascii").splitlines()]
    second = entries[entries.index({"mark": "first"}) : entries.index({"mark": "second"})]
    return [entry["send"].encode() for entry in second if "send" in entry]


def bare_sweep(connection: socket.socket, commands: list[bytes]) -> Callable[[], None]:
    """Return a function that sends the commands and reads each reply, decoding nothing."""
    replies = connection.makefile("rb")

    def sweep() -> None:
        for command in commands:
            connection.sendall(command)
            if b"?" in command:
                if replies.read(1) == b"#":
                    replies.read(int(replies.read(int(replies.read(1)))))
                replies.readline()

    return sweep


def against_scikit_rf(address: str, board: Scoreboard) -> None:
    theirs = PNA(address)
    theirs.query_format = ValuesFormat.BINARY_64  # Its fastest.
    with connect(address) as vna:
        vna.configure(SweepSettings(3e9, 7e9, 1601))
        ours = vna.sweep()
        # Its driver reads the matrix by rows, where the PNA sends a two-port by columns.
        assert np.allclose(theirs.ch1.get_snp_network((1, 2)).s.transpose(0, 2, 1), ours.s)
        our_s, their_s = best_times(vna.sweep, lambda: theirs.ch1.get_snp_network((1, 2)))
    note = f"{our_s * 1e3:.1f} ms against {their_s * 1e3:.0f} ms"
    board.at_least("1,601 points, two ports: times as fast as scikit-rf", their_s / our_s, 5, note)


def against_a_bare_socket(address: str, board: Scoreboard) -> None:
    settings = SweepSettings(3e9, 7e9, 100_001)
    commands = commands_of_a_sweep(address, settings)
    port = int(re.findall(r"\d+", address)[-1])
    with connect(address) as vna, socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        vna.configure(settings)
        our_s, bare_s = best_times(vna.sweep, bare_sweep(connection, commands), repeats=7)
    note = f"{our_s * 1e3:.0f} ms against {bare_s * 1e3:.0f} ms"
    board.at_most("100,001 points, two ports: time over a bare socket's", our_s / bare_s, 3, note)


def main() -> int:
    board = Scoreboard()
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=serve, args=(theirs,), daemon=True)
    server.start()
    try:
        address = ours.recv_bytes().decode()
        against_scikit_rf(address, board)
        against_a_bare_socket(address, board)
    finally:
        ours.send_bytes(b"")
        server.join()
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
