import numpy as np
from known_networks import lopsided
from pair_bench import measure, measure_all

from scm_lab.assembly import incremental

DEVICE = lopsided(7, np.linspace(1e9, 2e9, 5))


def findings_of(pairs):
    checker = incremental.SweepChecker(ports=7)
    return {key: found for key, sweep in pairs.items() if (found := checker.add(key, sweep))}


def test_a_clean_sweep_is_compared_with_a_few_others_only(monkeypatch):
    sizes, check = [], incremental.check_sweeps
    monkeypatch.setattr(
        incremental,
        "check_sweeps",
        lambda pairs, **options: sizes.append(len(pairs)) or check(pairs, **options),
    )
    assert not findings_of(measure_all(DEVICE, noise_db=-60))
    assert len(sizes) == 21
    assert max(sizes) <= 6


def test_a_wrong_port_is_named_at_once_and_only_once():
    found = findings_of(measure_all(DEVICE) | {(3, 5): measure(DEVICE, (3, 7))})
    assert list(found) == [(3, 5)]
    assert "on port 7, not 5" in found[3, 5][0].message


def test_a_later_sweep_exposes_the_first():
    found = findings_of(measure_all(DEVICE) | {(1, 2): measure(DEVICE, (2, 1))})
    assert 0 < len(found) <= 2
    assert [*found.values()][-1][0].pairs == ((1, 2),)
