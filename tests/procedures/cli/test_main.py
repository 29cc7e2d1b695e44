import logging
import os
import subprocess
import sys
import warnings

import pytest
from typer.testing import CliRunner

import scm_lab
import scm_lab.stability
from scm_lab.procedures.cli.main import app


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["match"], "Missing argument"),
        (["match", "a.s2p", "--algoritm", "g"], "--algorithm"),
        (["mach"], "No such command"),
    ],
)
def test_a_mistyped_command_line_is_bad_input_in_one_line(cli, words, message):
    result = cli(*words, "--json")
    assert result.exit_code == 2 and message in result.json["error"]
    assert len(result.stderr.splitlines()) == 1


def test_the_version_is_printed(cli):
    assert cli("--version").stdout == f"scm-lab {scm_lab.__version__}\n"


def test_a_traceback_is_shown_only_when_asked(cli, tmp_path):
    words = ("stability", tmp_path / "none.s2p")
    assert "Traceback" not in cli(*words).stderr
    assert "Traceback" in cli(*words, "--debug").stderr
    assert "Traceback" in cli("--debug", *words).stderr


@pytest.fixture
def balun(data):
    return data / "paper" / "table3_balun.s3p"


def test_no_value_of_a_repeated_option_is_dropped(cli, balun):
    result = cli("match", balun, "--z0", "50", "--z0=75", "--json")
    assert result.exit_code == 2 and "--z0 takes one value" in result.json["error"]
    assert cli("match", balun, "--z0", "75", "--z0", "75", "--json", "--json").exit_code == 0


def test_the_log_and_other_libraries_warnings_are_shown_only_when_asked(cli, balun, monkeypatch):
    check = scm_lab.stability.check_stability

    def talkative(*arguments, **options):
        logging.getLogger("scm_lab.instruments").debug("> *IDN?")
        warnings.warn("divide by zero", RuntimeWarning, stacklevel=1)
        return check(*arguments, **options)

    monkeypatch.setattr(scm_lab.stability, "check_stability", talkative)
    for words in (["stability", balun, "--verbose"], ["--verbose", "stability", balun]):
        result = cli(*words, "--json")
        assert "> *IDN?" in result.stderr and "divide" not in result.stderr and result.json
    assert "RuntimeWarning: divide by zero" in cli("stability", balun, "--debug").stderr
    assert cli("stability", balun).stderr == ""


def test_a_bug_says_that_it_is_one(balun, monkeypatch):
    monkeypatch.setattr(scm_lab.stability, "check_stability", lambda *_, **__: [][0])
    result = CliRunner().invoke(app, ["stability", str(balun)])
    assert result.exit_code == 70 and "a bug in scm-lab" in result.stderr


def test_symbols_are_spelt_out_where_they_cannot_be_encoded(balun):
    printed = subprocess.run(
        [sys.executable, "-m", "scm_lab", "match", balun],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    ).stdout.decode("cp1252")
    assert "?" not in printed and "\\u" not in printed
    assert all(word in printed for word in ("mu = ", "Gamma shown", "Reference ohm", " Pi ", "°"))
