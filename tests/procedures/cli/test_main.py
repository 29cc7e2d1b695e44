import pytest

import scm_lab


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
