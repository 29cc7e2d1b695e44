"""Judging calibration standards: no alarm on sound ones, however poor the VNA or odd the kit."""

import numpy as np
import pytest
import skrf

from scm_lab.files import read_network
from scm_lab.procedures.stages.standards import find_slip

FREQUENCY = skrf.Frequency(2, 3, 21, "GHz")


def two_port(s11=0.0, s21=0.0, s12=None, s22=None):
    s = np.zeros((len(FREQUENCY), 2, 2), complex)
    s[:, 0, 0], s[:, 1, 1] = s11, s11 if s22 is None else s22
    s[:, 1, 0], s[:, 0, 1] = s21, s21 if s12 is None else s12
    return skrf.Network(frequency=FREQUENCY, s=s)


def delay(seconds):
    return np.exp(-2j * np.pi * FREQUENCY.f * seconds)


def swept(**changes):
    """Behind 10 dB of directivity and match, long cables, and receivers of unequal gain."""
    left = two_port(0.03 * delay(1e-9), 0.9 * delay(5e-9), 0.1 * delay(6e-9), 0.3 * delay(2e-9))
    right = two_port(0.3 * delay(3e-9), 0.5 * delay(4e-9), 0.8 * delay(7e-9), 0.1 * delay(2e-9))
    ideal = {"short": two_port(-1), "open": two_port(1), "load": two_port(), "thru": two_port(0, 1)}
    return {name: left**standard**right for name, standard in (ideal | changes).items()}


def slips(measured, method="solt", kit=()):
    names = list(measured)
    so_far = ({name: measured[name] for name in names[: n + 1]} for n in range(len(names)))
    return [slip.message for each in so_far if (slip := find_slip(each, method, dict(kit)))]


def test_standards_are_judged_by_the_kit():
    assert not slips(swept())
    offset_open, pad = two_port(delay(120e-12)), two_port(0, 0.5)
    assert not slips(swept(open=offset_open), kit={"open": {"delay": 60e-12}})
    assert "does not lie between" in slips(swept(open=offset_open))[0]
    assert not slips(swept(thru=pad), kit={"thru": pad}) and not slips(swept(thru=pad), "solr")
    assert slips(swept(thru=pad)) == ["the thru loses 6.0 dB more than the kit's"]
    assert "dB less" in slips(swept(), kit={"thru": pad})[0]


@pytest.mark.parametrize("method", ["solt", "one-path"])
def test_a_mismatched_device_is_no_thru(method):
    assert "return loss" in slips(swept(thru=two_port(0.7j, 0.7)), method)[0]


def test_the_standards_of_a_real_nanovna_pass(shared_data):
    files = {"short": "short", "open": "open", "load": "match", "thru": "thru"}
    folder = shared_data / "hybrid-nanovna"
    measured = {name: read_network(folder / f"cal_{file}_raw.s2p") for name, file in files.items()}
    assert not slips(measured, "one-path")
    assert slips(measured | {"open": measured["load"], "load": measured["open"]}, "one-path")
