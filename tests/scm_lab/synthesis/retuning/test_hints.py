"""The live view's advice: the part that is wrong, and the way to change it."""

import numpy as np
import pytest
from designs import balun, given_design

from scm_lab import InputError
from scm_lab.core.networks import make_network
from scm_lab.synthesis.circuit.response import Device, respond
from scm_lab.synthesis.retuning.hints import Adviser


@pytest.fixture(scope="module")
def made():
    return given_design("matched")


def sweep(made, index=0, scale=1.0, lead_s=0.0):
    scales = np.where(np.arange(len(made.circuit.elements)) == index, scale, 1)
    s = respond(Device.of(balun()), made.circuit, scales).s
    return make_network(balun().f, s * np.exp(-4j * np.pi * balun().f * lead_s)[:, None, None])


@pytest.mark.parametrize("lead_s", [0, 130e-12])
def test_a_wrong_part_is_named_with_the_way_back(made, lead_s):
    adviser = Adviser(made)
    for index, scale in [(0, 1.2), (1, 0.85), (3, 1.25), (4, 0.8), (6, 1.15)]:
        hint, part = adviser.advise(sweep(made, index, scale, lead_s)), made.circuit.elements[index]
        assert (hint.part, hint.direction) == (part.name, -np.sign(scale - 1))
        assert hint.value == pytest.approx(part.value / scale, rel=0.08)
        assert hint.expected_db < hint.measured_db - 6


def test_one_port_of_the_device_is_advised_on_its_own(made):
    hint = Adviser(made).advise(sweep(made, 3, 1.25).subnetwork([1]), (2,))
    assert (hint.port, hint.part, hint.direction) == (2, made.circuit.elements[3].name, -1)


def test_a_good_build_and_a_sweep_elsewhere_get_no_advice(made):
    adviser = Adviser(made)
    assert adviser.advise(sweep(made)).part is None
    assert adviser.advise(sweep(made)["3-4ghz"]) is None
    with pytest.raises(InputError, match="no sweep of the design's ports"):
        adviser.advise(sweep(made).subnetwork([0]), (4,))
