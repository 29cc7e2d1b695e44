"""Recording a session, and replaying it to the real driver."""

import json
import socket
import time
from dataclasses import replace

import numpy as np
import pytest
from driver_benches import FAMILIES, SWEEP, calibration, device

from scm_lab.errors import InputError
from scm_lab.instruments import Recorder, ReplayMismatch, connect, read_transcript
from scm_lab.instruments.simulation import Bench, Simulator


def measure(address, transcript, settings=SWEEP, before_sweep=lambda: None):
    with connect(address, timeout_s=0.3, transcript=transcript) as vna:
        vna.recall(calibration(vna.family, "PROBES_ALIGNED"))
        vna.configure(settings)
        before_sweep()
        network = vna.sweep()
        transcript.mark("swept")
        return network, vna.take_warnings()


def record(path, family="pna", fault=None):
    with Simulator(family, Bench(device(), noise_db=-60)) as simulator, Recorder(path) as recorder:
        inject = (lambda: simulator.inject(fault)) if fault else (lambda: None)
        return measure(simulator.address, recorder, before_sweep=inject)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "transcript.jsonl"


@pytest.mark.parametrize(
    ("family", "fault"),
    [(family, None) for family in FAMILIES]
    + [("pna", fault) for fault in ("drop", "stall", "cut", "garble")]
    + [("nanovna", "late")],
)
def test_a_replay_gives_the_same_numbers_with_no_network(path, monkeypatch, family, fault):
    recorded, warnings = record(path, family, fault)
    monkeypatch.delattr(socket, "socket")
    monkeypatch.delattr(time, "sleep")
    [player] = read_transcript(path)
    replayed, replayed_warnings = measure(f"sim:{family}", player)
    monkeypatch.undo()
    assert np.array_equal(replayed.s, recorded.s) and np.array_equal(replayed.f, recorded.f)
    assert replayed_warnings == warnings
    assert any("reopened" in warning for warning in warnings) or not fault


def test_the_first_differing_command_is_named(path):
    record(path)
    with pytest.raises(ReplayMismatch) as mismatch:
        measure("sim:pna", read_transcript(path)[0], replace(SWEEP, points=22))
    line = 1 + ["POIN 21" in text for text in path.read_text("ascii").splitlines()].index(True)
    assert f"line {line}: expected 'SENS1:SWE:POIN 21'" in str(mismatch.value)
    assert "'SENS1:SWE:POIN 22'" in str(mismatch.value)


def test_a_session_that_was_killed_mid_line_is_followed_by_the_next(path):
    record(path)
    path.write_bytes(path.read_bytes()[:2000].rstrip(b'}\n"'))
    recorded, _ = record(path)
    killed, continued = read_transcript(path)
    assert (killed.marks, continued.marks) == ((), ("swept",))
    with pytest.raises(ReplayMismatch, match="session ends"):
        measure("sim:pna", killed)
    assert np.array_equal(measure("sim:pna", continued)[0].s, recorded.s)


def test_a_full_disk_stops_the_work_but_not_the_switching_off(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with Simulator("pna", Bench(device())) as simulator:
        with pytest.raises(InputError, match="No space left"):
            measure(simulator.address, Recorder(path))
        assert not simulator.rf_on


HEADER = json.dumps({"format": "scm-lab transcript", "version": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no recorded session"),
        ("# Hz S RI R 50\n", "no recorded session"),
        (HEADER.replace("1}", "3}"), "upgrade scm-lab"),
        (f'{HEADER}\n{{"dev\n{{"mark": "a"}}\n', "line 2"),
        (f'{HEADER}\n{{"send": 5}}\n', "line 2"),
        ('{"mark": "a"}\n', "line 1"),
    ],
)
def test_what_is_not_a_transcript_is_refused(path, text, message):
    with pytest.raises(InputError, match="cannot read"):
        read_transcript(path)
    path.write_text(text, "ascii")
    with pytest.raises(InputError, match=message):
        read_transcript(path)


def test_the_sample_of_version_1_replays(samples):
    [player] = read_transcript(samples / "transcript_v1.jsonl")
    network, _ = measure("sim:pna", player, replace(SWEEP, points=3))
    assert np.abs(network.s - device().s[::10]).max() < 1e-12


def test_a_path_is_recorded_to_but_never_another_kind_of_file(tmp_path):
    for _ in range(2):
        with connect("sim:pna", transcript=str(tmp_path / "my.log")) as vna:
            measured = vna.sweep(1)
    _, last = read_transcript(tmp_path / "my.log")
    with connect("sim:pna", transcript=last) as vna:
        assert (vna.sweep(1).s == measured.s).all()
    (data := tmp_path / "dut.s1p").write_text("1 0 0\n", "ascii")
    with pytest.raises(InputError, match="not a transcript"):
        connect("sim:pna", transcript=data)
    assert data.read_text("ascii") == "1 0 0\n"


def test_the_traffic_is_logged(caplog):
    with caplog.at_level("DEBUG", "scm_lab.instruments"), connect("sim:pna"):
        assert "sent '*IDN?" in caplog.text and "got b'Keysight" in caplog.text
