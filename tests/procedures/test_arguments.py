"""What is not a path, where a procedure needs one, is bad input and not a bug."""

import pytest

from scm_lab import InputError, builtin_device, procedures

NAMES = "run measure replay sweep check read_lot load_job retune_run write_example write_lot_report"


@pytest.mark.parametrize("name", NAMES.split())
def test_a_network_in_place_of_a_path_is_named(name, tmp_path):
    more = {"run": 1, "measure": 1, "replay": 1, "write_lot_report": 1}.get(name, 0)
    with pytest.raises(InputError, match=r"^expected .*, not "):
        getattr(procedures, name)(builtin_device("balun"), *[tmp_path / "out"] * more)
