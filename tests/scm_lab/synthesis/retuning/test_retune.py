"""`retune`: what it finds, what it corrects, and what it admits that it cannot tell."""

import json
from dataclasses import replace

import numpy as np
import pytest
from designs import ANY_PHASE, ON_CHIP, SWEEP_HZ, balun, balun_design, given_design, reflectance_db
from known_networks import lopsided

from scm_lab.core.embedding import embed
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.synthesis import Element, build, design, retune
from scm_lab.synthesis.circuit.response import Device, respond


def measured(network, seed, noise_db=-60):
    noise = np.random.default_rng([seed, 1]).normal(size=(*network.s.shape, 2)) @ [1, 1j]
    return make_network(network.f, network.s + noise * 10 ** (noise_db / 20) / np.sqrt(2))


def with_errors(made, scales):
    rest = iter(scales)
    networks = [n.scaled([next(rest) for _ in n.elements]) for n in made.networks]
    return replace(made, networks=tuple(networks))


def five_percent(made, seed):
    return 1 + 0.05 * np.random.default_rng(seed).choice([-1, 1], len(made.parts()))


def test_one_round_repairs_parts_that_are_five_percent_off():
    made, device = balun_design(**ON_CHIP), balun()[::4]
    first, second, covered = [], [], []
    for seed in range(3):
        scales = five_percent(made, seed)
        after = build(with_errors(made, scales), device)
        result = retune(made, measured(device, seed), measured(after, seed + 100))
        first.append(reflectance_db(after, 5e9))
        second.append(reflectance_db(build(with_errors(result.corrected, scales), device), 5e9))
        parts = result.parts()
        covered += list(abs(np.log(parts.built / parts.designed / scales)) < parts.uncertainty)
        assert second[-1] < result.expected_db + 6
    assert np.median(first) > -25
    assert max(second) < -30
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize("topology", ["l", "stub"])
def test_the_same_seed_builds_the_correction_with_the_same_errors(topology):
    device = lopsided(2, np.linspace(1.3e9, 1.7e9, 11))
    made = design(device, 1.5e9, topology=topology)
    after = build(made, device, tolerance=0.05, seed=4)
    result = retune(made, device, after)
    again = build(result.corrected, device, tolerance=0.05, seed=4)
    assert result.measured_db == pytest.approx(reflectance_db(after, 1.5e9))
    assert result.measured_db > -40
    assert reflectance_db(again, 1.5e9) < -80
    np.testing.assert_allclose(result.corrected.predicted_network.s, again.s, atol=1e-4)


@pytest.mark.parametrize("shift_hz", [-130e6, 47e6])
def test_a_known_shift_is_reported_within_one_step(shift_hz):
    made = balun_design(**ON_CHIP)
    after = make_network(SWEEP_HZ + shift_hz, made.predicted_network.s)
    assert retune(made, balun(), measured(after, 0)).detuning_hz == pytest.approx(
        shift_hz, abs=10e6
    )


def test_leads_and_unexpected_loss_do_not_pass_for_wrong_values():
    made = balun_design(topology="l")
    scales = five_percent(made, 1)
    lossy = [
        replace(n, elements=tuple(replace(e, q=40) for e in n.elements)) for n in made.networks
    ]
    after = build(with_errors(replace(made, networks=lossy), scales), balun())
    leads = np.exp(-2j * np.pi * np.outer(SWEEP_HZ, [310e-12, 95e-12, 20e-12]))
    after = make_network(SWEEP_HZ, leads[:, :, None] * after.s * leads[:, None, :])
    parts = retune(made, balun(), measured(after, 0)).parts()
    np.testing.assert_allclose(parts.built / parts.designed, scales, atol=0.003)


def test_one_frequency_cannot_tell_the_parts_of_a_t_but_still_corrects():
    point = balun()[200]
    made = design(point, 5e9, topology="t")
    result = retune(made, point, build(made, point, tolerance=0.05, seed=2))
    assert result.parts().built.isna().sum() >= 3
    assert any("does not tell the built value" in warning for warning in result.warnings)
    assert result.detuning_hz is None
    assert reflectance_db(build(result.corrected, point, tolerance=0.05, seed=2), 5e9) < -40
    assert None in [part["built"] for part in json.loads(json.dumps(result.to_json()))["parts"]]


def test_a_parasitic_that_no_part_explains_is_named_and_mostly_corrected():
    made = balun_design(**ON_CHIP, spec=ANY_PHASE)
    line = Element("line", "series", 5, 5e9, impedance_ohm=50)

    def built(design):
        two_ports = [
            replace(n, elements=(*n.elements, line)).scattering(SWEEP_HZ, 50)
            for n in design.networks
        ]
        return make_network(SWEEP_HZ, embed(balun().s, np.stack(two_ports, axis=1)))

    result = retune(made, balun(), built(made))
    assert any("only in part" in warning for warning in result.warnings)
    assert result.parts().built.isna().all()
    reached = reflectance_db(built(result.corrected), 5e9)
    assert reached < result.measured_db - 15
    assert reached == pytest.approx(result.expected_db, abs=6)


def test_swapped_ports_get_no_correction():
    made, device = balun_design(**ON_CHIP), balun()[::10]
    after = build(made, device).subnetwork([1, 0, 2])
    result = retune(made, device, after)
    assert (result.usable, result.expected_db) == (False, None)
    assert result.corrected.networks == made.networks
    assert result.parts().built.isna().all()
    assert "swapped" in result.warnings[-1]


def test_a_wrong_part_is_named():
    made = balun_design(topology="l")
    result = retune(made, balun(), build(with_errors(made, [1, 1, 1, 2.2, 1, 1]), balun()))
    assert any(text.startswith("C2_2: too far") for text in result.warnings)


def test_a_good_build_is_left_alone():
    made = balun_design(**ON_CHIP)
    result = retune(made, balun(), measured(build(made, balun()), 0, noise_db=-80))
    assert result.corrected.networks == made.networks
    assert result.warnings == ()


def test_standard_values_are_corrected_to_standard_values():
    made = balun_design(**ON_CHIP, series="E24")
    scales = np.full(len(made.parts()), 1.09)
    result = retune(made, balun(), build(with_errors(made, scales), balun()))
    assert set(result.parts().corrected) <= {part.value for part in made.stock.shelf}
    again = build(with_errors(result.corrected, scales), balun())
    assert reflectance_db(again, 5e9) == pytest.approx(result.corrected.worst_db, abs=0.1)
    assert 0 < result.expected_db - result.corrected.worst_db < 1
    assert result.expected_db < result.measured_db - 5
    assert any("its own tolerance" in warning for warning in result.warnings)


def test_a_band_design_is_corrected_over_its_band():
    made = balun_design(topology="l", band_hz="4.8:5.2GHz")
    result = retune(made, balun(), build(made, balun(), tolerance=0.1, seed=2))
    again = build(result.corrected, balun(), tolerance=0.1, seed=2)["4.8-5.2ghz"]
    assert result.measured_db > made.worst_db + 1
    assert again.s_db.diagonal(axis1=1, axis2=2).max() < made.worst_db + 0.1


def test_measurements_that_do_not_belong_are_refused():
    made = balun_design(topology="l")
    with pytest.raises(InputError, match="has 2 ports"):
        retune(made, balun(), lopsided(2))
    with pytest.raises(InputError, match="outside the sweep"):
        retune(made, balun(), lopsided(3))
    with pytest.raises(InputError, match="other reference impedances"):
        retune(made, make_network(SWEEP_HZ, balun().s, 75), balun())


@pytest.mark.parametrize("name", ["resistor", "bridge"])
def test_resistors_and_bridges_are_found_as_built(name):
    made, device = given_design(name), balun(10)
    scales = 1 + 0.04 * (-1) ** np.arange(len(made.circuit.elements))
    after = make_network(device.f, respond(Device.of(device), made.circuit, scales).s)
    result = retune(made, device, after)
    fitted = [element.fitted for element in made.circuit.elements]
    parts = result.parts()
    np.testing.assert_allclose(parts.built / parts.designed, scales[fitted], atol=1e-3)
    assert [e.kind for e in result.corrected.circuit.elements] == [
        e.kind for e in made.circuit.elements
    ]
    again = respond(Device.of(device), result.corrected.circuit, scales).s
    assert reflectance_db(make_network(device.f, again), 5e9) <= result.expected_db + 0.01
