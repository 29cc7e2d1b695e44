"""`scm-lab deembed`, and the `[fixture]` table that says the same."""

import numpy as np
import pytest
from known_networks import lopsided

from scm_lab.core.networks import make_network
from scm_lab.deembedding import make_fixture
from scm_lab.files import read_network, write_network
from scm_lab.procedures.config.fixture_table import FixtureEntry


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    launch, f = lopsided(2, seed=3), lopsided(1).f
    fixture = make_fixture(3, file={1: launch}, delay={2: 40e-12, 3: 70e-12}, loss={2: 0.2})
    write_network(fixture.add(lopsided(3)), "measured.s3p")
    write_network(launch, "a=b.s2p")
    write_network(make_network(f, -np.exp(-4j * np.pi * f * 70e-12)[:, None, None]), "short.s1p")


def test_the_device_is_written_with_its_plane(cli, files):
    words = ["--fixture", "1=a=b.s2p", "--delay", "2=40ps", "--loss", "2=0.2dB"]
    words += ["--short", "3=short.s1p", "--out", "device.sNp", "--json"]
    data = cli("deembed", "measured.s3p", *words).json
    device = read_network(data["file"])
    np.testing.assert_allclose(device.s, lopsided(3).s, atol=1e-9)
    assert data["plane"] in device.comments
    assert [line["delay_s"] * 1e12 for line in data["extensions"]] == pytest.approx([40, 70])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--delay", "1=4ps", "--delay", "1=5ps", "--out", "x.s3p"], "given twice"),
        (["--delay", "4ps", "--delay", "1=5ps", "--out", "x.s3p"], "given twice"),
        (["--delay", "0=4ps", "--out", "x.s3p"], "port"),
        (["--delay", "4ps", "--out", "measured.sNp"], "would be overwritten"),
        (["--fixture", "a=b.s2p", "--out", "a=b.s2p"], "would be overwritten"),
    ],
)
def test_slips_are_refused(cli, files, words, message):
    result = cli("deembed", "measured.s3p", *words)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_table_gives_the_same_device(files, tmp_path):
    table = {"file": ["a=b.s2p"], "delay": {"2": "40 ps"}, "loss": {"2": 0.2}}
    entry = FixtureEntry.model_validate(table | {"short": {"3": "short.s1p"}})
    assert [name for _, name in entry.named_files()] == ["a=b.s2p", "short.s1p"]
    result = entry.load(tmp_path.joinpath, 3).remove("measured.s3p")
    np.testing.assert_allclose(result.network.s, lopsided(3).s, atol=1e-9)
    assert not FixtureEntry().load(tmp_path.joinpath, 3)
    with pytest.raises(ValueError, match="write it like 40ps"):
        FixtureEntry.model_validate({"delay": 40})
