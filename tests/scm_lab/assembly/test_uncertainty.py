"""The match that a measurement supports. benchmarks/connection_checks.py runs more seeds."""

import numpy as np
import pytest
from known_networks import lopsided
from pair_bench import measure_all, uncertainty_run

from scm_lab.assembly import assemble, supported_match
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError

DEVICE = lopsided(3)


def test_the_stated_match_covers_the_true_one_closely():
    runs = [uncertainty_run(seed) for seed in range(40)]
    assert np.mean([np.all(true <= stated) for stated, true in runs]) >= 0.9
    assert np.median([stated.max() - true.max() for stated, true in runs]) < 10


def test_the_scatter_is_the_noise_and_the_figure_follows_it():
    loud, quiet = (
        supported_match(assemble(measure_all(DEVICE, noise_db=level)), "1.5 GHz")
        for level in (-50, -70)
    )
    assert loud.scatter == pytest.approx(10 ** (-50 / 20), rel=0.2)
    assert loud.worst_db - quiet.worst_db == pytest.approx(20, abs=0.5)
    assert loud.warnings == ()


def test_a_neglected_load_is_pointed_out():
    pairs = measure_all(DEVICE, 0.1j, noise_db=-90)
    neglected = supported_match(assemble(pairs), 1.5e9)
    assert "idle load near 0.1@90" in neglected.warnings[0]
    assert neglected.worst_db > supported_match(assemble(pairs, load="fit"), 1.5e9).worst_db + 20


@pytest.mark.parametrize(
    ("device", "reason"),
    [(lopsided(2), "measured twice"), (make_network(DEVICE.f, 5 * DEVICE.s), "no usable match")],
)
def test_no_figure_is_made_up(device, reason):
    uncertainty = supported_match(assemble(measure_all(device, noise_db=-60)), 1.5e9)
    assert reason in uncertainty.warnings[0]
    assert uncertainty.to_json()["worst_db"] is None


@pytest.mark.parametrize("options", [{"at": 3e9}, {"at": 1.5e9, "confidence": 95}])
def test_bad_input_is_refused(options):
    with pytest.raises(InputError):
        supported_match(assemble(measure_all(DEVICE)), **options)
