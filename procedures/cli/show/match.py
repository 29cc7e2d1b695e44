"""A match in words and tables, for the terminal."""

import math
from typing import TYPE_CHECKING

from scm_lab.procedures.cli.output import Output
from scm_lab.procedures.cli.show.stability import (
    at_frequency,
    format_mu,
    format_polar,
    range_table,
    short_table,
)

if TYPE_CHECKING:
    from scm_lab.matching import Match, SweepMatch
    from scm_lab.synthesis import PortNetwork

_FORMS_UP_TO = 4  # ports
_NO_NETWORK = 1e-6  # |Γ|
_DEEP_DB = 120  # beyond this a level shows the algorithm's tolerance, not the device


def show_match(out: Output, result: "Match") -> None:
    """Print the verdict, each port's termination, and the transmission before and after."""
    from scm_lab.core.arrays import to_db
    from scm_lab.matching import ALGORITHMS
    from scm_lab.matching.diagnosis import path_name
    from scm_lab.specs.paths import main_paths

    out.warn(result.warnings)
    where, stability = at_frequency(result.frequency_hz), result.stability
    steps = f"{result.iterations} step{'s' * (result.iterations != 1)}"
    found = f"Matched {where} by {ALGORITHMS[result.algorithm]} in {steps}"
    out.line(found if result.converged else f"No usable match {where}")
    out.line(
        f"Stability: {stability.verdict[0]}, {'passive' if stability.passive[0] else 'active'}; "
        f"{format_mu(stability)} (stable below 1, unlike the two-port μ factor)"
    )
    out.line()

    labels, before, after = result.labels, to_db(result.before), to_db(result.matched)
    ports = [
        [
            label,
            _ohms(result.z0[k]),
            _level(before[k, k]),
            _level(after[k, k]),
            format_polar(result.gamma[k]),
            _ohms(impedance),
        ]
        for k, (label, impedance) in enumerate(zip(labels, result.impedance_ohm, strict=True))
    ]
    paths = []
    for to, source in main_paths(before, after if result.converged else before):
        first, last = before[to - 1, source - 1], after[to - 1, source - 1]
        name = path_name(labels[to - 1], labels[source - 1])
        paths.append([name, _level(first), _level(last), f"{last - first:+z.2f}"])
    header = ["Port", "Reference Ω", "Before dB", "After dB", "Γ shown to device", "as Ω"]
    _table(out, header, ports, None if result.converged else 3)
    if paths:
        out.line()
        header = ["Transmission", "Before dB", "After dB", "Change dB"]
        _table(out, header, paths, None if result.converged else 2)
    _show_balance(out, result)


def show_forms(out: Output, result: "Match", forms: list[list["PortNetwork"]]) -> None:
    """Print the ideal T and Π forms of a small device's networks."""
    rows = [
        [label, f"{form.paper_form or ''} {'T' if form.topology == 't' else 'Π'}".strip()]
        + [f"{element.place} {element.label}" for element in form.elements]
        for label, own in zip(result.labels, forms, strict=True)
        for form in own
    ]
    # Without a word, a port that has no form would seem to need no network.
    ports = zip(result.labels, forms, result.gamma, strict=True)
    if bare := [label for label, own, gamma in ports if abs(gamma) > _NO_NETWORK and not own]:
        out.line()
        out.line(
            f"The network of port {', '.join(bare)} has no T or Π form, as an ideal transformer "
            "has none; `scm-lab design` finds parts for it."
        )
    if not rows:
        return
    out.line()
    if sum(map(bool, forms)) > _FORMS_UP_TO:
        out.line("--json lists each network's T and Π forms.")
    else:
        out.table(["Port", "Form", "Outer part", "Middle part", "Part at the device"], rows)
        out.line()
    if any("-" in label for label in result.labels):
        out.line("In a pair, split each series reactance between the legs; shunt parts go across.")
    out.line("These are ideal; `scm-lab design` chooses for bandwidth, with real parts.")


def show_sweep(out: Output, result: "SweepMatch") -> None:
    """Print the ranges with and without a match, and what matching does to the main path."""
    import numpy as np

    from scm_lab.core.arrays import runs, to_db
    from scm_lab.matching import ALGORITHMS
    from scm_lab.matching.diagnosis import path_name

    out.line(
        f"Matched at {result.converged.sum()} of {len(result.converged)} points by "
        f"{ALGORITHMS[result.algorithm]}, each with networks of its own"
    )
    out.line()
    header = ["Verdict", "Match", "|Γ| at most"]
    levels = []
    if len(result.labels) > 1:
        size = np.nansum(np.abs(result.before), axis=0) * (1 - np.eye(len(result.labels)))
        # Of two directions that are nearly alike, name the one from the lower port.
        source, to = np.argwhere(size.transpose() >= 0.98 * size.max())[0]
        name = path_name(result.labels[to], result.labels[source])
        header += [f"{name} before dB", "After dB"]
        levels = [to_db(s[:, to, source]) for s in (result.before, result.matched)]

    rows = []
    for run in runs(np.char.add(result.verdict, result.converged.astype("U1"))):
        found = result.converged[run.start]
        row = [str(result.verdict[run.start]), "yes" if found else "no"]
        row.append(f"{np.abs(result.gamma[run]).max():.4f}" if found else "")
        row += [_span(level[run].min(), level[run].max()) for level in levels]
        frequency_hz = result.frequency_hz[run]
        rows.append((frequency_hz[0], frequency_hz[-1], len(frequency_hz), row))
    range_table(out, header, rows, "--out writes every point")


def _show_balance(out: Output, result: "Match") -> None:
    if (first := result.balance_before) is None:
        return
    rows = [
        [when, f"{item.amplitude_db:+z.2f}", f"{item.phase_deg:+z.2f}", _level(float(item.cmrr_db))]
        for when, item in (("Before", first), ("After", result.balance_after))
        if item is not None
    ]
    title = f"Balance of {first.pair[0]},{first.pair[1]} from {first.source}"
    out.line()
    out.table([title, "Amplitude dB", "Phase °", "CMRR dB"], rows)
    if result.balance_after and "-".join(map(str, first.pair)) in result.labels:
        out.line("After matching, the common mode is taken to stay on its reference.")


def _table(out: Output, header: list[str], rows: list[list[str]], columns: int | None) -> None:
    short_table(out, header[:columns], [row[:columns] for row in rows])


def _level(level_db: float) -> str:
    if abs(level_db) > _DEEP_DB:
        return f"> {_DEEP_DB}" if level_db > 0 else f"< -{_DEEP_DB}"
    return f"{level_db:z.2f}"


def _span(low_db: float, high_db: float) -> str:
    ends = dict.fromkeys(_level(level) for level in (low_db, high_db) if not math.isnan(level))
    return " to ".join(ends)


def _ohms(impedance: complex) -> str:
    if abs(impedance.imag) <= 1e-9 * abs(impedance):
        return f"{impedance.real:.4g}"
    return f"{impedance.real:.4g}{impedance.imag:+.4g}j"
