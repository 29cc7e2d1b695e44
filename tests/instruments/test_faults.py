"""Recovery from faults: the right data or a clear error, and never a wrong number."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from driver_benches import (
    FAMILIES,
    PRECISION,
    SWEEP,
    WITH_RF_SWITCH,
    calibration,
    connected,
    device,
    error,
    relayed,
)
from hypothesis import given
from hypothesis import strategies as st
from relays import HislipRelay, Relay, answering, once

from scm_lab.errors import InstrumentError
from scm_lab.instruments import LinkFault, connect
from scm_lab.instruments.simulation import Bench, Simulator
from scm_lab.instruments.transport.replies import as_trace, check_axis, parse_values


@pytest.fixture
def pna():
    with Simulator("pna", Bench(device())) as simulator:
        yield simulator


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", ["drop", "stall", "cut", "garble", "late"])
def test_a_fault_is_survived_and_reported(family, kind):
    with connected(family, timeout_s=0.2, retries=4) as (vna, simulator):
        simulator.bench.connect((1, 2), "right_angle")
        vna.recall(calibration(family, "PROBES_90"))
        vna.configure(SWEEP)
        vna.correction(), vna.sweep()
        vna.take_warnings()
        simulator.inject(kind)
        assert error(vna, vna.sweep(), device().s) < PRECISION[family]
        assert any("reopened" in warning for warning in vna.take_warnings())
        simulator.bench.connect((2, 1), "right_angle")
        assert error(vna, vna.sweep(), device().s[:, ::-1, ::-1]) < PRECISION[family]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", ["drop", "error"])
def test_a_fault_at_any_command_gives_the_right_data_or_an_instrument_error(family, kind):
    def measure():
        with connect(simulator.address, timeout_s=1, max_power_dbm=most_dbm) as vna:
            vna.link.wire.pause = lambda duration_s: None
            vna.recall(calibration(family, name))
            vna.configure(SWEEP)
            assert vna.correction().on
            return error(vna, vna.sweep(), device().s)

    most_dbm, name = None if family == "nanovna" else -11, "PROBES_90"
    with Simulator(family, Bench(device())) as simulator:
        measure()
        count = simulator.command_count
        for turn, after in enumerate(range(0, count * 4 // 5, max(count // 10, 1))):
            # Each turn needs the other calibration, so that one left over would show.
            name = ("PROBES_ALIGNED", "PROBES_90")[turn % 2]
            simulator.bench.connect((1, 2), simulator.bench.calibrations[name])
            simulator.inject(kind, after)
            try:
                found = measure()
            except InstrumentError:
                assert kind == "error"
                found = measure()
            assert found < PRECISION[family]
            assert family not in WITH_RF_SWITCH or not simulator.rf_on
        assert not simulator.pending_faults


DAMAGE = {
    "one byte short": lambda block: block[:-2] + b"\n",
    "a byte lost in the middle": lambda block: block[:100] + block[101:],
    "a byte too many": lambda block: block[:100] + b"\x3f" + block[100:],
    "a point short": lambda block: b"#3320" + block[-321:],
    "no length": lambda block: b"#0" + block[-337:],
    "a huge length": lambda block: b"#9999999999" + block[-337:],
    "a broken header": lambda block: b"#x" + block[2:],
    "big-endian": lambda block: (
        block[:-337] + np.frombuffer(block[-337:-1], "<f8").astype(">f8").tobytes() + b"\n"
    ),
    "SCPI's not-a-number": lambda block: block[:-9] + struct.pack("<d", 9.91e37) + b"\n",
    "sent twice": lambda block: block + block,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_block_is_never_data(damage):
    alter = once("CALC1:DATA?", DAMAGE[damage])
    with relayed("pna", alter=alter, timeout_s=0.3, retries=5) as (vna, relay):
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-12
        assert relay.connections > 1


@pytest.mark.parametrize("ending", [b"", b"\r\n"])
def test_blocks_with_other_endings_are_read(ending):
    def alter(command, reply):
        return reply[:-1] + ending if reply.startswith(b"#") else reply

    with relayed("pna", alter=alter, retries=0) as (vna, _):
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-12


def test_a_late_reply_is_not_taken_for_the_next_one(pna):
    held = []

    def delay_by_one(command, reply):
        if command == "SENS1:FREQ:STAR?" and relay.connections == 1:
            held.append(reply)
            return b""
        return (held.pop() if held else b"") + reply

    with (
        Relay(pna, alter=delay_by_one) as relay,
        connect(relay.address, retries=0) as vna,
    ):
        vna.link.timeout_s = 0.3
        with pytest.raises(InstrumentError, match="no reply"):
            vna.configure(SWEEP)
        vna.link.timeout_s = 10
        assert vna.configure(SWEEP) == SWEEP
        assert not held


def test_retries_are_bounded_and_the_error_names_the_command():
    with relayed("pna", alter=answering({"*OPC?": "?"}), retries=2) as (vna, relay):
        with pytest.raises(InstrumentError, match=r"\*OPC\?.*3 tries"):
            vna.sweep()
        assert relay.connections == 3


def test_a_sweep_may_take_longer_than_the_timeout():
    bench = Bench(device(), time_scale=1.0)
    with connected("pna", bench, timeout_s=0.6, retries=0) as (vna, _):
        vna.configure(replace(SWEEP, if_bandwidth_hz=100.0, averages=3))
        assert error(vna, vna.sweep(), device().s) < 1e-12


def test_an_instrument_that_lost_its_state_is_set_up_again(pna):
    with connect(pna.address) as vna:
        pna.bench.connect((1, 2), "right_angle")
        vna.recall("PROBES_90")
        vna.configure(SWEEP)
        vna.link.write('SENS1:CORR:CSET:ACT "PROBES_ALIGNED",1', "SENS1:SWE:POIN 5")
        vna.link.query("*OPC?")
        pna.inject("drop")
        assert error(vna, vna.sweep(), device().s) < 1e-12


def test_a_lost_calibration_that_cannot_be_recalled_stops_the_sweep(pna):
    with connect(pna.address) as vna:
        assert vna.correction().on
        vna.link.write("SENS1:CORR OFF")
        vna.link.query("*OPC?")
        pna.inject("drop")
        with pytest.raises(InstrumentError, match="without the calibration"):
            vna.sweep()


def test_another_instrument_at_the_same_address_is_refused(pna):
    def alter(command, reply):
        return reply.replace(b"SIMULATED", b"OTHER") if relay.connections > 1 else reply

    with Relay(pna, alter=alter) as relay:
        vna = connect(relay.address, retries=1, rf_off_on_close=False)
        vna.link.in_step = False
        with vna, pytest.raises(InstrumentError, match="answers in place of"):
            vna.sweep()


@pytest.mark.parametrize("lacking", [["CALC1:X?"], ["CALC1:X?", "MNUM?", "SYST:CAP", "SWE:TIME?"]])
def test_queries_that_a_model_lacks_are_asked_once_and_done_without(lacking):
    def rewrite(command):
        return "NO:SUCH?" if any(word in command for word in lacking) else command

    with relayed("pna", rewrite=rewrite, retries=0) as (vna, relay):
        vna.configure(SWEEP)
        assert vna.port_count == 2
        for _ in range(2):
            measured = vna.sweep()
            assert np.array_equal(measured.f, device().f)
        assert relay.commands.count("CALC1:X?") == relay.connections == 1


def test_hislip_carries_blocks_and_is_cleared_after_a_fault(pna):
    with (
        HislipRelay(pna, alter=once("CALC1:DATA?", lambda block: block[:-20])) as relay,
        connect(relay.address) as vna,
    ):
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-12
        assert relay.device_clears == 1


@given(st.binary(max_size=60))
def test_any_reply_gives_the_count_asked_for_or_a_fault(reply):
    for candidate in (reply, b"#" + reply, b"#216" + reply):
        try:
            trace = as_trace(parse_values(candidate, 2))
        except LinkFault:
            continue
        assert trace.shape == (1,) and abs(trace[0]) < 2e6


@pytest.mark.parametrize(
    "axis",
    [
        SWEEP.frequencies()[::-1],
        SWEEP.frequencies() * 1.1,
        replace(SWEEP, spacing="log").frequencies(),
        np.full(21, np.nan),
    ],
)
def test_the_axis_of_another_sweep_is_refused(axis):
    check_axis(SWEEP.frequencies() + 40, SWEEP)
    with pytest.raises(LinkFault):
        check_axis(axis, SWEEP)
