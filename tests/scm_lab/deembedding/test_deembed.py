"""De-embedding, against scikit-rf on non-reciprocal and asymmetric data."""

import numpy as np
import pytest
import skrf
from known_networks import lopsided
from skrf.calibration.deembedding import IEEEP370_SE_NZC_2xThru, OpenShort
from skrf.media import DefinedGammaZ0

from scm_lab.core.networks import is_simulated, make_network
from scm_lab.core.references import renormalize
from scm_lab.deembedding import deembed, find_extension, make_fixture, split_thru
from scm_lab.errors import InputError, ScmLabWarning

F = np.arange(1, 201) * 100e6


def line(delay_s, ohms=50, loss_db=0.0, f=F):
    gamma = loss_db / 8.685889638 * np.sqrt(f / 5e9) + 2j * np.pi * f * (delay_s or 1e-24)
    frequency = skrf.Frequency.from_f(f, unit="Hz")
    return DefinedGammaZ0(frequency, z0_port=50, z0=ohms, gamma=gamma).line(1, "m")


def launch(seed, f=F):
    """Non-reciprocal, and different at its two ends."""
    s = 0.3 * lopsided(2, f, seed).s + line(60e-12, f=f).s * [[0, 0.7], [0.5, 0]]
    return make_network(f, s, name=f"launch{seed}")


def inside(device, fixtures):
    for port, fixture in fixtures.items():
        device = skrf.network.connect(device, port - 1, fixture, 1)
    return device


def ended(network, gamma):
    return network ** make_network(network.f, np.full((len(network.f), 1, 1), gamma))


def codes(result):
    return [notice.code for notice in result.notices]


def test_two_port_files_agree_with_scikit_rf():
    left, right, measured = launch(1), launch(2), lopsided(2, F)
    theirs = left.inv**measured ** right.flipped().inv
    np.testing.assert_allclose(deembed(measured, {1: left, 2: right}).network.s, theirs.s)


@pytest.mark.parametrize("z0", [50, [75, 20 - 30j, 50, 100]])
def test_an_n_port_comes_back_on_any_reference(z0):
    device = lopsided(4, F)
    measured = inside(device, {1: launch(1), 3: launch(2) ** line(40e-12, loss_db=0.3)})
    measured = renormalize(measured, z0)
    options = {"delay": {3: "40 ps"}, "loss": {3: "0.3 dB at 5 GHz"}}
    fixture = make_fixture(4, file={1: renormalize(launch(1), [30, 90]), 3: launch(2)}, **options)
    result = fixture.remove(measured)
    np.testing.assert_allclose(result.network.s, renormalize(device, z0).s, atol=1e-8)
    np.testing.assert_allclose(fixture.add(result.network).s, measured.s, atol=1e-12)
    assert "launch2 and 40 ps of line with 0.3 dB of loss at 5 GHz at port 3" in result.plane
    assert "that of the calibration at ports 2 and 4" in result.network.comments
    assert result.warnings == ()


def test_a_long_fixture_on_other_points_loses_no_level():
    device, coarse = lopsided(1, F), np.linspace(0.5e9, 21e9, 131)
    result = deembed(line(1e-9) ** device, line(1e-9, f=coarse))
    np.testing.assert_allclose(result.network.s, device.s[4:], atol=1e-6)
    assert codes(result) == ["fixture-range", "interpolated"]
    with pytest.raises(InputError, match="does not cover"):
        make_fixture(1, file=line(1e-9, f=coarse)).check(1, F)


@pytest.mark.parametrize("points", [slice(None), slice(48, 52)])
@pytest.mark.parametrize(("kind", "gamma"), [("open", 1), ("short", -1)])
def test_an_extension_is_found_from_an_open_or_a_short(kind, gamma, points):
    trace, device = line(730e-12, loss_db=0.4)[points], lopsided(1, F[points])
    result = deembed(trace**device, **{kind: ended(trace, gamma)})
    assert result.extensions[1].delay_s == pytest.approx(730e-12, abs=1e-15)
    np.testing.assert_allclose(result.network.s, device.s, atol=1e-5)


def test_a_standard_that_is_not_what_it_is_called_is_noticed():
    with pytest.raises(InputError, match="that of a short"):
        find_extension(open=ended(line(100e-12), -1))
    with pytest.raises(InputError, match="reflects too little"):
        find_extension(short=ended(line(100e-12), 0))
    assert codes(find_extension(open=ended(line(100e-12, 40), 1))) == ["extension-misfit"]
    assert codes(find_extension(open=ended(line(-30e-12), 1))) == ["negative-delay"]


def test_a_2x_thru_agrees_with_scikit_rf_and_with_the_truth():
    left = line(50e-12, 56) ** line(200e-12, loss_db=0.3)
    right = line(30e-12, 45) ** line(220e-12, loss_db=0.3)
    thru, device = left ** right.flipped(), lopsided(2, F)
    measured = left**device ** right.flipped()
    result = deembed(measured, thru=thru)
    theirs = IEEEP370_SE_NZC_2xThru(thru).deembed(measured)
    np.testing.assert_allclose(result.network.s, theirs.s, atol=1e-10)
    np.testing.assert_allclose(result.network.s[:170], device.s[:170], atol=0.02)
    assert result.warnings == ()
    three = deembed(inside(lopsided(3, F), {3: left, 1: right}), thru={(3, 1): thru})
    np.testing.assert_allclose(three.network.s[:170], lopsided(3, F).s[:170], atol=0.02)


def test_a_thru_that_cannot_be_split_well_says_so():
    with pytest.raises(InputError, match="near DC"):
        split_thru(line(500e-12)[100:])
    with pytest.raises(InputError, match="more finely"):
        split_thru(line(1e-9)[5:])
    with pytest.raises(InputError, match="is no thru"):
        split_thru(make_network(F, np.zeros((200, 2, 2)) + np.eye(2)))
    with pytest.warns(ScmLabWarning, match="too short"):
        split_thru(line(30e-12))


def pads(ports):
    w = 2j * np.pi * F[:, None, None]
    rng = np.random.default_rng(ports)
    y = w * 20e-15 * (np.eye(ports) + 0.3 * rng.random((ports, ports)))
    z = (0.5 + w * 40e-12) * (np.eye(ports) + 0.3 * rng.random((ports, ports)))
    return [make_network(F, skrf.network.y2s(m)) for m in (y, y + np.linalg.inv(z))]


@pytest.mark.parametrize("ports", [1, 2, 3])
def test_open_short_agrees_with_scikit_rf(ports):
    (opened, shorted), measured = pads(ports), lopsided(ports, F)
    result = deembed(measured, pad_open=opened, pad_short=shorted)
    theirs = OpenShort(opened, shorted).deembed(measured)
    np.testing.assert_allclose(result.network.s, theirs.s, atol=1e-9)


def test_pads_come_off_a_thru_and_from_behind_a_line():
    opened, shorted = pads(2)
    padded = make_fixture(2, pad_open=opened, pad_short=shorted).add(line(0))
    seen = [line(9e-12) ** network ** line(9e-12) for network in (padded, opened, shorted)]
    result = deembed(seen[0], delay="9 ps", pad_open=seen[1], pad_short=seen[2])
    np.testing.assert_allclose(result.network.s, line(0).s, atol=1e-9)


def test_what_the_result_cannot_be_trusted_for_is_named():
    assert codes(deembed(lopsided(2), loss="1 dB")) == ["fixture-gain"]
    pad = make_network(F, line(0).s * 0.05, simulated=True)
    result = deembed(pad ** lopsided(1, F), pad)
    assert codes(result) == ["fixture-weak"]
    assert is_simulated(result.network)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing to remove"),
        ({"delay": 40}, "too long"),
        ({"loss": "-1 dB"}, "not a line's loss"),
        ({"delay": {3: "1 ps"}}, "names port 3"),
        ({"delay": {1: "1 ps", "1,2": "2 ps"}}, "given twice"),
        ({"fixture": lopsided(3)}, "has 3 ports"),
        ({"fixture": make_network(F, np.zeros((200, 2, 2)))}, "passes nothing"),
        ({"fixture": line(0, f=F + 1e11)}, "does not cover"),
        ({"delay": "1 ps", "open": ended(line(0), 1)}, "keep one"),
        ({"fixture": line(0), "open": ended(line(0), 1)}, "same line twice"),
        ({"pad_open": pads(2)[0]}, "both dummies"),
        ({"pad_open": pads(2)[1], "pad_short": pads(2)[0]}, "exchange them"),
        ({"pad_open": pads(1)[0], "pad_short": pads(1)[1]}, "all the device's pads"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        deembed(lopsided(2), **options)
