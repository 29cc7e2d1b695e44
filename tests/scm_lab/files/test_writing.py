"""Written files read back exactly, here and in other programs."""

import os

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from saved_files import axis, by_scikit_rf, matrices, read_saved, read_with_warnings, touchstone

from scm_lab.core.networks import is_simulated, make_network
from scm_lab.errors import InputError, ScmLabWarning
from scm_lab.files import write_network


def awkward(ports, z0=50.0, **labels):
    """Values that need all their digits, over the whole range of exponents."""
    s = matrices(ports) / 3 * 10.0 ** np.linspace(-300, 1, 12)[:, None, None]
    return make_network(axis() / 7, s, z0, **labels)


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 10])
@pytest.mark.parametrize("form", ["version 1", "version 2", "unequal references"])
def test_every_bit_comes_back(tmp_path, ports, form):
    network = awkward(ports, 50 / 3 + np.arange(ports) * (form == "unequal references"))
    path = write_network(network, tmp_path / ("a.ts" if form == "version 2" else f"a.s{ports}p"))
    ours, notes = read_with_warnings(path)
    for back in (ours, by_scikit_rf(path)):
        assert_array_equal(back.s, network.s)
        assert_array_equal(back.f, network.f)
        assert_array_equal(back.z0, network.z0)
    assert not notes


@pytest.mark.parametrize(("name", "z0"), [("a.s2p", 75), ("a.s3p", 50), ("b.ts", [50, 75, 100])])
def test_libvna_reads_the_same(tmp_path, name, z0):
    data = pytest.importorskip("libvna.data")
    network = make_network(axis(), matrices(2 if name == "a.s2p" else 3), z0)
    theirs = data.NPData(filename=str(write_network(network, tmp_path / name)))
    assert_array_equal(np.asarray(theirs.data_array), network.s)
    assert_array_equal(np.asarray(theirs.z0_vector), network.z0[0])


def test_complex_references_come_back_with_a_warning_about_other_programs(tmp_path):
    network = awkward(2, axis()[:, None] / 1e8 + [3j, 40])
    with pytest.warns(ScmLabWarning, match="many programs ignore"):
        path = write_network(network, tmp_path / "a.s2p")
    for back in (read_with_warnings(path)[0], skrf.io.Touchstone(path)):
        assert_array_equal(back.s, network.s)
        assert_array_equal(back.z0, network.z0)
        assert back.s_def == "power"


@pytest.mark.parametrize("name", ["a.s2p", "a.ts"])
@pytest.mark.parametrize("start_ghz", [1, 9])
def test_noise_comes_back(tmp_path, name, start_ghz):
    noise = f"{start_ghz} 0.8 0.3 40 0.2\n10 0.9 0.35 -160 0.25\n"
    network, _ = read_saved(tmp_path, touchstone(matrices(), "# GHz RI R 75") + noise)
    path = write_network(network, tmp_path / name)
    for back in (read_with_warnings(path)[0], by_scikit_rf(path)):
        assert_allclose(back.noise, network.noise, rtol=1e-12)
        assert_array_equal(back.noise_freq.f, [start_ghz * 1e9, 10e9])
        assert_array_equal(back.s, network.s)


def test_users_text_stays_comment_text(tmp_path):
    lines = [
        *("# MHz Z DB R 1", "1 2 3", "[Version] 2.0", "CITIFILE", "Freq(Hz),S11(DB),S11(DEG)"),
        *("Port impedance 75 0 75 0", "Gamma 1 2", "Port[9] = out", '"=1+1", ! <b>Ω</b>;'),
    ]
    network = awkward(2, comments="\r".join(lines) + "\u2028x\x00y\x1a", simulated=True)
    path = write_network(network, tmp_path / "a.s2p")
    back, notes = read_with_warnings(path)
    assert back.comments.split("\n")[1:] == [*lines, "x y"]
    assert is_simulated(back) and not notes
    for reader in (back, by_scikit_rf(path)):
        assert_array_equal(reader.s, network.s)
        assert (reader.z0 == 50).all()
    assert write_network(back, tmp_path / "b.s2p").read_bytes() == path.read_bytes()


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = write_network(awkward(2), tmp_path / "a.s2p")
    before = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_network(awkward(2, 75), path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "network", "message"),
    [
        ("a.s3p", awkward(2), r"ends in \.s2p or \.ts"),
        ("a.s1p", make_network([1e9], [[[np.nan]]]), "no finite value at 1 GHz"),
        ("a.s1p", make_network([1e9], [[[0]]], -50), "references above zero"),
        ("a.s1p", make_network([1e18], [[[0]]]), "beyond the limits"),
    ],
    ids=range(4),
)
def test_what_could_not_be_read_back_is_not_written(tmp_path, name, network, message):
    with pytest.raises(InputError, match=message):
        write_network(network, tmp_path / name)
    assert not list(tmp_path.iterdir())
