import csv
import errno
import os

import numpy as np
import pytest

from scm_lab import InputError
from scm_lab.storage import (
    jsonable,
    parse_versioned,
    refuse_overwrite,
    while_held,
    write_atomic,
    write_csv,
)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = write_atomic(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomic(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


def test_json_is_strict():
    data = {1: np.array([1 + 2j, np.nan]), "level": -np.inf}
    assert jsonable(data) == {"1": [[1, 2], None], "level": None}


def test_text_in_a_table_is_no_formula(tmp_path):
    path = write_csv(tmp_path / "t.csv", ["name", "level"], [["=1+1", -15.0]])
    with path.open(newline="", encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[1] == ["'=1+1", "-15.0"]


def test_an_input_is_no_output(tmp_path):
    path = write_atomic(tmp_path / "a.s2p", "")
    with pytest.raises(InputError, match="also an input"):
        refuse_overwrite(tmp_path / "." / "a.s2p", [path])


def test_a_table_replaces_neither_a_sweep_nor_a_folder(tmp_path):
    sweep = write_atomic(tmp_path / "old.s2p", "data")
    with pytest.raises(InputError, match=r"end the name in \.csv"):
        write_csv(sweep, ["a"], [])
    with pytest.raises(InputError, match="it is a folder"):
        write_csv(tmp_path, ["a"], [])
    assert sweep.read_text() == "data"


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_held_file_is_retried_and_then_named(refusals, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda _: None)
    answers = iter([PermissionError()] * refusals)

    def action():
        if refusal := next(answers, None):
            raise refusal
        return "done"

    if refusals == 2:
        assert while_held("lot.csv", action) == "done"
    else:
        with pytest.raises(InputError, match=r"lot\.csv is held by another program"):
            while_held("lot.csv", action)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "damaged"), ("[]", "no format version"), ('{"format_version": 3}', "upgrade")],
)
def test_a_stored_file_of_no_known_version_is_refused(text, cause):
    assert parse_versioned('{"format_version": 1}', 2, "a.json") == {"format_version": 1}
    with pytest.raises(InputError, match=cause):
        parse_versioned(text, 2, "a.json")
