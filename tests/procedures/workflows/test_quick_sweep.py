"""One sweep to a file."""

import numpy as np
import pytest
from known_networks import lopsided
from small_configs import config_text

from scm_lab import builtin_device, read_network
from scm_lab.instruments import connect
from scm_lab.instruments.simulation import MODELS, Bench, Simulator
from scm_lab.procedures import sweep


@pytest.mark.parametrize("model", MODELS)
def test_it_takes_what_the_vna_is_set_to_and_leaves_it_so(model):
    device = lopsided(2)
    with Simulator(model, Bench(device)) as simulator:
        options = {"driver": model if model == "nanovna2" else None}
        with connect(simulator.address, rf_off_on_close=False, **options) as vna:
            found = vna.state()
        middle = (found.sweep.start_hz + found.sweep.stop_hz) / 2
        assert sweep(simulator.address, start=middle, ports=1, **options).network.f[0] == middle
        taken = sweep(simulator.address, ports="1,2", **options)
        assert simulator.rf_on
        with connect(simulator.address, **options) as vna:
            assert vna.state() == found
    assert taken.settings == found.sweep and taken.simulated
    assert ("one-way" in [notice.code for notice in taken.notices]) == vna.one_way


def test_the_file_holds_the_ports_in_the_order_asked_and_is_not_replaced(cli, tmp_path):
    device, file = lopsided(2), tmp_path / "a.s2p"
    with Simulator("znb", Bench(device)) as simulator:
        words = ("sweep", simulator.address, "--out", file)
        assert cli(*words, "--ports", "2,1", "--json").json["ports"] == [2, 1]
        assert np.allclose(read_network(file).s, device.s[:, ::-1, ::-1], atol=1e-6)
        kept = file.read_bytes()
        refused = cli(*words)
        assert refused.exit_code == 2 and "--overwrite" in refused.stderr
        assert file.read_bytes() == kept
        assert "SIMULATED" in cli(*words, "--overwrite").stdout
    assert np.allclose(read_network(file).s, device.s, atol=1e-6)


def test_a_config_brings_its_sweep_and_the_calibration_of_those_ports(tmp_path):
    calibrations = "".join(
        f'[calibration.{name}]\nrecall = "{stored}"\n'
        for name, stored in (("aligned", "PROBES_ALIGNED"), ("right_angle", "PROBES_90"))
    )
    steps = "".join(
        f'[[step]]\nports = {ports}\ncalibration = "{name}"\n'
        for ports, name in (([2, 3], "aligned"), ([1, 2], "right_angle"), ([3, 1], "right_angle"))
    )
    (config := tmp_path / "bench.toml").write_text(config_text(calibrations + steps), "utf-8")
    taken = sweep(config, ports=(1, 3))
    assert taken.settings.points == 11
    truth = builtin_device("balun", taken.network.f).s[:, [0, 2]][:, :, [0, 2]]
    assert np.abs(taken.network.s - truth).max() < 1e-3


def test_a_sweep_without_correction_says_so(cli, tmp_path):
    with Simulator("pna", calibrated=False) as simulator:
        result = cli("sweep", simulator.address, "--out", tmp_path / "a.s1p", "--json")
    assert "correction-off" in [notice["code"] for notice in result.json["notices"]]
    assert "uncorrected" in read_network(tmp_path / "a.s1p").comments


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sim:pna --out a.txt", "end it in .s1p"),
        ("sim:pna --out a.s1p --ports 1,2", "end it in .s2p"),
        ("sim:pna --out a.s3p", "no port 3"),
        ("sim:pna --out a.s2p --start 9GHz", "stop higher"),
        ("sim:pna --out a.s2p --recall NONE", "PROBES_90"),
        ("absent.toml --out a.s2p", "absent.toml"),
    ],
)
def test_bad_input_writes_nothing(cli, words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("sweep", *words.split())
    assert result.exit_code == 2 and message in result.stderr
    assert not list(tmp_path.iterdir())


def test_not_even_overwrite_replaces_a_sweep_of_a_run(cli, demo_run):
    result = cli("sweep", "sim:pna", "--out", demo_run[0] / "before/load.s1p", "--overwrite")
    assert result.exit_code == 2 and "part of another run" in result.stderr
