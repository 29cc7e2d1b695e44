"""Switches, against the simulated ones and against scripts written from their manuals."""

import pytest
from driver_benches import SWEEP, connected, device, error
from relays import Scripted

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments import Recorder, connect, connect_switch, read_transcript
from scm_lab.instruments.simulation import Bench, SimulatedSwitch, Simulator

PATHS = {
    "scpi": ("scpi", "101,202", "102,203"),
    "spdt": ("mini-circuits", "A=0,B=1", "A=1,B=0"),
    "sp4t": ("mini-circuits", "P=33", "P=66"),
}


def switched(kind):
    style, first, second = PATHS[kind]
    bench = Bench(device(3))
    routes = {first: ((1, 2), "aligned"), second: ((2, 3), "aligned")}
    return bench, SimulatedSwitch(style, bench, routes), style, (first, second)


@pytest.mark.parametrize("kind", PATHS)
def test_each_path_connects_its_ports(kind):
    bench, box, style, paths = switched(kind)
    with (
        box,
        connected("pna", bench) as (vna, _),
        connect_switch(box.address, style=style, known_paths=paths) as switch,
    ):
        vna.configure(SWEEP)
        for index in (1, 0, 1):
            switch.select(paths[index])
            ports = slice(index, index + 2)
            assert error(vna, vna.sweep(), device(3).s[:, ports, ports]) < 1e-12


@pytest.mark.parametrize("kind", ["scpi", "spdt"])
@pytest.mark.parametrize("fault", ["drop", "stall", "late"])
def test_a_fault_of_the_switch_is_survived_and_reported(kind, fault):
    bench, box, style, paths = switched(kind)
    with (
        box,
        connected("pna", bench) as (vna, _),
        connect_switch(
            box.address, style=style, known_paths=paths, timeout_s=0.2, retries=5
        ) as switch,
    ):
        switch.select(paths[0])
        box.inject(fault)
        switch.select(paths[1])
        assert "reopened" in switch.take_warnings()[-1]
        assert error(vna, vna.sweep(), device(3).s[:, 1:, 1:]) < 1e-12


def test_a_switch_and_a_vna_share_one_transcript(tmp_path):
    def measure(vna_address, switch_address, transcript):
        with (
            connect(vna_address, transcript=transcript) as vna,
            connect_switch(switch_address, known_paths=paths, transcript=transcript) as switch,
        ):
            switch.select(paths[1])
            return vna.sweep()

    bench, box, _, paths = switched("scpi")
    with box, Simulator("pna", bench) as pna, Recorder(tmp_path / "t.jsonl") as recorder:
        recorded = measure(pna.address, box.address, recorder)
    assert measure("sim:pna", "sim:", read_transcript(tmp_path / "t.jsonl")[0]) == recorded


def test_scpi_breaks_before_it_makes_and_reports_a_stuck_relay():
    replies = {"*OPC?": b"1\n", "ROUT:CLOS? (@101,102)": b"1,1\n", "SYST:ERR?": b"0\n"}
    with (
        Scripted(replies.get) as box,
        connect_switch(box.address, known_paths=["101", "102"]) as switch,
        pytest.raises(InstrumentError, match='path "101": 102 is closed'),
    ):
        switch.select("101")
    assert box.commands.index("ROUT:OPEN (@102)") < box.commands.index("ROUT:CLOS (@101)")


def test_a_scpi_switch_that_does_not_report_completion_is_given_time():
    with (
        Scripted({"ROUT:CLOS? (@101)": b"1\n"}.get) as box,
        connect_switch(box.address, timeout_s=0.2) as switch,
    ):
        switch.select("101")
        assert box.commands.count("*OPC?") == 1
        assert box.commands[-1] == "ROUT:CLOS? (@101)"


@pytest.mark.parametrize(
    ("status", "message"), [(b"1\r\n", "B is 0"), (b"2\r\n", "SETB=1 with status 2")]
)
def test_mini_circuits_skips_the_greeting_and_checks_status_and_state(status, message):
    with (
        Scripted({"SWPORT?": b"1\r\n", "SETB=1": status}.get, greeting=b"\r\n") as box,
        connect_switch(box.address, style="mini-circuits") as switch,
        pytest.raises(InstrumentError, match=message),
    ):
        switch.select("B=1")


@pytest.mark.parametrize(
    ("style", "path"),
    [
        ("scpi", "101);*RST;(@"),
        ("scpi", ""),
        ("scpi", "A=1"),
        ("mini-circuits", "A=2"),
        ("mini-circuits", "A=1,A=0"),
        ("mini-circuits", "P=256"),
        ("mini-circuits", "A=1,P=5"),
        ("mini-circuits", "A=1\r\nSETB=1"),
    ],
)
def test_a_bad_path_is_refused_before_connecting(style, path):
    with Scripted(lambda command: None) as box:
        with pytest.raises(InputError, match="not a switch path"):
            connect_switch(box.address, style=style, known_paths=[path])
        assert box.connections == 0
