"""Drivers of other packages: the manual's example, and one that knows the underscore names."""

import re
from pathlib import Path

import pytest
from driver_benches import SWEEP, device, error

from scm_lab.instruments import Correction, ScpiVna, connect, read_transcript
from scm_lab.instruments.drivers import Pna
from scm_lab.instruments.simulation import Bench, Simulator

PAGE = Path(__file__).parents[2] / "docs" / "drivers.md"


def from_the_manual():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], names)
    return names["AcmeVna"]


class Underscored(ScpiVna):
    family = "underscored"
    _hold = ("TRIG:SOUR BUS", "INIT1:CONT ON")
    _sweep_time_query = None

    @classmethod
    def accepts(cls, identity):
        return False

    def _recall(self, name):
        self._load_file('MMEM:LOAD:STAT "{}"', name, ".sta")

    def _read_correction(self):
        from scm_lab.instruments.replies import parse_flag

        return Correction(parse_flag(self.link.query("SENS1:CORR:STAT?")), None, self._recalled)

    def _choose_format(self):
        self.link.write("FORM:DATA REAL", "FORM:BORD SWAP")

    def _define(self, parameters):
        self.link.write("CALC1:PAR:COUN 2", "CALC1:PAR1:DEF S11", "CALC1:PAR2:DEF S22")

    def _trigger(self, averages, busy_s):
        self.link.write("TRIG:SING")
        self._scpi.wait(busy_s)

    def _request_trace(self, number, parameter, raw):
        return f"SENS1:DATA:{'RAWD' if raw else 'CORR'}? {parameter}"

    def _read_axis(self, points):
        return self._scpi.values("SENS1:FREQ:DATA?", points)


def test_the_manuals_driver_names_no_underscore_method():
    assert not re.findall(r"(?:def |\.|^    )_\w+", PAGE.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize("driver", [from_the_manual(), Underscored])
def test_an_own_driver_gets_retries_the_power_limit_and_replay(driver, tmp_path):
    def use(vna):
        vna.recall("PROBES_90")
        vna.configure(SWEEP)
        assert vna.correction().name == "PROBES_90"
        assert error(vna, vna.sweep(), device().s) < 1e-12
        assert error(vna, vna.sweep(raw=True), device().s) > 0.01
        assert {notice.code for notice in vna.take_warnings()} == {"link-reopened", "power-lowered"}

    path, options = tmp_path / "own.jsonl", {"driver": driver, "max_power_dbm": -11}
    with Simulator("ena", Bench(device())) as twin:
        twin.bench.connect((1, 2), "right_angle")
        twin.inject("garble")
        with connect(twin.address, transcript=path, **options) as vna:
            use(vna)
        assert not twin.rf_on
    with connect("sim:ena", transcript=read_transcript(path)[0], **options) as vna:
        use(vna)


def test_an_underscore_override_of_a_built_in_driver_is_called_and_reaches_its_base():
    class Halved(Pna):
        def _measure(self, ports, raw, settings):
            axis, s = super()._measure(ports, raw, settings)
            return axis, s / 2

    with Simulator("pna", Bench(device())) as twin, connect(twin.address, driver=Halved) as vna:
        assert error(vna, vna.sweep(), device().s / 2) < 1e-12
