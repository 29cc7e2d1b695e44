"""A slice of the campaign in benchmarks/fuzz.py."""

import pytest
from fuzzing import PARSERS, is_accepted


@pytest.mark.parametrize("parser", PARSERS)
def test_a_mutated_sample_gives_a_result_or_an_input_error(tmp_path, parser):
    cases = 1000 if parser == "networks" else 150
    assert {is_accepted(parser, seed, tmp_path) for seed in range(cases)} == {True, False}
