import json
import math

import numpy as np
import pytest
import skrf
from known_networks import lopsided
from tuned_networks import SWEEP_HZ, device, resonance, tuned, unmatched

from scm_lab.core.networks import make_network
from scm_lab.errors import InputError
from scm_lab.files import read_network
from scm_lab.verification import verify


def db(value):
    return 20 * math.log10(abs(value))


def test_levels_and_margins_at_a_frequency():
    result = verify(unmatched(), tuned(), "5 GHz", predicted=device([0.01, 0.02, 0.03]))
    assert [p.before_db for p in result.ports] == pytest.approx([db(0.8), db(0.7), db(0.6)])
    assert [p.predicted_db for p in result.ports] == pytest.approx([-40, db(0.02), db(0.03)])
    assert [p.after_db for p in result.ports] == pytest.approx([-db(21), -db(11), -db(9)])
    assert result.margin_db == pytest.approx(db(9) - 15)
    assert result.passed and not result.simulated and result.warnings == ()


def test_a_port_can_have_its_own_limit():
    result = verify(unmatched(), tuned(), 5e9, limit_db={2: "-25 dB"})
    assert [(p.limit_db, p.passed) for p in result.ports] == [
        (-15, True),
        (-25, False),
        (-15, True),
    ]
    assert result.failures == ("port 2 is -20.83 dB at 5 GHz, 4.17 dB above its limit of -25 dB",)
    assert not result.passed


def test_a_level_on_the_limit_passes():
    assert verify(unmatched(), device([10 ** (-17 / 20)] * 3), 5e9, limit_db=-17).passed


def test_a_band_is_judged_at_its_edges_between_points():
    result = verify(unmatched(), tuned(), band_hz="4.945:5.055GHz")
    assert result.frequency_hz == 5e9
    assert result.ports[2].worst_hz == 4.945e9
    assert result.ports[2].after_db == pytest.approx(
        db(resonance(4.945e9, q=12, resistance=0.8)), abs=0.02
    )
    assert [p.passed for p in result.ports] == [True, True, False]


def test_a_band_finds_one_bad_point_even_if_before_is_coarse():
    after = device([0.1] * 3)
    after.s[203, 1, 1], after.s[197, 1, 0] = 0.5, 0.1
    before = unmatched(frequency_hz=np.linspace(2e9, 8e9, 7))
    result = verify(
        before, after, 5e9, band_hz=(4.9e9, 5.1e9), transmission_db={(2, 1): -5}, regrid=True
    )
    assert (result.ports[1].worst_hz, result.transmissions[0].worst_hz) == (5.03e9, 4.97e9)
    assert result.transmissions[0].margin_db == pytest.approx(-15)
    assert len(result.failures) == 2


def test_transmission_is_named_to_then_from():
    result = verify(unmatched(), tuned(), 5e9, transmission_db={(2, 1): -5, (1, 2): -5})
    found = {path.parameter: (path.after_db, path.passed) for path in result.transmissions}
    assert found == {
        "S21": (pytest.approx(db(0.6)), True),
        "S31": (pytest.approx(db(0.5)), None),
        "S12": (pytest.approx(-40), False),
    }


def test_a_small_pad_warns_without_a_limit_and_fails_with_one():
    before = unmatched()
    padded = make_network(before.f, before.s * 0.6)
    loose = verify(before, padded, 5e9, limit_db=-6)
    assert loose.passed
    assert "transmission fell (" in loose.warnings[0]
    assert "S21 from -7.96 to -12.40 dB" in loose.warnings[0]
    assert not verify(before, padded, 5e9, limit_db=-6, transmission_db={(2, 1): -8}).passed


def test_better_isolation_is_no_warning():
    after = tuned()
    after.s[:, 1, 2] = 1e-4
    assert verify(unmatched(), after, 5e9).warnings == ()


def test_a_splitter_with_poor_isolation_may_gain_some():
    before, after = unmatched(), tuned()
    before.s[:, 2, 0], before.s[:, 1, 2], before.s[:, 0, 2] = 0.4, 0.24, 0.4
    after.s[:, 0, 2] = 0.5
    assert verify(before, after, 5e9).warnings == ()


def test_a_makers_file_is_judged_as_scikit_rf_reads_it(shared_data):
    path = shared_data / "devices" / "EP2C+_Plus25DegC_Unit1.S3P"
    theirs = skrf.Network()
    theirs.read_touchstone(str(path))
    level = theirs["2-12ghz"].s_db
    splitter = read_network(path)
    result = verify(splitter, splitter, band_hz="2:12GHz", transmission_db={(3, 1): -4})
    assert [p.after_db for p in result.ports] == pytest.approx(level.max(axis=0).diagonal())
    limited = next(path for path in result.transmissions if path.parameter == "S31")
    assert limited.margin_db == pytest.approx(level[:, 2, 0].min() + 4)


def test_one_fallen_path_among_many_is_listed():
    before = make_network([1e9], np.full((1, 20, 20), 0.04))
    after = before.copy()
    after.s[0, 11, 18] = 0.01
    result = verify(before, after, 1e9)
    assert len(result.transmissions) == 12
    assert "S12,19 from" in result.warnings[0]


def test_another_reference_is_converted_only_when_asked():
    frequency = [1e9, 2e9]
    before = make_network(frequency, np.full((2, 1, 1), 0.5))
    resistor_of_75 = make_network(frequency, np.zeros((2, 1, 1)), 75, simulated=True)
    with pytest.raises(InputError, match=r"75 ohm.*50 ohm.*--regrid"):
        verify(before, resistor_of_75, 1e9)
    result = verify(before, resistor_of_75, 1e9, regrid=True)
    assert result.ports[0].after_db == pytest.approx(db(25 / 125))
    assert result.simulated and "converted to the 50 ohm" in result.warnings[0]
    assert not resistor_of_75.s.any()


def test_a_pass_that_only_interpolation_gives_is_flagged():
    frequency = np.linspace(2e9, 8e9, 4)
    after = device([np.array([0.9, 0.3, -0.3, -0.9]), 0.1, 0.1], frequency_hz=frequency)
    result = verify(unmatched(frequency_hz=frequency), after, 5e9)
    assert "passed-by-interpolation" in [notice.code for notice in result.notices]


def test_a_prediction_that_misses_the_band_is_left_out():
    predicted = tuned(frequency_hz=np.array([5e9]))
    result = verify(unmatched(), tuned(), 5e9, band_hz=(4.98e9, 5.02e9), predicted=predicted)
    assert result.ports[0].predicted_db is None
    assert "prediction is left out" in result.warnings[0]


def test_the_same_data_twice_is_flagged():
    assert "same data" in verify(tuned(), tuned(), 5e9).warnings[0]


def test_json_and_frame_agree():
    result = verify(unmatched(), tuned(5.02e9, simulated=True), 5e9)
    data = json.loads(json.dumps(result.to_json(), allow_nan=False))
    frame = result.to_frame().set_index("parameter")
    assert data["simulated"] and data["passed"]
    assert data["detuning_hz"] == pytest.approx(20e6, abs=1e6)
    assert [p["after_db"] for p in data["ports"]] == list(frame.after_db[["S11", "S22", "S33"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "9 GHz"}, "outside the sweep"),
        ({"at": None}, "say where the limits apply"),
        ({"band_hz": (4e9, 8e9)}, "8 GHz is outside the sweep"),
        ({"band_hz": (5.1e9, 4.9e9)}, "from a lower to a higher"),
        ({"limit_db": 15}, "write -15dB"),
        ({"limit_db": math.nan}, "not a level"),
        ({"limit_db": {0: -10}}, "ports 1 to 3"),
        ({"transmission_db": {(4, 1): -3}}, "ports 1 to 3"),
        ({"transmission_db": {(1, 1): -3}}, "two different ports"),
        ({"after": lopsided(2, SWEEP_HZ)}, "has 2 ports but"),
        ({"after": tuned(frequency_hz=SWEEP_HZ[::2])}, "--regrid"),
        ({"after": tuned(frequency_hz=SWEEP_HZ[:100]), "regrid": True}, "outside the sweep"),
        (
            {"after": device([np.where(SWEEP_HZ == 5.05e9, np.nan, 0)] * 3), "band_hz": "4:6GHz"},
            "no finite value at 5.05 GHz",
        ),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        verify(**{"before": unmatched(), "after": tuned(), "at": 5e9, **options})


def test_a_one_way_sweep_cannot_pass_on_its_unmeasured_port():
    before = lopsided(2)
    after = before.copy()
    after.s[:, :, 1] = 0
    with pytest.raises(InputError, match="one-way"):
        verify(before, after, 1.5e9)


def test_modes_are_not_converted_as_if_they_were_ports():
    modal = make_network(SWEEP_HZ, tuned().s, [50, 100, 25])
    modal.port_modes = np.array(["S", "D", "C"])
    assert verify(modal, modal, 5e9).passed
    with pytest.raises(InputError, match="not in the same modes"):
        verify(unmatched(), modal, 5e9, regrid=True)
