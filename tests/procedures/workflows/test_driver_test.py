"""`scm-lab selftest` passes the twins, catches ones that are made wrong, and writes a test."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments import connect
from scm_lab.instruments.simulation import MODELS, Simulator
from scm_lab.instruments.simulation.model.acquisition import Parameter
from scm_lab.instruments.simulation.simulator import TWINS
from scm_lab.instruments.transport.anonymous import Anonymiser
from scm_lab.instruments.transport.wire import VisaWire
from scm_lab.procedures import Operator, selftest
from scm_lab.procedures.self_test.simulated import SimulatedHands
from scm_lab.procedures.workflows.driver_test import replay_selftest

# To add a test, copy the file that `scm-lab selftest` wrote into this folder.
STORED = sorted((Path(__file__).parents[2] / "samples" / "selftests").glob("*.zip"))
NOT_CHECKED = {
    "librevna": ["binary-data", "raw-data"],
    "nanovna": ["power", "binary-data"],
    "nanovna2": ["error-queue", "power", "binary-data", "raw-data"],
    "sna": ["binary-data"],
}


@pytest.fixture(autouse=True)
def no_pause_before_a_retry(monkeypatch):
    monkeypatch.setattr(VisaWire, "pause", lambda wire, duration_s: None)


def require_the_same_again(path):
    recorded, again = replay_selftest(path)
    assert [check[:2] for check in again.checks] == [check[:2] for check in recorded.checks]
    assert again.first_point == pytest.approx(recorded.first_point, rel=1e-12)


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist())


def at_a_bench(simulator, out=None, operator=None, **options):
    """Run it as at a real bench: by the VNA's address, with hands that move the cable."""
    hands = SimulatedHands(operator or Operator())
    hands.bench = simulator.bench
    return selftest(simulator.address, out, operator=hands, **options)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_self_test_gives_its_verdict(path):
    require_the_same_again(path)


@pytest.mark.parametrize("family", MODELS)
def test_every_twin_passes_and_its_file_replays(family, cli, tmp_path):
    result = cli("selftest", f"sim:{family}", "--out", tmp_path / "vna.zip", "--json")
    data = result.json
    assert (result.exit_code, data["passed"], data["simulated"]) == (0, True, True)
    unchecked = [check["name"] for check in data["checks"] if check["passed"] is None]
    assert (data["driver"], unchecked) == (family, NOT_CHECKED.get(family, []))
    require_the_same_again(tmp_path / "vna.zip")


def changing(change):
    """Return a fault that gives `change(read, parameter, raw)` in place of each trace."""

    def fault(twin):
        class Wrong(twin):
            def trace(self, parameter, *, raw=False):
                def read(wanted, raw=raw):
                    return twin.trace(self, wanted, raw=raw)

                return change(read, parameter, raw)

        return Wrong

    return fault


transposed = changing(lambda read, p, raw: read(Parameter(p.source, p.receiver, p.kind)))
mirrored = changing(lambda read, p, raw: read(Parameter(1 - p.receiver, 1 - p.source, p.kind)))
doubled = changing(lambda read, p, raw: read(Parameter(max(p[:2]), min(p[:2]), p.kind)))
conjugated = changing(lambda read, p, raw: read(p).conj())
never_raw = changing(lambda read, p, raw: read(p, raw=False))


def transposed_as_text(twin):
    class Wrong(twin):
        def trace(self, parameter, *, raw=False):
            return twin.trace(
                self, parameter if self.bits else Parameter(*parameter[1::-1]), raw=raw
            )

    return Wrong


def wrong_byte_order(twin):
    class Wrong(twin):
        def values(self, values):
            is_binary = self.transfer if hasattr(self, "transfer") else self.bits
            return twin.values(
                self, np.ascontiguousarray(values).byteswap() if is_binary else values
            )

    return Wrong


def a_sweep_behind(twin):
    class Wrong(twin):
        seen = None

        def trigger(self, sweeps=1):
            twin.trigger(self, sweeps)
            now, before = self.data, self.seen
            self.seen = now
            if before and before.latest.grid == now.latest.grid:
                self.data = before

    return Wrong


def frozen(twin):
    class Wrong(twin):
        def trigger(self, sweeps=1):
            if self.data is None or self.data.latest.grid != self.grid:
                twin.trigger(self, sweeps)

    return Wrong


def never_averaging(twin):
    class Wrong(twin):
        def trigger(self, sweeps=1):
            self.clear_average()
            twin.trigger(self, 1)

    return Wrong


def transposed_in_the_sweep(twin):
    """For a twin that reads its data by itself."""

    class Wrong(twin):
        def _finish(self, *arguments):
            twin._finish(self, *arguments)
            read = self.data.trace
            self.data.trace = lambda p, calibration: read(Parameter(*p[1::-1]), calibration)

    return Wrong


def overriding(**members):
    return lambda twin: type("Wrong", (twin,), members)


def ignoring(setting):
    def change(self, name, value):
        if name != setting:
            type(self).__base__.change(self, name, value)

    return overriding(change=change)


never_cleared = overriding(clear_average=lambda self: None)
never_complaining = overriding(report=lambda self, refusal: None)
TWO_WAY = [family for family in MODELS if not TWINS[family].one_way]


@pytest.mark.parametrize(
    ("fault", "family", "check"),
    [
        *((transposed, family, "direction") for family in TWO_WAY if family != "librevna"),
        (transposed_in_the_sweep, "librevna", "direction"),
        *((transposed, family, "cable") for family in ("nanovna", "nanovna2")),
        *((wrong_byte_order, family, "binary-data") for family in ("pna", "fieldfox", "hp8753")),
        *((a_sweep_behind, family, "fresh-data") for family in ("znb", "nanovna", "shockline")),
        (frozen, "ena", "fresh-data"),
        (never_cleared, "fieldfox", "fresh-data"),
        (never_averaging, "sna", "averaging"),
        (mirrored, "cmt", "port-order"),
        (doubled, "shockline", "direction"),
        (conjugated, "nanovna2", "cable"),
        (never_raw, "sna", "raw-data"),
        (transposed_as_text, "ena", "binary-data"),
        (never_complaining, "shockline", "error-queue"),
        (ignoring("bandwidth_hz"), "ena", "settings"),
        (ignoring("points"), "ena", "settings"),
    ],
)
def test_a_twin_that_is_made_wrong_is_caught(monkeypatch, fault, family, check):
    monkeypatch.setitem(TWINS, family, fault(TWINS[family]))
    result = selftest(f"sim:{family}")
    assert check in result.names(False) and not result.passed, result.checks


def test_without_an_isolator_the_direction_is_not_claimed():
    with Simulator(transposed(TWINS["ena"])) as simulator:
        assert at_a_bench(simulator).verdict == "PASS, but not checked: direction"
        assert at_a_bench(simulator, isolator=True).verdict == "FAIL: direction"


def test_a_failure_exits_1_and_its_file_replays(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(TWINS, "ena", wrong_byte_order(TWINS["ena"]))
    result = cli("selftest", "sim:ena", "--out", tmp_path / "ena.zip")
    assert result.exit_code == 1 and "FAIL: binary-data (SIMULATED DATA)" in result.stdout
    require_the_same_again(tmp_path / "ena.zip")


def test_a_cable_that_nobody_moves_does_not_pass(cli, tmp_path):
    with Simulator("fieldfox") as simulator:
        arguments = ("selftest", simulator.address, "--out", tmp_path / "a.zip", "--json")
        assert "nobody answers" in cli(*arguments).json["error"]
        result = cli(*arguments, stdin="\n\n\n")
    assert result.exit_code == 1 and not result.json["passed"]


@pytest.mark.parametrize("family", ["pna", "hp8753", "shockline"])
def test_it_sweeps_at_low_power_and_puts_the_settings_back_even_when_stopped(family):
    class Leaving(Operator):
        def connect(self, instruction):
            if instruction.standard == "thru":
                raise KeyboardInterrupt

    class Watched(TWINS[family]):
        def trigger(self, sweeps=1):
            powers.add(self.power_dbm)
            super().trigger(sweeps)

    def state():
        with connect(simulator.address, rf_off_on_close=False) as vna:
            return vna.state(), simulator.rf_on, simulator._analyser.correcting

    powers = set()
    with Simulator(Watched) as simulator:
        found = state()
        with pytest.raises(KeyboardInterrupt):
            at_a_bench(simulator, operator=Leaving())
        assert state() == found and powers == {-20}


def test_nothing_is_swept_above_the_power_asked_for():
    with Simulator(ignoring("power_dbm")(TWINS["ena"])) as simulator:
        result = at_a_bench(simulator)
        assert "TRIG:SING" not in simulator.commands
    assert result.names(False) == ["settings", "power"] and "restored" in result.names(True)


def test_settings_that_do_not_come_back_fail():
    class Stuck(TWINS["ena"]):
        def change(self, name, value):
            super().change(name, min(value, 101) if name == "points" else value)

    with Simulator(Stuck) as simulator:
        assert at_a_bench(simulator).verdict == "FAIL: restored"


@pytest.mark.parametrize(
    ("family", "identity"),
    [
        ("znb", "Rohde-Schwarz,ZNB8-{ports}Port,1311601044100005,3.45"),
        ("hp8753", "HEWLETT PACKARD,8753ES,US39175432,7.74"),
    ],
)
def test_the_file_holds_no_serial_number_and_no_address(family, identity, tmp_path):
    class Unplugging(Operator):
        def connect(self, instruction):
            simulator.inject("drop")

    with Simulator(overriding(identity=identity)(TWINS[family])) as simulator:
        result = at_a_bench(simulator, tmp_path / "vna.zip", Unplugging())
    assert result.passed and not result.simulated and ",REMOVED," in result.instrument
    text = contents(tmp_path / "vna.zip")
    assert not [s for s in (identity.split(",")[2], "127.0.0.1", tmp_path.name) if s in text]
    require_the_same_again(tmp_path / "vna.zip")


def test_an_unknown_instrument_still_gives_a_file_and_silence_none(cli, tmp_path):
    with Simulator(overriding(identity="Acme,VNA 1,AB123456,1.0")(TWINS["ena"])) as simulator:
        result = cli("selftest", simulator.address, "--out", tmp_path / "acme.zip", "--json")
    assert result.exit_code == 3 and result.json["checks"][0]["passed"] is False
    text = contents(tmp_path / "acme.zip")
    assert "Acme,VNA 1,REMOVED,1.0" in text and "AB123456" not in text and "127.0" not in text
    require_the_same_again(tmp_path / "acme.zip")

    with Simulator("ena") as simulator, pytest.raises(InstrumentError, match="no reply"):
        for _ in range(3):
            simulator.inject("stall")
        selftest(simulator.address, tmp_path / "none.zip", timeout="20 ms")
    assert not (tmp_path / "none.zip").exists()


@pytest.mark.parametrize(
    ("address", "exchange", "gone", "kept"),
    [
        (
            "ASRL/dev/serial/by-id/usb-77::INSTR",
            {"fault": "no /dev/serial/by-id/usb-77"},
            "77",
            "no",
        ),
        ("USB0::0x2A8D::0x5D01::MY555::INSTR", {"silence": "my555 is mute"}, "555", "mute"),
        ("TCPIP::vna.lab::INSTR", {"fault": "vna.lab (10.1.2.3) refused"}, "lab (10", "refused"),
        ("ASRL3::INSTR", {"send": "info\r", "reply": "H4\r\nSN: 4A3B2C1D\r\n"}, "4A3B", "H4"),
        ("ASRL3::INSTR", {"send": "DEV:CONN?\n", "reply": "206039903350"}, "2060", "REMOVED"),
        ("ASRL3::INSTR", {"send": "*IDN?\n", "reply": "CMT,S5,21,21.2"}, ",21,", "REMOVED,21.2"),
    ],
)
def test_serial_numbers_and_addresses_go_wherever_they_stand(address, exchange, gone, kept):
    lines = "\n".join(json.dumps({kind: text}) for kind, text in exchange.items())
    text = Anonymiser(lines, address).transcript()
    assert gone not in text and kept in text


def test_data_that_looks_like_the_serial_number_stays():
    entries = [{"send": "*IDN?\n"}, {"reply": "A,B,100005,1"}, {"reply": "100005,0.100005"}]
    assert "100005,0.100005" in Anonymiser("\n".join(map(json.dumps, entries)), "x").transcript()


def test_bad_input_is_refused_and_no_file_is_lost(tmp_path):
    mine = tmp_path / "mine.zip"
    mine.write_text("mine", "ascii")
    for options in (
        {"out": mine},
        {"out": tmp_path / "a.s2p"},
        {"out": mine / "a.zip"},
        {"start": "1 GHz"},
        {"start": "2 GHz", "stop": "1 GHz"},
        {"power": "loud"},
        {"driver": "acme"},
    ):
        with pytest.raises(InputError):
            selftest("sim:sna", **options)
    with pytest.raises(InputError, match="is not a file of"):
        replay_selftest(mine)
    assert mine.read_text("ascii") == "mine"
