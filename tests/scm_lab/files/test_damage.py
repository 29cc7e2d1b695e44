"""Cut, mangled, oversized and foreign files give true numbers or the project's own errors."""

import gzip
import pickle
import random
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from saved_files import axis, citi, keysight, matrices, read_saved, table, touchstone, touchstone_2

from scm_lab.core.limits import MAX_FILE_BYTES, MAX_POINTS, MAX_PORTS
from scm_lab.errors import InputError
from scm_lab.files import read_network, read_text
from scm_lab.files.exports import tables
from scm_lab.files.parsing import source

WHOLE = {
    "fixed.s1p": touchstone(matrices(1)),
    "fixed.s2p": touchstone(matrices(2)),
    "exponents.s2p": touchstone(matrices(2), number="%.6E"),
    "fixed.s3p": touchstone(matrices(3)),
    "fixed.s4p": touchstone(matrices(4)),
    "version2.s2p": touchstone_2(matrices(2), "[Reference] 50 50\n"),
    "noise.s2p": touchstone(matrices(2)) + "1 0.8 0.3 40 0.2\n2 0.9 0.3 60 0.2\n",
    "keysight.s2p": keysight(matrices(2)),
    "table.s2p": table(matrices(2), separator=";").replace(".", ","),
    "citi.s2p": citi(matrices(2)),
}


def assert_refused_or_true(folder, text, name):
    try:
        network, _ = read_saved(folder, text, name)
    except InputError:
        return
    assert_array_equal(network.s, matrices(int(name[-2]))[np.isin(axis(), network.f)], text)


@pytest.mark.parametrize("name", WHOLE)
def test_a_file_cut_anywhere_in_its_last_points_gives_no_wrong_number(tmp_path, name):
    for length in range(len(WHOLE[name]) - (40 if name == "fixed.s1p" else 170), len(WHOLE[name])):
        assert_refused_or_true(tmp_path, WHOLE[name][:length], name)


@pytest.mark.parametrize("name", ["fixed.s2p", "fixed.s3p", "fixed.s4p"])
def test_the_start_of_a_point_is_not_a_smaller_network(tmp_path, name):
    words = WHOLE[name].split(" ")
    for length in range(6, 6 + 2 * int(name[-2]) ** 2):
        with pytest.raises(InputError):
            read_saved(tmp_path, " ".join(words[:length]) + "\n", name)


@pytest.mark.parametrize("name", WHOLE)
def test_a_lost_line_or_number_gives_no_wrong_number(tmp_path, name):
    text = WHOLE[name]
    lines, numbers = (
        re.finditer(r".*\n", text),
        re.finditer(r"[ ,;]-?\d[.,]\d{6}\S*?(?=[\s,;])", text),
    )
    for lost in [*lines, *list(numbers)[::7]]:
        assert_refused_or_true(tmp_path, text[: lost.start()] + text[lost.end() :], name)


@pytest.mark.parametrize("ending", ["0.12", "1.2345", "1.2345e-0"])
def test_a_short_last_number_in_a_free_format_is_a_warning(tmp_path, ending):
    text = f"# Hz RI\n1 0 0.1234567\n2 0 0.123456\n3 0 1.234567e-05\n4 0 {ending}"
    (note,) = read_saved(tmp_path, text, "dut.s1p")[1]
    assert "line 5" in note and "may be cut short" in note
    assert not read_saved(tmp_path, text + "\n", "dut.s1p")[1]


@pytest.mark.parametrize("text", [touchstone(matrices(2, 1)), table(matrices(2, 1))], ids=range(2))
def test_a_lone_point_is_compared_with_itself(tmp_path, text):
    assert not read_saved(tmp_path, text[:-1])[1]
    assert "may be cut short" in read_saved(tmp_path, text[:-3])[1][0]


class Touch:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


@pytest.mark.parametrize("protocol", [0, 2, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("name", ["dut.s2p", "dut.ntwk", "dut.csv"])
def test_reading_never_unpickles(tmp_path, protocol, name):
    witness = tmp_path / "unpickled"
    content = pickle.dumps(Touch(witness), protocol)
    with pytest.raises(InputError):
        read_saved(tmp_path, content, name)
    assert not witness.exists()
    pickle.loads(content)
    assert witness.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"# Hz", mtime=0), "compressed"),
        (b"PK\x03\x04", "workbook"),
        (random.Random(0).randbytes(999), "binary"),
        ("# Hz\n1 0 0\n".encode("utf-16")[:-1], "cut short"),
        (b"# Hz\n1 0 0\n\x00\x00\n3 0 0\n", "line 3: zero bytes"),
    ],
    ids=range(5),
)
def test_what_is_not_text_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, content)


def test_what_is_not_a_file_is_named(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_network(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_network(tmp_path / "absent.s2p")


def test_a_file_beyond_the_limit_is_not_opened(tmp_path, monkeypatch):
    path = tmp_path / "dut.s2p"
    path.write_bytes(b"12345")
    assert read_text(path, limit_bytes=5) == "12345"
    monkeypatch.setattr(type(path), "open", None)
    with pytest.raises(InputError, match="larger than the limit of 4 bytes"):
        read_text(path, limit_bytes=4)
    assert read_text.__kwdefaults__ == {"limit_bytes": MAX_FILE_BYTES}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (f"dut.s{MAX_PORTS + 1}p", "# Hz\n1 0 0\n"),
        ("ports.ts", f"[Version] 2.0\n[Number of Ports] {MAX_PORTS + 1}\n"),
        ("points.ts", f"[Version] 2.0\n[Number of Frequencies] {MAX_POINTS + 1}\n"),
        ("dut.cti", f"CITIFILE\nVAR FREQ MAG {MAX_POINTS + 1}\nDATA S11 RI\nBEGIN\nEND\n"),
    ],
    ids=range(4),
)
def test_a_declared_size_beyond_the_limits_is_refused(tmp_path, name, text):
    with pytest.raises(InputError, match="more than the limit"):
        read_saved(tmp_path, text, name)


@pytest.mark.parametrize("name", ["fixed.s3p", "table.s2p"])
def test_counted_points_beyond_the_limit_are_refused(tmp_path, monkeypatch, name):
    for module in (source, tables):
        monkeypatch.setattr(module, "MAX_POINTS", 10)
    with pytest.raises(InputError, match="12 points are more than the limit of 10"):
        read_saved(tmp_path, WHOLE[name], name)
