"""Replay against the transcript, with no simulator and no network."""

import socket

import numpy as np
import pytest
from procedure_benches import MATCH, PAPER_PLAN, Hands, edit, error_of, lab, write_config

from scm_lab import InputError
from scm_lab.instruments import ReplayMismatch
from scm_lab.procedures import measure, replay, run


@pytest.fixture
def offline(monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("replay opened a socket")

    def replay_offline(source, out):
        with monkeypatch.context() as patch:
            patch.setattr(socket, "socket", refuse)
            return replay(source, out, report=False)

    return replay_offline


@pytest.mark.parametrize("model", ["pna", "ena", "znb", "cmt", "librevna", "nanovna"])
def test_every_driver_replays_its_noisy_sweeps_exactly(tmp_path, offline, model):
    config = write_config(tmp_path, address=f"sim:{model}", tables="", sim='noise = "-60 dB"')
    first = measure(config, tmp_path / "run")
    again = offline(tmp_path / "run", tmp_path / "again")
    assert np.array_equal(first.before.network.s, again.before.network.s)


def test_a_whole_run_replays_to_the_same_numbers(tmp_path, offline):
    plan = PAPER_PLAN.replace('recall = "PROBES_90"', 'file = "r.cal"\nmethod = "solr"')
    config = write_config(tmp_path, tables=plan + MATCH, sim='noise = "-70 dB"')
    first = run(config, tmp_path / "run", report=False)
    assert first.passed
    assert offline(tmp_path / "run", tmp_path / "again").to_json() == first.to_json()
    assert offline(tmp_path / "again", tmp_path / "third").to_json() == first.to_json()


def test_retries_and_repeated_steps_replay(tmp_path, offline):
    with lab() as vna:

        class Unlucky(Hands):
            def connect(self, instruction):
                super().connect(instruction)
                if len(self.asked) == 2:
                    vna.inject("drop")

        config = write_config(tmp_path, address=vna.address, instrument='timeout = "0.5 s"')
        hands = Unlucky(vna.bench, {4: (1, 3)}, "repeat")
        assert measure(config, tmp_path / "run", operator=hands).warnings
    assert error_of(offline(tmp_path / "run", tmp_path / "again")) < 1e-9


def test_the_first_command_that_differs_is_named(tmp_path, offline):
    measure(write_config(tmp_path), tmp_path / "run")
    edit(tmp_path / "run/config.toml", "points = 21", "points = 31")
    with pytest.raises(ReplayMismatch, match=r"line \d+: expected '.*POIN 21.*POIN 31"):
        offline(tmp_path / "run", tmp_path / "again")
    assert not (tmp_path / "again").exists()


def test_an_edited_matrix_is_noticed(tmp_path, offline):
    measure(write_config(tmp_path), tmp_path / "run")
    (tmp_path / "other").mkdir()
    measure(write_config(tmp_path / "other", load="ideal"), tmp_path / "other/run")
    (tmp_path / "other/run/before/dut.s3p").replace(tmp_path / "run/before/dut.s3p")
    assert "differs from the one in" in offline(tmp_path / "run", tmp_path / "again").warnings[-1]


def test_a_run_is_never_replayed_over_another(tmp_path):
    measure(write_config(tmp_path), tmp_path / "run")
    with pytest.raises(InputError, match="already holds a run"):
        replay(tmp_path / "run", tmp_path / "run")
