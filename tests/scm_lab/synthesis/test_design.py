"""Ideal networks: the paper's forms, every topology, and the choice across ports."""

import csv
import itertools

import numpy as np
import pytest
from designs import ANY_PHASE, ON_CHIP, balun, balun_design, skrf_behind, skrf_two_port
from known_networks import TABLE_III, lopsided

from scm_lab.core import embedding
from scm_lab.core.networks import make_network, sample_at
from scm_lab.devices import builtin_device
from scm_lab.errors import InputError, NoMatchError
from scm_lab.files import read_network
from scm_lab.synthesis import build, design


def width_hz(s, frequency_hz, at_hz, limit_db=-15):
    """Count the points around a frequency at which every port is under the limit."""
    over = np.abs(s.diagonal(axis1=1, axis2=2)).max(axis=1) > 10 ** (limit_db / 20)
    below = frequency_hz[over & (frequency_hz <= at_hz)].max(initial=frequency_hz[0])
    above = frequency_hz[over & (frequency_hz >= at_hz)].min(initial=frequency_hz[-1])
    return above - below - (frequency_hz[1] - frequency_hz[0])


def test_all_twelve_forms_of_the_paper(shared_data):
    made = design(read_network(shared_data / "paper" / "table3_balun.s3p"), 5e9)
    with (shared_data / "paper" / "components.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 12
    for row in rows:
        own = made.alternatives[int(row["port"]) - 1]
        (form,) = [network for network in own if network.paper_form == int(row["form"])]
        assert form.topology == row["topology"].lower()
        for element, where in zip(form.elements, ("outer", "middle", "inner"), strict=True):
            assert element.kind == row[f"{where}_kind"]
            printed = float(row[f"{where}_nH_or_pF"]) * (1e-9 if element.kind == "L" else 1e-12)
            assert element.value == pytest.approx(printed, rel=3e-3, abs=0)


def test_default_design_doubles_the_band_of_the_papers_forms(shared_data):
    device = read_network(shared_data / "paper" / "balun_model.s3p")
    made = balun_design()
    fourth = [next(n for n in own if n.paper_form == 4) for own in made.alternatives]
    ours, papers = (
        width_hz(skrf_behind(device, [skrf_two_port(n, device.f) for n in own]).s, device.f, 5e9)
        for own in (made.networks, fourth)
    )
    assert papers == pytest.approx(145e6, abs=10e6)
    assert ours >= 290e6
    assert made.bandwidth_hz == pytest.approx(ours, abs=10e6)


@pytest.mark.parametrize("topology", ["t", "pi", "l", "stub"])
def test_scikit_rf_confirms_each_topology(topology):
    device = lopsided(3 if topology in ("l", "stub") else 2, np.linspace(1e9, 2e9, 5))
    made = design(device, 1.5e9, topology=topology)
    assert {network.topology for network in made.networks} == {topology}
    built = skrf_behind(device, [skrf_two_port(n, device.f) for n in made.networks])
    np.testing.assert_allclose(made.predicted_network.s, built.s, atol=1e-6)
    assert np.abs(built.s[2].diagonal()).max() < 1e-6


def test_every_alternative_shows_the_matching_reflectance():
    made = balun_design()
    for gamma, own in zip(made.match.gamma, made.alternatives, strict=True):
        assert {network.topology for network in own} == {"t", "pi", "l", "stub"}
        for network in own[::2]:
            shown = skrf_two_port(network, np.array([5e9])).s[0, 1, 1]
            assert shown == pytest.approx(gamma, abs=1e-6)


def test_search_finds_what_trying_every_combination_does():
    made = balun_design(topology="l", spec=ANY_PHASE)
    axis = np.linspace(4.6e9, 5.4e9, 801)
    device = builtin_device("balun", axis)
    options = [[n.scattering(axis, 50) for n in own] for own in made.alternatives]
    widths = [
        width_hz(embedding.embed(device.s, np.stack(chosen, axis=1)), axis, 5e9)
        for chosen in itertools.product(*options)
    ]
    assert len(widths) == 64
    assert width_hz(build(made, device).s, axis, 5e9) >= 0.99 * max(widths)  # 1% is a tie


def test_restarts_find_the_wide_band_of_a_real_splitter(shared_data):
    """Changing one port at a time from the simplest networks stops at 460 MHz."""
    device = read_network(shared_data / "devices" / "EP2C+_Plus25DegC_Unit1.S3P")
    assert design(device, 1e9).bandwidth_hz > 1e9


def test_a_band_trades_depth_for_its_edges():
    narrow, wide = balun_design(topology="l"), balun_design(topology="l", band_hz="4.8:5.2GHz")
    before, after = (
        made.predicted_network["4.8-5.2ghz"].s_db.diagonal(axis1=1, axis2=2).max()
        for made in (narrow, wide)
    )
    assert wide.worst_db == pytest.approx(after)
    assert after < before - 1


def spiked(height):
    """A mild one-port with a resonance that is one point wide."""
    frequency_hz = np.linspace(0.8e9, 1.2e9, 161)
    impedance = 40 + 2j * np.pi * frequency_hz * 2e-9
    s = (impedance - 50) / (impedance + 50)
    s[88] += height
    return make_network(frequency_hz, s[:, None, None])


@pytest.mark.parametrize(("height", "met"), [(0.25, True), (0.5, False)])
def test_a_narrow_resonance_in_the_band_counts_for_the_values_and_the_yield(height, met):
    made = design(spiked(height), 1e9, topology="l", band_hz="0.8:1.2GHz", tolerance=0)
    assert (made.worst_db <= -15) == met
    assert made.yield_estimate.fraction == met


def test_a_band_between_points_says_that_it_is_interpolated():
    made = design(spiked(0)[::40], 1e9, topology="l", band_hz="0.95:1.06GHz")
    for words in ("950 MHz and 1.06 GHz are interpolated", "rests on interpolation"):
        assert words in " ".join(made.warnings)


def test_a_band_design_has_no_parts_that_do_nothing(shared_data):
    """Tuning alone leaves a 3 nF series capacitor and a 7 fF shunt one here."""
    device = read_network(shared_data / "devices" / "EP2C+_Plus25DegC_Unit1.S3P")
    made = design(device, 1e9, topology="l", band_hz="0.5:1.5GHz")
    levels = [c.worst_db for c in made.choices if c.circuit.part_count <= made.circuit.part_count]
    assert (np.diff(levels) < -0.05).all()
    assert made.parts().query("kind == 'C'").value.between(0.05e-12, 200e-12).all()
    assert made.worst_db < -12.5


def test_one_frequency_gives_the_fewest_parts_and_no_bandwidth():
    made = design(make_network([5e9], TABLE_III[None]), 5e9)
    assert [len(network.elements) for network in made.networks] == [2, 2, 2]
    assert made.bandwidth_hz is None
    assert any("bandwidth is unknown" in warning for warning in made.warnings)


def test_a_matched_port_gets_no_parts():
    made = design(make_network([1e9], [[[0, 0], [3, 0.4 + 0.3j]]]), 1e9, **ON_CHIP)
    assert (made.networks[0].topology, made.networks[0].elements) == ("none", ())
    assert made.networks[1].elements
    assert made.worst_db < -100


def test_a_pure_reactance_is_cancelled_by_one_part():
    (network,) = design(make_network([1e9], [[[40j / (100 + 40j)]]]), 1e9).networks
    (part,) = network.elements
    assert (part.kind, part.place) == ("C", "series")
    assert 1 / (2 * np.pi * 1e9 * part.value) == pytest.approx(40)


@pytest.mark.parametrize("topology", ["l", "pi", "stub"])
def test_a_complex_reference_is_conjugately_matched(topology):
    source, load = 30 + 20j, 80 - 45j
    device = make_network([1e9], [[[(load - source.conjugate()) / (load + source)]]], source)
    (network,) = design(device, 1e9, topology=topology).networks
    s = network.scattering(device.f, 50)[0]
    inner = (load - 50) / (load + 50)
    seen = s[0, 0] + s[1, 0] ** 2 * inner / (1 - s[1, 1] * inner)
    assert 50 * (1 + seen) / (1 - seen) == pytest.approx(source.conjugate(), abs=1e-5)


def test_permittivity_gives_physical_lengths():
    for element in balun_design(topology="stub", permittivity=4).networks[0].elements:
        assert element.length_m == pytest.approx(element.value / 360 * 0.029979, rel=1e-4)


def test_the_line_named_for_a_spoilt_balance_restores_it():
    made = balun_design(**ON_CHIP, spec=ANY_PHASE)
    (warning,) = [text for text in made.warnings if "phase error" in text]
    degrees, port = float(warning.split("; ")[1].split("°")[0]), int(warning.split()[-3])
    waves = made.predicted[:, 0].copy()
    waves[port - 1] *= np.exp(-1j * np.radians(degrees))
    assert abs(np.angle(-waves[1] / waves[2], deg=True)) < 1


def test_an_unmatchable_device_is_explained():
    with pytest.raises(NoMatchError, match=r"nothing can be designed.*K = ") as refusal:
        design(make_network([1e9], [[[0.8, 0.3], [5, 0.7]]]), 1e9)
    assert "--" not in str(refusal.value).replace("scm-lab match --", "")


def test_newton_steps_in_where_alg_g_finds_no_match():
    s = [
        [-0.5 + 0.24j, 0.96 - 0.4j, -0.12 + 0.12j],
        [0.97 - 0.17j, -0.18 - 0.39j, -0.5 + 0.04j],
        [-0.52 - 0.09j, -0.1 - 0.06j, -0.1 + 0.85j],
    ]
    made = design(make_network([1e9], [s]), 1e9, topology="l")
    assert made.match.algorithm == "newton"
    assert made.worst_db < -100
    for words in ("AlgG found no match", "can oscillate"):
        assert words in " ".join(made.warnings)


def test_a_nearly_lossless_balun_gets_the_circuits_that_lossy_parts_need(shared_data):
    """The L-sections of its lossless match reach only -12 dB, however they are tuned."""
    point = sample_at(read_network(shared_data / "balun-pairs" / "lattice.s3p"), 3e8)
    made = design(make_network([3e8], [point.s]), 3e8, topology="l", spec=ANY_PHASE, **ON_CHIP)
    assert made.worst_db < -60
    (warning,) = [text for text in made.warnings if "transmission" in text]
    assert f"to {20 * np.log10(abs(made.predicted[1, 0])):.2f} dB" in warning
    assert "--" not in warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": 9e9}, "outside the sweep"),
        ({"topology": "lattice"}, "no topology"),
        ({"band_hz": "5.5:6GHz"}, "does not hold 5 GHz"),
        ({"limit_db": 15}, "below 0"),
        ({"q_inductor": 0}, "above zero"),
        ({"q_capacitor": float("nan")}, "not a number"),
        ({"series": "E25"}, "no series"),
        ({"inductance_h": (2e-9, 1e-9)}, "smallest value first"),
        ({"permittivity": 0.5}, "1 or more"),
        ({"tolerance": 5}, "fraction"),
        ({"trials": 0}, "trials"),
        ({"library": ".", "series": "E24"}, "own values"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        design(balun(), **{"at": 5e9} | options)
