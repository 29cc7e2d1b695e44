"""A serial port and VXI-11, through pyserial and pyvisa-py as at a real bench."""

import numpy as np
import pytest
from driver_benches import PRECISION, SWEEP, corrected_sweep, device, error
from links import Vxi11, serial_port

from scm_lab.instruments import SweepSettings, connect, read_transcript
from scm_lab.instruments.simulation import Bench, Simulator


def codes(vna):
    return [notice.code for notice in vna.take_warnings()]


@pytest.mark.parametrize("family", ["nanovna", "nanovna2", "hp8753", "znb"])
def test_a_serial_port_carries_sweeps_and_survives_a_late_or_cut_reply(family):
    with (
        Simulator(family, Bench(device())) as simulator,
        serial_port(simulator) as address,
        connect(address, timeout_s=0.3) as vna,
    ):
        assert vna.family == family
        vna.configure(SWEEP)
        sweep = corrected_sweep(vna, simulator.bench)
        for fault, order in (("late", [1, 0]), ("cut", [0, 1])):
            simulator.bench.connect([port + 1 for port in order])
            simulator.inject(fault)
            assert error(vna, sweep(), device().s[:, order][:, :, order]) < PRECISION[family]
        assert not simulator.pending_faults and "link-reopened" in codes(vna)


def test_a_v2_on_a_serial_port_is_never_sent_text_and_its_recording_replays(tmp_path):
    with (
        Simulator("nanovna2") as simulator,
        serial_port(simulator) as address,
        connect(address, transcript=tmp_path / "v2.jsonl") as vna,
    ):
        live = vna.sweep(raw=True)  # Its 12 kB hold every byte that a terminal would translate.
    assert not [command for command in simulator.commands if command.startswith("2a")]
    with connect(address, transcript=read_transcript(tmp_path / "v2.jsonl")[0]) as vna:
        assert np.array_equal(vna.sweep(raw=True).s, live.s)


def test_a_v2_behind_a_socket_is_found_though_it_does_not_answer_idn():
    with Simulator("nanovna2") as simulator, connect(simulator.address, timeout_s=0.2) as vna:
        assert vna.family == "nanovna2"


@pytest.mark.parametrize("family", ["pna", "znb", "fieldfox", "hp8753", "shockline", "sna"])
def test_vxi11_carries_a_sweep_that_takes_many_reads(family):
    truth = device(frequency_hz=np.linspace(1e9, 2e9, 401))
    with (
        Simulator(family, Bench(truth)) as simulator,
        Vxi11(simulator) as gateway,
        connect(gateway.address) as vna,
    ):
        vna.configure(SweepSettings(1e9, 2e9, 401))
        assert vna.family == family and error(vna, vna.sweep(), truth.s) < PRECISION[family]
        vna.text_data = vna.has_text_data
        assert error(vna, vna.sweep(), truth.s) < 1e-9
        assert gateway.connections == 1


@pytest.mark.parametrize(
    ("family", "fault"), [("ena", "late"), ("hp8753", "late"), ("hp8753", "cut"), ("ena", "drop")]
)
def test_vxi11_is_cleared_after_a_fault_so_that_no_old_reply_is_read(family, fault):
    with (
        Simulator(family, Bench(device())) as simulator,
        Vxi11(simulator) as gateway,
        connect(gateway.address, timeout_s=0.3) as vna,
    ):
        vna.configure(SWEEP)
        simulator.inject(fault)
        assert error(vna, vna.sweep(), device().s) < 1e-12
        assert gateway.device_clears and "link-reopened" in codes(vna)
