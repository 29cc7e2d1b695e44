"""What a config says, carried out on the simulated bench."""

import json

import numpy as np
import pytest
from small_configs import config_text, small_config, step_tables

from scm_lab.devices import builtin_device
from scm_lab.files import read_network
from scm_lab.instruments.simulation import MODELS
from scm_lab.procedures.config import parse_config
from scm_lab.procedures.workflows.full_run import measure


def error(network, name):
    return np.abs(network.s - builtin_device(name, network.f).s).max()


def test_the_config_knows_every_simulated_vna():
    for model in MODELS:
        assert small_config(address=f"SIM:{model}").instrument.address == f"sim:{model}"


@pytest.mark.parametrize(
    ("device", "ports", "tables", "sides"),
    [
        ("array10", 10, "vna_ports = 4", ""),
        (
            "table2",
            3,
            '[calibration.a]\nrecall = "PROBES_90"\n[calibration.b]\nrecall = "PROBES_ALIGNED"',
            'sides = ["south", "west", "north"]',
        ),
    ],
    ids=["groups", "probes"],
)
def test_a_planned_measurement_recovers_the_device(tmp_path, device, ports, tables, sides):
    text = config_text(
        f'[simulation]\ndut = "{device}"\nload = "0.3@40"\n{tables}',
        ports=ports,
        dut=f'load = "measure"\n{sides}',
    )
    result = measure(parse_config(text), tmp_path)
    assert result.passed
    assert error(result.before.network, device) < 1e-9


@pytest.mark.parametrize("name", ["../../../out", "a/../../../../b", "..\\..\\..\\c", "CON: *?"])
def test_names_stay_inside_the_run_folder_and_out_of_the_data(tmp_path, name):
    bench = tmp_path / "a" / "b" / "bench"
    run = bench / "run"
    tables = f'[calibration.{json.dumps(name)}]\nfile = "../new.cal"\nmethod = "solt"\n'
    text = config_text(
        tables + step_tables((1, 2), (1, 3), (2, 3)),
        dut=f"name = {json.dumps(name + chr(10) + '# Hz Z MA R 75')}",
    )
    measure(parse_config(text, bench), run)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert all(path.is_relative_to(run) for path in files)
    assert not set("\\:*?") & set("".join(p for f in files for p in f.relative_to(run).parts))
    assert name not in (run / "transcript.jsonl").read_text(encoding="utf-8")
    assert error(read_network(run / "before" / "dut.s3p"), "balun") < 1e-8
