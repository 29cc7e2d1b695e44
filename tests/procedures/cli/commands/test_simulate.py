"""`scm-lab simulate`."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from known_networks import lopsided

from scm_lab.files import write_network
from scm_lab.instruments import connect
from scm_lab.instruments.simulation import Simulator


def test_it_serves_a_file_follows_typed_moves_and_ends_cleanly(tmp_path):
    device, path = lopsided(3), tmp_path / "dut.s3p"
    write_network(device, path)
    arguments = ["simulate", "--model", "znb", "--dut", path, "--connect", "3,1", "--interactive"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    windows = sys.platform == "win32"
    with subprocess.Popen(
        [sys.executable, "-m", "scm_lab", *arguments],
        **pipes,
        encoding="utf-8",
        creationflags=subprocess.CREATE_NEW_PROCESS_GROUP if windows else 0,
    ) as server:

        def move(line):
            print(line, file=server.stdin, flush=True)
            return next(reply for reply in server.stderr if reply.startswith(("Done", "Not")))

        try:
            with connect(server.stdout.readline().strip()) as vna:
                assert vna.correction().on
                assert np.abs(vna.sweep().s - device.s[:, ::-2, ::-2]).max() < 1e-9
                assert "from 1 to 3" in move("1,4")
                assert "type device ports" in move("1,2 sideways")
                assert move("2, 3 right_angle") == "Done: 2,3 right_angle\n"
                vna.recall("PROBES_90")
                assert np.abs(vna.sweep().s - device.s[:, 1:, 1:]).max() < 1e-9
                assert move("lift 2").startswith("Done")
                assert np.abs(vna.sweep().s[:, 1, 0]).max() < 1e-9
                assert move("short right_angle").startswith("Done")
                assert np.abs(vna.sweep().s + np.eye(2)).max() < 1e-9
            server.send_signal(signal.CTRL_BREAK_EVENT if windows else signal.SIGTERM)
            assert server.communicate(timeout=60) == ("", "")
        finally:
            server.kill()
    assert server.returncode == 0


def test_ctrl_c_is_the_normal_end(cli, monkeypatch):
    def interrupt(seconds):
        raise KeyboardInterrupt

    monkeypatch.setattr("time.sleep", interrupt)
    result = cli("simulate", "--model", "nanovna", "--dut", "paraphase")
    assert result.exit_code == 0
    assert result.stdout.startswith("TCPIP::127.0.0.1::") and result.stdout.count("\n") == 1
    assert "Simulated nanovna" in result.stderr and "slot 1 (PROBES_90)" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "hp8510"], "choose from pna"),
        (["--dut", "absent.s3p"], "absent.s3p"),
        (["--dut", "balloon"], "built-in device (balun"),
        (["--load", "50"], "--load: "),
        (["--noise", "80"], "--noise: "),
        (["--connect", "1,5"], "--connect: "),
        (["--port", "-1"], "TCP port"),
        (["--model", "nanovna", "--vna-ports", "4"], "has 2 ports"),
        (["--model", "nanovna", "--dut", "array3"], "cannot reach"),
    ],
)
def test_bad_input_is_one_line_and_no_address(cli, arguments, message):
    result = cli("simulate", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and result.stderr.count("\n") == 1


def test_a_port_in_use(cli):
    with Simulator("pna") as other:
        result = cli("simulate", "--port", other.address.split("::")[2])
    assert result.exit_code == 2 and "choose another" in result.stderr
