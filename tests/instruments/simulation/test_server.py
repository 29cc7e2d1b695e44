"""Starting, stopping, injected faults, and the switches."""

import threading

import numpy as np
import pytest
from bare_client import Client, talking_to
from known_networks import lopsided

from scm_lab.errors import InputError
from scm_lab.instruments.simulation import MODELS, Bench, SimulatedSwitch, Simulator


@pytest.mark.parametrize("model", MODELS)
def test_no_thread_outlives_it_even_in_mid_sweep(model):
    before = set(threading.enumerate())
    with Simulator(model, Bench(time_scale=1e6)) as simulator:
        client = Client(simulator, b"\r\n")
        client.write("scan 3G 4G 11 7", "SENS:SWE:MODE SING", "INIT:CONT OFF;:INIT", "*OPC?")
        while not simulator.command_count:
            threading.Event().wait(0.001)
    assert set(threading.enumerate()) <= before
    client.__exit__()


def test_a_second_client_can_abort_the_sweep_that_the_first_waits_for():
    with (
        talking_to("pna", Bench(time_scale=1e6)) as (first, simulator),
        Client(simulator) as second,
    ):
        assert first.ask("SENS:SWE:MODE SING;MODE?") == "SING"
        first.write("*OPC?")
        second.write("ABOR")
        assert first.line() == "+1"


def test_it_keeps_its_port_and_its_state_when_started_again():
    with talking_to("pna") as (pna, simulator):
        address = simulator.address
        assert pna.error("SENS:SWE:POIN 7") == 0
        with pytest.raises(InputError, match="cannot listen on port"):
            Simulator("ena", port=int(address.split("::")[2])).__enter__()
    with simulator, Client(simulator) as pna:
        assert (simulator.address, pna.ask("SENS:SWE:POIN?")) == (address, "+7")


def test_it_can_start_without_a_calibration():
    with talking_to("librevna", calibrated=False) as (gui, _):
        assert gui.ask("VNA:CAL:ACTIVE?") == "None"
        assert gui.ask("VNA:CAL:LOAD? PROBES_90.cal") == "TRUE"


def test_a_drop_comes_after_the_given_number_of_commands():
    with talking_to("pna") as (pna, simulator):
        simulator.inject("drop", after=2)
        assert [pna.ask("*OPC?") for _ in range(3)] == ["+1", "+1", ""]
        assert (simulator.commands, simulator.pending_faults) == (["*OPC?"] * 3, [])


def test_a_stall_deadens_one_connection_only():
    with talking_to("pna") as (pna, simulator):
        simulator.inject("stall")
        pna.write("SENS:SWE:POIN 7", "*IDN?")
        pna.socket.shutdown(1)
        assert pna.replies.read() == b""
        with Client(simulator) as again:
            assert again.ask("SENS:SWE:POIN?") == "+401"


def test_a_late_reply_answers_the_next_query():
    with talking_to("pna") as (pna, simulator):
        simulator.inject("late")
        assert pna.ask("SENS:SWE:POIN?", "*OPC?") == "+401"
        assert pna.line() == "+1"


def test_on_a_serial_line_a_late_reply_outlasts_the_connection():
    with talking_to("nanovna") as (vna, simulator):
        simulator.inject("late")
        vna.write("version")
        vna.socket.shutdown(1)
        assert vna.replies.read() == b""
        with Client(simulator, b"\r") as again:
            assert again.shell("info")[0] == "version"


def test_cut_and_garble_wait_for_data():
    with talking_to("pna") as (pna, simulator):
        simulator.inject("garble")
        assert pna.ask("*OPC?") == "+1" and simulator.pending_faults == ["garble"]
        assert np.isnan(np.frombuffer(pna.block("FORM REAL,64", "CALC:X?"), ">f8")).any()
        simulator.inject("cut")
        pna.write("CALC:X?")
        pna.socket.shutdown(1)
        assert len(pna.replies.read()) == (len("#43208\n") + 401 * 8) // 2


def test_an_error_is_queued_and_its_command_is_not_carried_out():
    with talking_to("pna") as (pna, simulator):
        simulator.inject("error")
        assert pna.error("SENS:SWE:POIN 7") == -310
        assert pna.ask("SENS:SWE:POIN?") == "+401"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Simulator("hp8510"), "choose from pna"),
        (lambda: Simulator("pna", port=70_000), "TCP port"),
        (lambda: Simulator("pna").address, "no address until"),
        (lambda: Simulator("pna").inject("fire"), "choose from drop"),
        (lambda: SimulatedSwitch("relay", Bench(), {}), "choose from scpi"),
        (lambda: SimulatedSwitch("scpi", Bench(), {"A=1": ((1, 2), "a")}), "not a switch path"),
        (lambda: SimulatedSwitch("scpi", Bench(), {"101": ((1, 4), "a")}), "from 1 to 3"),
        (
            lambda: SimulatedSwitch("mini-circuits", Bench(), {"1": ((1,), "a")}),
            "not a switch path",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def s21(znb):
    return znb.trace("CALC:DATA? SDAT")


def test_a_scpi_switch_connects_a_path_only_while_no_other_is_closed():
    device = lopsided(3)
    bench = Bench(device, calibrations={"P13": "path_13"})
    routes = {"101,202": ((1, 2), "aligned"), "101, 203": ((1, 3), "path_13")}
    with (
        SimulatedSwitch("scpi", bench, routes) as box,
        Client(box) as switch,
        talking_to("znb", bench) as (znb, _),
    ):
        assert switch.ask("ROUT:CLOS (@101,202)", "ROUT:CLOS? (@101,202:203)") == "1,1,0"
        assert np.abs(s21(znb) - device.s[:, 1, 0]).max() < 1e-10
        assert switch.error("ROUT:CLOS (@203)") == 0
        assert not s21(znb).any()
        assert switch.error("ROUT:OPEN (@202)") == 0
        assert np.abs(s21(znb) - device.s[:, 2, 0]).max() > 0.01
        znb.write("MMEM:LOAD:CORR 1,'P13.cal'")
        assert np.abs(s21(znb) - device.s[:, 2, 0]).max() < 1e-10
        assert switch.error("ROUT:CLOS (@999)") == -222


def test_a_mini_circuits_switch_greets_and_answers_every_line():
    device = lopsided(3)
    bench = Bench(device)
    routes = {"A=0,C=1": ((1, 2), "aligned"), "P=1": ((3, 1), "aligned")}
    with (
        SimulatedSwitch("mini-circuits", bench, routes) as box,
        Client(box, b"\r\n") as switch,
        talking_to("znb", bench) as (znb, _),
    ):
        assert switch.line() == ""
        assert [switch.ask(line) for line in ("SETC=1", "SETZ=1", "SWPORT?")] == ["1", "0", "4"]
        assert np.abs(s21(znb) - device.s[:, 1, 0]).max() < 1e-10
        box.inject("error")
        assert [switch.ask(line) for line in ("SWPORT?", "SETP=1", "SETP=1")] == ["4", "0", "1"]
        assert np.abs(s21(znb) - device.s[:, 0, 2]).max() < 1e-10
