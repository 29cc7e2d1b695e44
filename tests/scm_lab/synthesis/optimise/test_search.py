"""Small jobs whose best design is known, or can be found by trying everything."""

import itertools
from functools import cache

import numpy as np
import pytest
from designs import ON_CHIP, balun, series_part, skrf_behind, skrf_two_port

from scm_lab import Spec, builtin_device, design
from scm_lab.core.networks import make_network
from scm_lab.files import write_network

PARTS = {"q_inductor": 50, "q_capacitor": 200}
WIFI = "2400:2483 MHz"
AXIS = np.linspace(0.9e9, 1.1e9, 11)


def load(frequency_hz):
    return 18 + 1 / (2j * np.pi * frequency_hz * 4e-12)


def one_port(frequency_hz, impedance):
    return make_network(frequency_hz, ((impedance - 50) / (impedance + 50))[:, None, None])


def behind(device, made):
    return skrf_behind(device, [skrf_two_port(network, device.f) for network in made.networks])


@cache
def antenna_design(seed=0):
    steps, spec = [], Spec("0.9:1.1 GHz", maximise="efficiency")
    made = design(
        one_port(AXIS, load(AXIS)),
        spec=spec,
        max_parts=2,
        seed=seed,
        progress=lambda *step: steps.append(step),
        **PARTS,
    )
    return made, steps


def test_the_same_seed_gives_the_same_design_and_progress_only_rises():
    (first, steps), (second, _) = antenna_design(), antenna_design("0")
    assert first.circuit == second.circuit
    assert len(steps) > 3
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1] > steps[-2][0]


def test_each_further_part_buys_something():
    made, _ = antenna_design()
    assert [choice.circuit.part_count for choice in made.choices] == [0, 1, 2]
    goals = [choice.goal for choice in made.choices]
    assert goals == sorted(goals)
    assert goals[-1] == made.goal


def test_standard_values_on_a_footprint_are_the_best_of_all_builds():
    axis = np.linspace(0.97e9, 1.03e9, 41)
    jw = 2j * np.pi * axis
    steps = np.outer([1, 10], [1, 1.5, 2.2, 3.3, 4.7, 6.8]).ravel()[:, None]
    parts = np.vstack([jw * steps * 1e-9, 1 / (jw * steps * 1e-12)])
    shunts, in_series = np.vstack([1 / (parts + jw * 0.4e-9), 0 * jw]), np.vstack([parts, 0 * jw])
    z = 1 / (1 / load(axis) + shunts)[:, None] + in_series
    z = 1 / (1 / z[:, :, None] + shunts)
    best_db = 20 * np.log10(np.abs((z - 50) / (z + 50)).max(axis=-1).min())
    made = design(
        one_port(axis, load(axis)),
        spec=Spec("0.97:1.03 GHz", minimise="reflectance"),
        board={"footprint": ["shunt", "series", "shunt"], "via": "0.4 nH"},
        series="E6",
        inductance_h="1:68 nH",
        capacitance_f="1:68 pF",
    )
    assert made.goal == pytest.approx(best_db, abs=0.09)


def test_a_measured_termination_gets_its_conjugate():
    source = one_port(AXIS, 80 + 2j * np.pi * AXIS * 5e-9)
    made = design(one_port(AXIS, load(AXIS)), 1e9, spec=Spec(z0=[source]), topology="l")
    seen = behind(one_port(AXIS, load(AXIS)), made).z[5, 0, 0]
    assert seen == pytest.approx(source.z[5, 0, 0].conjugate(), abs=0.01)


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0)])
def test_a_balun_keeps_its_phase_in_any_port_order(order):
    device = make_network(balun(4).f, balun(4).s[:, order][:, :, order])
    made, source = design(device, 5e9), order.index(0)
    first, second = np.delete(behind(device, made).s[50, :, source], source)
    assert abs(np.angle(-first / second, deg=True)) < 3
    assert made.bandwidth_hz > 290e6


def test_a_pair_is_matched_as_one_port_and_other_ports_stay_bare():
    spec = Spec("5 GHz", "Sdd22 <= -30 dB", balanced=(2, 3), kind="other")
    made = design(balun(20), spec=spec, ports=(2, 3), topology="l", **ON_CHIP)
    s = behind(balun(20), made).s[10]
    assert abs(s[1, 1] + s[2, 2] - s[1, 2] - s[2, 1]) / 2 < 0.03
    assert not made.networks[0].elements


def test_a_band_is_not_counted_across_a_hump():
    """A narrow resonance lies between the points at which a wide band is sampled."""
    axis = np.linspace(0.5e9, 1.5e9, 501)
    bump = 22 / (1 + 200j * (axis / 1.08e9 - 1.08e9 / axis))
    made = design(one_port(axis, 38 + 2j * np.pi * axis * 1e-9 + bump), 1e9, max_parts=2)
    exact = [choice.bandwidth_hz for choice in made.choices if choice.worst_db < -60]
    assert made.bandwidth_hz >= 0.99 * max(exact)
    assert made.bandwidth_hz > 400e6


def test_a_bridge_decouples_what_ladders_cannot_and_the_conflict_is_named():
    pair = builtin_device("antenna-pair")
    require = ["coupling <= -12 dB", "efficiency >= -1.5 dB", "reflectance <= -1 dB"]
    plain = design(pair, spec=Spec(WIFI, require), max_parts=1, **PARTS)
    assert not plain
    assert "reflectance <= -1 dB" not in plain.conflicts
    assert set(plain.conflicts) & set(require[:2])
    bridged = design(pair, spec=Spec(WIFI, require), max_parts=2, bridges=[(1, 2)], **PARTS)
    assert bridged
    assert len(bridged.bridges) == 1


def test_an_amplifier_is_made_stable_and_obeys_the_rules_on_dc():
    device = builtin_device("transistor", np.linspace(0.2e9, 4e9, 20))
    assert device.stability.min() < 1
    spec = Spec("1.6 GHz", "stable", maximise="S21")
    made = design(device, spec=spec, max_parts=2, resistors=True, dc_block=1, dc_path=2, **PARTS)
    built = behind(device, made)
    assert made
    assert built.stability.min() >= 1
    assert built.s_db[7, 1, 0] == pytest.approx(made.goal, abs=1e-6)
    assert made.goal > device.s_db[7, 1, 0]
    blocked = [any(e.kind + e.place == "Cseries" for e in n.elements) for n in made.networks]
    assert blocked == [True, False]


def test_stable_leaves_out_library_parts_whose_data_ends_too_soon(tmp_path):
    device = builtin_device("transistor", np.linspace(0.2e9, 4e9, 20))
    for value, (name, axis) in itertools.product((2, 8), (("wide", device.f), ("cut", AXIS))):
        jw = 2j * np.pi * axis
        write_network(series_part(axis, 1 + jw * value * 1e-9), tmp_path / f"L{value}{name}.s2p")
    spec = Spec("1 GHz", "stable")
    made = design(device, spec=spec, ports=1, max_parts=2, resistors=True, library=tmp_path)
    assert {part.name for part in made.stock.library} == {"L2wide", "L8wide"}
    assert "parts-left-out" in [notice.code for notice in made.notices]


def test_the_yield_as_a_goal_beats_the_widest_margin():
    """The deepest match takes a small capacitor, which is the least accurate part."""
    device, require = one_port(AXIS, 100 - 100j + 0 * AXIS), "reflectance <= -16 dB"
    options = {"max_parts": 2, "tolerance": "L 1%, C 0.5 pF", "trials": 1000}
    usual, sure = (
        design(device, spec=Spec("0.98:1.02 GHz", require, maximise=goal), **options)
        for goal in (None, "yield")
    )
    assert sure.yield_estimate.fraction > usual.yield_estimate.fraction + 0.08
