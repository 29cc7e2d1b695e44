"""The bench's physics, against scikit-rf's cascading and calibration solvers."""

import numpy as np
import pytest
import skrf
from bare_client import talking_to
from known_networks import TABLE_III, lopsided
from skrf.calibration import SOLT, TRL, UnknownThru, terminate
from skrf.network import connect

from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.instruments.simulation import Bench
from scm_lab.instruments.simulation.model.error_model import error_terms

AXIS_HZ = lopsided(2).f


def network(s):
    return make_network(AXIS_HZ, np.broadcast_to(s, (len(AXIS_HZ), *np.shape(s)[-2:])))


def ended(device, port, gamma):
    return connect(device, port - 1, network([[gamma]]), 0)


def read(bench, *, raw=False, recall="PROBES_ALIGNED", names=None, averages=1):
    """Sweep the bench once with a PNA, and return the matrix or the named traces."""
    ports = range(1, bench.vna_ports + 1)
    with talking_to("pna", bench) as (pna, _):
        pna.write("SENS:SWE:MODE HOLD", f"SENS:CORR:CSET:ACT '{recall}',1")
        pna.write("FORM REAL,64", f"SENS:AVER:STAT ON;COUN {averages}")
        assert pna.error(f"SENS:SWE:GRO:COUN {averages}", "SENS:SWE:MODE GRO", "*WAI") == 0
        traces = []
        for name in names or [f"S{i}{j}" for i in ports for j in ports]:
            pna.write(f"CALC:PAR:EXT '{name}','{name}';SEL '{name}'")
            traces.append(np.frombuffer(pna.block(f"CALC:DATA? {'R' if raw else 'S'}DATA"), ">c16"))
    s = np.array(traces, complex).T
    return s if names else s.reshape(-1, len(ports), len(ports))


def test_the_default_device_is_the_papers_balun():
    assert np.abs(read(Bench())[200] - TABLE_III[:2, :2]).max() < 1e-12


def test_each_idle_port_ends_in_its_own_load():
    device, loads = lopsided(4), [0.1, 0.3j, -0.5, 0.2 - 0.6j]
    bench = Bench(device, load=loads)
    bench.connect((3, 1))
    expected = ended(ended(device, 4, loads[3]), 2, loads[1]).flipped()
    assert np.abs(read(bench) - expected.s).max() < 1e-12
    bench.connect_idle_load(4)
    assert np.abs(read(bench)[:, 0, 0] - loads[3]).max() < 1e-12


def test_raw_data_is_the_device_between_two_error_boxes_and_switch_terms():
    terms = error_terms("right_angle", AXIS_HZ, 2, one_way=False)
    first, second = (
        network(
            np.moveaxis([[terms.directivity, terms.inward], [terms.outward, terms.match]], 2, 0)[
                ..., port
            ]
        )
        for port in (0, 1)
    )
    reverse, forward = (network(terms.switch[:, port, None, None]) for port in (0, 1))
    expected = terminate(first ** lopsided(2) ** second.flipped(), forward, reverse)
    bench = Bench(lopsided(2))
    bench.connect((1, 2), "right_angle")
    assert np.abs(read(bench, raw=True) - expected.s).max() < 1e-12


@pytest.mark.parametrize("vna_ports", [2, 4])
def test_only_the_calibration_of_the_position_gives_the_device(vna_ports):
    device = lopsided(vna_ports)
    bench = Bench(device, vna_ports=vna_ports, calibrations={"PATH": "path_12"})
    for position in bench.calibrations.values():
        bench.connect(range(1, vna_ports + 1), position)
        for name, made_at in bench.calibrations.items():
            error = np.abs(read(bench, recall=name) - device.s).max()
            assert error < 1e-12 if made_at == position else error > 0.03


def solve(method, position):
    """Return the error that a solver of scikit-rf leaves, given raw data alone."""
    bench = Bench(lopsided(2))

    def raw(standard):
        bench.connect_standard(standard, position)
        return network(read(bench, raw=True))

    thru = raw("thru")
    switch_terms = [network(t[:, None, None]) for t in read(bench, names=["a2/b2,1", "a1/b1,2"]).T]
    if method is TRL:
        solver = TRL([thru, raw("reflect"), raw("line")], switch_terms=switch_terms)
    else:
        ideals = [network(gamma * np.eye(2)) for gamma in (-1, 1, 0)] + [network(1 - np.eye(2))]
        options = {"switch_terms": switch_terms} if method is UnknownThru else {}
        measured = [*map(raw, ("short", "open", "load")), thru]
        solver = method(measured=measured, ideals=ideals, **options)
    bench.connect((1, 2), position)
    return np.abs(solver.apply_cal(network(read(bench, raw=True))).s - lopsided(2).s).max()


@pytest.mark.parametrize("method", [SOLT, UnknownThru, TRL])
def test_the_standards_calibrate_aligned_probes(method):
    assert solve(method, "aligned") < 1e-10


def test_the_bent_thru_defeats_solt_but_not_solr():
    assert solve(UnknownThru, "right_angle") < 1e-10
    assert solve(SOLT, "right_angle") > 0.03


@pytest.mark.parametrize("name", ["thru", "line", "reflect"])
def test_standards_are_passive_and_reciprocal(name):
    bench = Bench(lopsided(2, np.linspace(1e9, 110e9, 21)))
    bench.connect_standard(name, "right_angle")
    s = read(bench, recall="PROBES_90")
    assert np.linalg.norm(s, 2, axis=(1, 2)).max() < 1
    assert np.abs(s - s.swapaxes(1, 2)).max() < 1e-12


def test_a_lifted_probe_sees_an_open_and_leaves_one_on_the_device():
    bench = Bench(lopsided(3), load=0.2j)
    bench.lift_probe(2)
    s = read(bench)
    assert np.abs(s[:, 1, 1] - 1).max() < 0.02 and np.abs(s[:, 1, 0]).max() < 1e-12
    expected = connect(ended(lopsided(3), 3, 0.2j), 1, network(s[:, 1:, 1:]), 0)
    assert np.abs(s[:, :1, :1] - expected.s).max() < 1e-12


def test_a_new_device_on_other_impedances_goes_under_the_same_probes():
    bench = Bench(lopsided(3, seed=1))
    bench.connect((3, 2), "right_angle")
    bench.device = make_network(AXIS_HZ, lopsided(3).s, [75, 25, 100])
    expected = skrf.network.renormalize_s(lopsided(3).s, [75, 25, 100], 50)
    assert np.abs(read(bench, recall="PROBES_90") - expected[:, :0:-1, :0:-1]).max() < 1e-12


def test_noise_has_its_level_falls_with_averaging_and_follows_the_seed():
    device = lopsided(2, np.linspace(1e9, 2e9, 1001), largest_gain=0.3)

    def noise(seed, averages=1):
        return read(Bench(device, noise_db=-60, seed=seed), averages=averages) - device.s

    assert np.std(noise(1)) == pytest.approx(1e-3, rel=0.05)
    assert np.std(noise(1, averages=25)) == pytest.approx(2e-4, rel=0.05)
    assert np.array_equal(noise(1), noise(1)) and not np.any(noise(1) == noise(2))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Bench(load=[0, 0]), "each of 3 ports"),
        (lambda: Bench(load=50), "passive"),
        (lambda: Bench(load=np.nan), "passive"),
        (lambda: Bench(noise_db=80), "-80 dB"),
        (lambda: Bench(seed=-1), "seed"),
        (lambda: Bench(vna_ports=1), "2 to 64"),
        (lambda: Bench(time_scale=-1), "time scale"),
        (lambda: Bench(network(np.full((2, 2), np.nan))), "finite"),
        (lambda: Bench().connect((1, 1)), "distinct"),
        (lambda: Bench().connect((0, 4)), "from 1 to 3"),
        (lambda: Bench().connect((1, 2, 3)), "has 2 ports"),
        (lambda: Bench().connect_standard("match"), "choose from short"),
        (lambda: Bench().connect_idle_load(0), "no port 0"),
        (lambda: Bench().lift_probe(3), "not on the device"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
