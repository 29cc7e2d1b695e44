"""The design's files: ngspice on the netlist, text that stays text, and reading them back."""

import csv
import json
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from designs import ON_CHIP, balun, balun_design, skrf_behind

from scm_lab.core.networks import SIMULATED, is_simulated, make_network
from scm_lab.errors import InputError
from scm_lab.files import read_network
from scm_lab.synthesis import build, design, read_design, save_design, schematic_svg
from scm_lab.synthesis.export.spice import netlist


def simulate(ngspice, folder, ports):
    """Return S (F, ports, 2, 2) of the subcircuits, each driven from both ends in turn."""
    lines, probes = ["test bench", ".include networks.cir"], []
    for port in range(1, ports + 1):
        for driven in (0, 1):
            nodes = [f"p{port}d{driven}e{end}" for end in (0, 1)]
            lines.append(f"X{port}{driven} {' '.join(nodes)} port{port}")
            for end, node in enumerate(nodes):
                lines.append(f"V{node} s{node} 0 DC 0 AC {2 * (end == driven)}")
                lines.append(f"R{node} s{node} {node} 50")
            probes += [f"v({node})" for node in nodes]
    lines += [
        ".control",
        "set num_threads=1",
        "set wr_singlescale",
        "set numdgt=12",
        "ac lin 401 3G 7G",
    ]
    lines += [f"wrdata out.txt {' '.join(probes)}", "quit", ".endc", ".end"]
    (folder / "bench.cir").write_text("\n".join(lines) + "\n", encoding="ascii")
    run = subprocess.run(
        [ngspice, "-b", "bench.cir"], cwd=folder, capture_output=True, text=True, timeout=60
    )
    assert "singular" not in run.stdout + run.stderr
    table = np.loadtxt(folder / "out.txt")
    volts = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, ports, 2, 2)
    return volts.swapaxes(-1, -2) - np.eye(2)


@pytest.mark.parametrize("options", [ON_CHIP, {"topology": "stub", "permittivity": 4}])
def test_ngspice_gives_the_exported_two_ports(ngspice, tmp_path, options):
    save_design(balun_design(**options), tmp_path)
    exported = [read_network(tmp_path / f"port{port}.s2p") for port in (1, 2, 3)]
    found = simulate(ngspice, tmp_path, 3)
    assert np.abs(found - np.stack([n.s for n in exported], axis=1)).max() < 1e-4
    predicted = read_network(tmp_path / "predicted.s3p")
    np.testing.assert_allclose(skrf_behind(balun(), exported).s, predicted.s, atol=1e-6)
    assert all(map(is_simulated, [predicted, *exported]))


def test_ngspice_runs_every_shape(ngspice, tmp_path):
    """Loops of ideal inductors, nodes between capacitors and open stubs upset operating points."""
    made = balun_design()
    shapes = [*made.alternatives[0], *made.alternatives[1]]
    shapes += [replace(shapes[0], elements=()), replace(shapes[2], elements=shapes[2].elements[:1])]
    networks = [replace(network, port=port).named() for port, network in enumerate(shapes, 1)]
    (tmp_path / "networks.cir").write_text(
        netlist(replace(made, networks=networks, board=())), "ascii"
    )
    expected = np.stack([network.scattering(balun().f, 50) for network in networks], axis=1)
    assert np.abs(simulate(ngspice, tmp_path, len(networks)) - expected).max() < 1e-4


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=1+1", "two\n.end\r# GHz Y\x00"])
def test_a_devices_name_stays_text(tmp_path, name):
    plain = balun_design(topology="l")
    save_design(replace(plain, name=name), tmp_path)
    drawing = ElementTree.parse(tmp_path / "schematic.svg").getroot()
    assert not [node for node in drawing.iter() if node.tag.endswith("script")]
    assert name.split("\n")[0] in "".join(drawing.itertext())
    circuit = (tmp_path / "networks.cir").read_text(encoding="ascii").splitlines()
    assert circuit[0].startswith("* ")
    assert circuit[1:] == netlist(plain).splitlines()[1:]
    with (tmp_path / "parts.csv").open(encoding="utf-8", newline="") as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    assert read_design(tmp_path).name == name


def test_the_schematic_names_every_part_and_its_source():
    made = balun_design(**ON_CHIP)
    words = list(ElementTree.fromstring(schematic_svg(made)).itertext())
    assert {*made.parts()["name"], *made.parts()["label"]} <= set(words)
    assert any(SIMULATED in word for word in words)
    assert "Port 1" not in schematic_svg(made, 2)
    with pytest.raises(InputError, match="no port 4"):
        schematic_svg(made, 4)


@pytest.mark.parametrize("options", [ON_CHIP, {"topology": "stub", "permittivity": 4}])
def test_a_design_reads_back(tmp_path, options):
    made = balun_design(**options)
    stored = read_design(save_design(made, tmp_path))
    assert stored.networks == made.networks
    assert stored.to_json(alternatives=True) == made.to_json(alternatives=True)


def test_the_first_format_still_reads(samples):
    stored = read_design(samples / "design_v1")
    assert stored.stock.series == "E24"
    built = build(stored, balun()[100:301:50])
    np.testing.assert_allclose(built.s, stored.predicted_network.s, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda record: record.update(version=99), "upgrade scm-lab"),
        (lambda record: record.pop("networks"), "lacks 'networks'"),
        (lambda record: record["networks"].pop(), "one network for each port"),
        (lambda record: record["networks"][0]["elements"][0].update(value=-1), "has the value"),
        (lambda record: record["networks"][0]["elements"][0].update(q="high"), "not a readable"),
    ],
)
def test_a_damaged_design_is_refused(samples, tmp_path, change, words):
    path = shutil.copytree(samples / "design_v1", tmp_path / "design") / "design.json"
    record = json.loads(path.read_text(encoding="utf-8"))
    change(record)
    path.write_text(json.dumps(record), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read_design(path.parent)


def test_a_design_with_fewer_ports_leaves_nothing_of_the_earlier_one(samples, tmp_path):
    folder = save_design(read_design(samples / "design_v1"), tmp_path)
    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    save_design(design(make_network([1e9], [[[0.5]]]), 1e9, topology="l"), folder)
    assert {path.name for path in folder.glob("*.s?p")} == {"port1.s2p", "predicted.s1p"}
    assert (folder / "notes.txt").exists()


def test_only_an_earlier_design_is_overwritten(tmp_path):
    made = balun_design(topology="l")
    save_design(made, save_design(made, tmp_path / "twice"))
    measured = tmp_path / "port2.s2p"
    measured.write_text("measured", encoding="utf-8")
    with pytest.raises(InputError, match="not part of an earlier design"):
        save_design(made, tmp_path)
    assert measured.read_text(encoding="utf-8") == "measured"
    assert not (tmp_path / "parts.csv").exists()
