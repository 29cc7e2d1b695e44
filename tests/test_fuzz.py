"""A slice of the campaign in benchmarks/fuzz.py."""

import pytest
from fuzzing import PARSERS, is_accepted

from scm_lab.calibration import read_kit
from scm_lab.errors import InputError
from scm_lab.procedures.config import parse_config


@pytest.mark.parametrize("parser", PARSERS)
def test_a_mutated_sample_gives_a_result_or_an_input_error(tmp_path, parser):
    cases = 500 if parser == "networks" else 80
    assert {is_accepted(parser, seed, tmp_path) for seed in range(cases)} == {True, False}


def test_a_key_too_deep_for_tomllib_is_refused(tmp_path):
    text = "a" + ".a" * 5000 + " = 1"
    (tmp_path / "kit.toml").write_text(text, "ascii")
    with pytest.raises(InputError, match="too deep"):
        read_kit(tmp_path / "kit.toml")
    with pytest.raises(InputError, match="too deep"):
        parse_config(text, tmp_path)
