import csv
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from known_networks import lopsided
from tuned_networks import device, tuned, unmatched

from scm_lab.errors import InputError, ScmLabWarning
from scm_lab.files import read_network, write_network
from scm_lab.verification import assert_matched, verify, verify_units, write_junit, write_table


@pytest.fixture
def lot(tmp_path):
    folder = tmp_path / "lot"
    write_network(tuned(), folder / "unit1.s3p")
    write_network(tuned(5.2e9), folder / "unit2.s3p")
    (folder / "unit3.s3p").write_text("# GHz S RI R 50\n5 0.1 oops\n")
    write_network(lopsided(2), folder / "unit4.s2p")
    write_network(tuned(4.99e9), folder / "unit10.s3p")
    (folder / "notes.txt").write_text("Tuesday's lot")
    return folder


def test_a_folder_gives_a_yield_and_unusable_files_fail(lot):
    steps = []
    batch = verify_units(unmatched(), lot, 5e9, progress=lambda *step: steps.append(step))
    assert [(unit.name, unit.passed, bool(unit.error)) for unit in batch.units] == [
        ("unit1.s3p", True, False),
        ("unit2.s3p", False, False),
        ("unit3.s3p", False, True),
        ("unit4.s2p", False, True),
        ("unit10.s3p", True, False),
    ]
    assert batch.yield_fraction == 0.4 and not batch.passed
    assert steps[-1] == (5, 5)
    assert "notes.txt" in batch.warnings[-1]
    assert batch.to_frame().groupby("unit").passed.all().sum() == 2


def test_the_before_file_and_an_earlier_table_are_not_units(lot):
    before = read_network(write_network(unmatched(), lot / "bare.s3p"))
    write_table(verify_units(before, lot, 5e9), lot / "results.csv")
    assert len(verify_units(before, lot, 5e9).units) == 5


def test_a_network_under_a_plain_extension_is_a_unit(lot):
    (lot / "unit2.s3p").rename(lot / "unit2.txt")
    batch = verify_units(unmatched(), lot, 5e9)
    assert (batch.units[1].name, batch.units[1].error) == ("unit2.txt", None)
    assert batch.yield_fraction == 0.4


def test_a_fault_that_all_units_share_is_bad_input(lot, tmp_path):
    with pytest.raises(InputError, match="outside the sweep"):
        verify_units(unmatched(), lot, 9e9)
    with pytest.raises(InputError, match="holds no units"):
        verify_units(unmatched(), tmp_path, 5e9)


def test_junit_has_a_case_for_each_limit(lot, tmp_path):
    batch = verify_units(unmatched(), lot, 5e9, transmission_db={(2, 1): -5})
    root = ElementTree.parse(write_junit(batch, tmp_path / "out.xml")).getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["14", "3", "2"]
    assert [suite.get("failures") for suite in root] == ["0", "3", "0", "0", "0"]
    assert "above its limit of -15 dB" in root.find(".//failure").get("message")


@pytest.mark.parametrize("name", ['<script>alert("x")</script>', "=1+1", "a,b\n]]>&\x00"])
def test_names_stay_text_and_the_label_is_kept(name, tmp_path):
    result = replace(verify(unmatched(), tuned(simulated=True), 5e9), name=name)
    suite = ElementTree.parse(write_junit(result, tmp_path / "out.xml")).find("testsuite")
    assert suite.get("name") == name.replace("\x00", "\ufffd")
    assert "(simulated)" in suite.find("testcase").get("name")
    with write_table(result, tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        row = next(csv.DictReader(file))
    assert row["unit"] == ("'=1+1" if name == "=1+1" else name)
    assert (float(row["after_db"]), row["simulated"]) == (result.ports[0].after_db, "True")


@pytest.mark.filterwarnings("error")
def test_the_assertion_takes_a_file_and_lists_every_miss(tmp_path):
    path = write_network(tuned(), tmp_path / "unit.s3p")
    assert_matched(path, "5 GHz")
    with pytest.raises(AssertionError) as failure:
        assert_matched(path, "5 GHz", limit_db=-20, transmission_db={(3, 1): -5})
    assert str(failure.value).splitlines() == [
        "unit is not matched at 5 GHz:",
        "  port 3 is -19.08 dB at 5 GHz, 0.92 dB above its limit of -20 dB",
        "  S31 is -6.02 dB at 5 GHz, 1.02 dB below its limit of -5 dB",
    ]


def test_the_assertion_warns_of_a_pad():
    with pytest.warns(ScmLabWarning, match="transmission fell"):
        assert_matched(device([0.1] * 3, s21=0.3), 5e9, before=unmatched())


def test_a_bad_prediction_is_bad_input_and_no_yield(tmp_path):
    two_port, one_way = lopsided(2), lopsided(2)
    one_way.s[:, :, 1] = 0
    write_network(two_port, tmp_path / "unit.s2p")
    with pytest.raises(InputError, match="one-way sweep"):
        verify_units(two_port, tmp_path, 1.5e9, predicted=one_way)
