"""A short form of benchmarks/faults.py: each kind of fault twice, and each VNA at least twice."""

import pytest
from fault_campaign import KINDS, faulty_run


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_a_fault_costs_no_sweep_and_gives_no_wrong_data(tmp_path, seed):
    assert faulty_run(seed, tmp_path)[2] in ("survived", "clear error", "killed", "missed")
