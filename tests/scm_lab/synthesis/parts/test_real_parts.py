"""Finite Q, limits, standard values, makers' files and yield."""

import numpy as np
import pytest
import skrf
from designs import (
    ANY_PHASE,
    ON_CHIP,
    SWEEP_HZ,
    balun,
    balun_design,
    reflectance_db,
    series_part,
    skrf_behind,
    skrf_two_port,
)

from scm_lab.core.networks import is_simulated, make_network
from scm_lab.errors import InputError, NoMatchError
from scm_lab.files import read_network, write_network
from scm_lab.synthesis import build, design, predict, read_design, retune, save_design
from scm_lab.synthesis.parts.library import read_library

E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"


@pytest.mark.parametrize(("options", "limit_db"), [({}, -40), ({"series": "E24"}, -27)])
def test_lossy_parts_match_without_burning_the_signal(options, limit_db):
    made, point = balun_design(**ON_CHIP, **options), balun()[200]
    built = skrf_behind(point, [skrf_two_port(n, point.f) for n in made.networks])
    np.testing.assert_allclose(made.predicted, built.s[0], atol=1e-6)
    assert reflectance_db(built, 5e9) < limit_db
    assert -5 < built.s_db[0, 1, 0] < -4.03


def test_series_values_are_standard_and_can_be_bought():
    values = balun_design(**ON_CHIP, series="E24").parts()["value"]
    assert values.min() >= 0.1e-12
    digits = values / 10 ** np.floor(np.log10(values) + 1e-9 - 1)
    assert set(digits.round(6)) <= set(map(int, E24.split()))


def test_limits_on_values_hold():
    limits = {"inductance_h": (0.7e-9, 1.3e-9), "capacitance_f": (0.4e-12, 1e-12)}
    made = balun_design(topology="l", spec=ANY_PHASE, **limits)
    parts = made.parts()
    assert parts[parts.kind == "L"].value.between(0.7e-9, 1.3e-9).all()
    assert parts[parts.kind == "C"].value.between(0.4e-12, 1e-12).all()
    assert made.worst_db < -100


def test_values_out_of_range_are_explained():
    with pytest.raises(NoMatchError, match=r"cannot be built.*port \d needs .* outside 10 [np]"):
        balun_design(topology="l", inductance_h=(10e-9, 20e-9), capacitance_f=(10e-12, 20e-12))


def test_parts_too_small_to_make_are_refused_without_being_told():
    with pytest.raises(NoMatchError, match="cannot be built"):
        design(make_network([1e11], [[[0.999]]]), 1e11, topology="l")


@pytest.mark.parametrize("series", [None, "E12"])
def test_a_nearly_matched_port_is_not_spoilt_by_parts_out_of_range(series):
    device = make_network([1e9], [[[0.03j, 0.1], [0.1, -0.6 + 0.1j]]])
    limits = {"inductance_h": (2e-9, 10e-9), "capacitance_f": (3e-12, 10e-12)}
    made = design(device, 1e9, topology="l", series=series, **limits)
    assert [len(network.elements) for network in made.networks] == [0, 2]
    assert made.worst_db < -24
    assert series or any("no exact match" in warning for warning in made.warnings)


def test_a_series_that_is_too_coarse_is_explained():
    with pytest.raises(NoMatchError, match=r"E3 values.*finer series"):
        design(balun()[200], 5e9, topology="l", series="E3", limit_db=-35)


def test_yield_agrees_with_single_builds():
    point = balun()[200]
    made = design(point, 5e9, spec=ANY_PHASE, topology="l", tolerance=0.15, trials=4000)
    passed = [
        reflectance_db(build(made, point, tolerance=0.15, seed=seed), 5e9) <= -15
        for seed in range(120)
    ]
    assert 0.2 < made.yield_estimate.fraction < 0.9
    assert made.yield_estimate.fraction == pytest.approx(np.mean(passed), abs=0.1)
    again = design(point, 5e9, spec=ANY_PHASE, topology="l", tolerance=0.15, trials=4000)
    assert again.yield_estimate == made.yield_estimate


def test_sensitivity_is_what_one_wrong_part_does():
    made, point = balun_design(**ON_CHIP), balun()[200]
    networks = list(made.networks)
    networks[1] = networks[1].scaled([1, 1.02, 1])
    built = skrf_behind(point, [skrf_two_port(n, point.f) for n in networks])
    stated = made.yield_estimate.sensitivity[networks[1].elements[1].name]
    assert 10 ** (reflectance_db(built, 5e9) / 20) == pytest.approx(stated, rel=0.05)


def test_a_build_is_labelled_and_exact_without_tolerance():
    made = balun_design(**ON_CHIP)
    built = build(made, make_network(SWEEP_HZ, balun().s))
    assert is_simulated(built)
    np.testing.assert_allclose(built.s, made.predicted_network.s, atol=1e-12)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Parts with loss, self-resonance and a pad, and two files that are no such parts."""
    folder, frequency_hz = tmp_path_factory.mktemp("parts"), SWEEP_HZ[50:351:50]
    jw = 2j * np.pi * frequency_hz
    for value in np.geomspace(0.4, 2.6, 20):
        coil = 1 / (1 / (1.0 + jw * value * 1e-9) + jw * 30e-15)
        capacitor = 0.2 + jw * 0.05e-9 + 1 / (jw * value * 0.6e-12)
        write_network(series_part(frequency_hz, coil, jw * 10e-15), folder / f"=L{value:.2f}.s2p")
        write_network(series_part(frequency_hz, capacitor), folder / f"=C{value:.2f}.s2p")
    write_network(series_part(frequency_hz, 50 + jw * 1e-10), folder / "resistor.s2p")
    write_network(
        series_part(frequency_hz, 1 / (1 / (jw * 1e-8) + jw * 15e-14)), folder / "big.s2p"
    )
    return folder


@pytest.fixture(scope="module")
def from_library(library):
    return design(balun()[::50], 5e9, topology="l", library=library)


def test_library_design_is_the_cascade_of_the_makers_files(library, from_library):
    device = balun()[50:351:50]
    media = skrf.media.DefinedGammaZ0(device.frequency, z0=50)
    two_ports = []
    for network in from_library.networks:
        whole = media.thru()
        for element in network.elements:
            part = read_network(library / f"{element.part.name}.s2p")
            whole = whole ** (
                part if element.place == "series" else media.shunt(part ** media.short())
            )
        two_ports.append(whole)
    built = skrf_behind(device, two_ports)
    np.testing.assert_allclose(from_library.predicted_network.s, built.s, atol=1e-6)
    assert reflectance_db(built, 5e9) < -20
    warnings = " ".join(from_library.warnings)
    for words in ("big is past its self-resonance", "resistor is more resistive", "3.5 GHz to 6.5"):
        assert words in warnings


def test_a_stored_library_design_stands_alone(from_library, tmp_path):
    stored = read_design(save_design(from_library, tmp_path))
    after = build(stored, balun(), tolerance=0.1, seed=3)
    np.testing.assert_allclose(after.s, build(from_library, balun(), tolerance=0.1, seed=3).s)
    again = build(retune(stored, balun(), after).corrected, balun(), tolerance=0.1, seed=3)
    assert reflectance_db(again, 5e9) < reflectance_db(after, 5e9) - 3
    rows = (tmp_path / "parts.csv").read_text(encoding="utf-8")
    assert ",'=" in rows
    assert ",=" not in rows


def test_a_part_measured_in_shunt_is_recognised(tmp_path):
    frequency_hz = np.array([0.5e9, 1e9])
    y = 50 * 2j * np.pi * frequency_hz * 2e-12
    s = np.moveaxis([[-y, 2 + 0 * y], [2 + 0 * y, -y]] / (2 + y), -1, 0)
    write_network(make_network(frequency_hz, s), tmp_path / "shunted.s2p")
    device = make_network([1e9], [[[y[1] / (2 - y[1])]]])
    (part,) = design(device, 1e9, library=tmp_path).networks[0].elements
    assert (part.kind, part.place) == ("C", "shunt")
    assert part.value == pytest.approx(2e-12, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_measured_parts_value_is_not_read_from_the_noise_at_its_first_point(tmp_path, seed):
    frequency_hz = np.linspace(3e5, 3e9, 101)
    jw, rng = 2j * np.pi * frequency_hz, np.random.default_rng(seed)
    impedances = {"C": 1 / (jw * 0.33e-12), "L": 0.3 + jw * 1.2e-9}
    impedances["block"] = 0.05 + jw * 0.5e-9 + 1 / (jw * 10e-9)
    for name, impedance in impedances.items():
        s = series_part(frequency_hz, impedance).s
        noise = 1e-4 * rng.normal(size=(*s.shape, 2)) @ [1, 1j]
        write_network(make_network(frequency_hz, s + noise), tmp_path / f"{name}.s2p")
    s = series_part(frequency_hz, jw * 5e-9).s * [[1, 0.1], [1, 1]]
    write_network(make_network(frequency_hz, s), tmp_path / "active.s2p")
    parts, (warning,) = read_library(tmp_path, np.array([2e9]))
    found = {part.kind: part.value for part in parts}
    assert found == pytest.approx({"C": 0.33e-12, "L": 1.2e-9}, rel=0.02, abs=0)
    assert "block is past its self-resonance" in warning
    assert "active is not reciprocal" in warning


def test_an_empty_library_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.s2p files"):
        design(balun(), 5e9, library=tmp_path)


def test_a_choke_is_not_offered_as_a_capacitor(data, tmp_path):
    choke = read_network(data / "more-exports" / "choke.s2p")
    jw = 2j * np.pi * choke.f
    write_network(make_network(choke.f, choke.s), tmp_path / "unlabelled.s2p")
    write_network(series_part(choke.f, 1 / (jw * 0.9e-12)), tmp_path / "choke far beyond.s2p")
    write_network(series_part(choke.f, jw * 1e-9 + 1 / (jw * 5e-12)), tmp_path / "real.s2p")
    parts, (warning,) = read_library(tmp_path, np.array([9e8]))
    assert [part.name for part in parts] == ["real"]
    assert warning.count("data starts above its self-resonance") == 2


def test_a_library_part_is_listed_by_its_name_with_its_effective_value(tmp_path):
    axis = np.append(1e7, SWEEP_HZ[::100])
    jw = 2j * np.pi * axis
    write_network(series_part(axis, jw * 0.2e-9 + 1 / (jw * 1e-12)), tmp_path / "GJM1R0.s2p")
    row = predict(balun()[::100], "2: shunt GJM1R0", 5e9, library=tmp_path).parts().iloc[0]
    assert row["label"] == "GJM1R0 (1.25 pF effective)"
    expected = 1e-12 / (1 - (2 * np.pi * 5e9) ** 2 * 0.2e-21)
    assert row["effective_value"] == pytest.approx(expected, rel=1e-6, abs=0)
