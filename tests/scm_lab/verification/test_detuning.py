import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tuned_networks import SWEEP_HZ, device, resonance, tuned

from scm_lab.core.networks import make_network
from scm_lab.verification import detuning_hz

STEP_HZ = 10e6


def noisy(network, level_db, seed):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(*network.s.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return make_network(network.f, network.s + 10 ** (level_db / 20) * noise)


def double_tuned(centre_hz, tilt=0.0):
    """Two equal nulls 130 MHz either side of the centre, with a hump of −20 dB between."""
    x = (SWEEP_HZ - centre_hz) / 130e6
    k = 0.1 * (x**2 - 1) + 1j * tilt * (1 + x)
    return device([k / np.sqrt(1 + abs(k) ** 2)] * 3)


@pytest.mark.parametrize("predicted", [None, tuned()], ids=["alone", "predicted"])
@given(shift_hz=st.floats(-600e6, 600e6), seed=st.integers(0, 1000))
def test_a_known_shift_is_found_within_a_step(predicted, shift_hz, seed):
    after = noisy(tuned(5e9 + shift_hz), -50, seed)
    assert detuning_hz(after, "5 GHz", predicted) == pytest.approx(shift_hz, abs=STEP_HZ)


@pytest.mark.parametrize("points", [21, 101, 20001])
@pytest.mark.parametrize("predicted", [False, True])
def test_coarse_and_long_sweeps(points, predicted):
    frequency = np.linspace(3e9, 7e9, points)
    after = make_network(frequency, tuned(frequency_hz=frequency - 123e6).s)
    found = detuning_hz(after, 5e9, tuned(frequency_hz=frequency) if predicted else None)
    assert found == pytest.approx(123e6, abs=frequency[1] - frequency[0])


def test_a_prediction_that_is_itself_off_centre_is_the_origin():
    assert detuning_hz(tuned(5.1e9), 5e9, tuned(5.07e9)) == pytest.approx(30e6, abs=2e6)


def test_a_double_tuned_response_needs_the_prediction():
    assert detuning_hz(double_tuned(5.03e9), 5e9) is None
    found = detuning_hz(double_tuned(5.03e9, tilt=0.02), 5e9, double_tuned(5e9))
    assert found == pytest.approx(30e6, abs=STEP_HZ)


def test_a_deeper_dip_far_away_is_not_the_match():
    reflection = resonance(SWEEP_HZ, 5.05e9, 20, 1.3) * resonance(SWEEP_HZ, 3.2e9, 20)
    assert detuning_hz(device([reflection] * 3), 5e9) == pytest.approx(50e6, abs=STEP_HZ)


@pytest.mark.parametrize("predicted", [None, tuned()], ids=["alone", "predicted"])
@pytest.mark.parametrize(
    "after",
    [
        device([0.05, 0.1, 0.02]),
        noisy(device([0.0, 0.0, 0.0]), -35, 1),
        tuned(frequency_hz=np.array([5e9])),
        tuned(5.3e9, np.linspace(4.8e9, 5.2e9, 41)),
        tuned(3.1e9),
    ],
    ids=["flat", "noise", "one point", "dip beyond the sweep", "dip far away"],
)
def test_none_when_it_cannot_be_told(after, predicted):
    assert detuning_hz(after, 5e9, predicted) is None
