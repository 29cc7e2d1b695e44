"""The report on one device: the verdict first, then the evidence."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from scm_lab.core.alignment import comparable
from scm_lab.core.arrays import to_db
from scm_lab.core.networks import describe_sweep, is_simulated, sample_at
from scm_lab.core.references import in_power_waves
from scm_lab.matching import Match
from scm_lab.procedures.report.page import (
    Block,
    Facts,
    Note,
    Section,
    Table,
    Verdict,
    Warnings,
    write_page,
)
from scm_lab.procedures.report.passband import passband
from scm_lab.procedures.report.plots import AFTER, BEFORE, PREDICTED
from scm_lab.procedures.report.sections.analysis import (
    convergence_section,
    match_tables,
    stability_section,
)
from scm_lab.procedures.report.sections.parts import (
    design_verdict,
    networks_section,
    parts_section,
    prediction_tables,
)
from scm_lab.procedures.report.sections.sweeps import (
    MOST_PANELS,
    Sweeps,
    balance_section,
    reflectance_section,
    smith_section,
    transmission_section,
)
from scm_lab.procedures.report.tables import VERDICTS, format_detuning, level_table, summary
from scm_lab.specs.paths import main_paths
from scm_lab.storage import PathLike, refuse_overwrite
from scm_lab.synthesis import Design
from scm_lab.units import format_frequency
from scm_lab.verification import Verification


def write_report(
    path: PathLike,
    *,
    title: str,
    before: skrf.Network,
    after: skrf.Network | None = None,
    predicted: skrf.Network | None = None,
    match: Match | None = None,
    design: Design | None = None,
    verification: Verification | None = None,
    passed: bool | None = None,
    quality: Sequence[tuple[str, str]] = (),
    setup: Sequence[tuple[str, str]] = (),
    findings: Sequence[str] = (),
    warnings: Sequence[str] = (),
    balanced: Sequence[int] | None = None,
) -> Path:
    """Write one offline HTML file, with the sections for which there is data.

    Args:
        predicted: By default the design's prediction.
        match: By default the design's ideal match.
        passed: Overrides the verdict, as when the measurement cannot be trusted.
        quality: Labels and values that tell how good the measurement is.
        setup: Labels and values for the instrument, the calibrations and the settings.
        findings: What the checks on the measurement found.
        warnings: Shown with those of `match`, `design` and `verification`.
        balanced: The two ports of a balanced pair; by default the pair that `match` found.
    """
    if design is not None:
        match = design.match if match is None else match
        predicted = design.predicted_network if predicted is None else predicted
    # With no measurement to show through it, the prediction is the main line.
    foreseen = replace(PREDICTED, dash="solid", width=AFTER.width) if after is None else PREDICTED
    given = {BEFORE: before, foreseen: predicted, AFTER: after}
    networks = {pen: network for pen, network in given.items() if network is not None}
    sources = [(network.params or {}).get("path") for network in networks.values()]
    refuse_overwrite(path, filter(None, sources))
    before = in_power_waves(before)
    stages = [
        (pen, comparable(in_power_waves(network), before, regrid=True, any_grid=True)[0])
        for pen, network in networks.items()
    ]
    results = [result for result in (verification, design, match) if result is not None]
    at_hz = results[0].frequency_hz if results else None
    sweeps = _choose_panels(Sweeps(stages, at_hz, None, {}, {}), verification, design)
    if balanced is None and match is not None and match.balance_before is not None:
        balanced = match.balance_before.pair

    overview: list[Block] = []
    if verification is not None:
        overview += _verification_tables(verification, dict(stages).get(AFTER))
    elif design is not None:
        overview += prediction_tables(design)
    elif match is not None:
        overview += match_tables(match)
        if match.converged and _on_own_ports(match, before):
            sweeps = replace(sweeps, gamma=match.gamma)
        elif match.converged:
            overview.append(Note("The plots show the data's own ports and reference impedances."))
    verdict = _verdict(verification, design, match, passed, findings)
    doubts = [*findings, *warnings, *(text for result in results for text in result.warnings)]
    doubts = [text for text in doubts if text != verdict.reason]
    if doubts:
        overview.insert(0, Warnings(list(dict.fromkeys(doubts))))

    sections = [
        reflectance_section(sweeps),
        smith_section(sweeps),
        transmission_section(sweeps),
        balance_section(sweeps, balanced),
    ]
    if match is not None:
        sections.append(convergence_section(match, with_tables=len(results) > 1))
    sections.append(stability_section(before, at_hz))
    if design is not None:
        sections += [networks_section(design), parts_section(design)]
    sections += [
        Section("Measurement quality", [Facts(quality)] if quality else []),
        Section("Setup", [Facts(setup)] if setup else []),
    ]
    return write_page(
        path,
        title=title,
        subtitle=f"{before.nports}-port, {describe_sweep(before.f)}",
        verdict=verdict,
        simulated=any(result.simulated for result in results)
        or is_simulated(before, *([] if after is None else [after])),
        summary=overview,
        sections=sections,
    )


def _on_own_ports(match: Match, network: skrf.Network) -> bool:
    """Tell whether a match is for the network as it stands: no pairs, and no other reference."""
    z0 = sample_at(network, match.frequency_hz).z0
    return len(match.labels) == network.nports and bool(np.allclose(match.z0, z0))


def _choose_panels(
    sweeps: Sweeps, verification: Verification | None, design: Design | None
) -> Sweeps:
    """Add the ports and paths to plot, with their limits: the worst, if there are too many."""
    if verification is None:
        first, last = (sweeps.stages[k][1] for k in (0, -1))
        old, new = (
            to_db(np.abs(network.s).max(axis=0) if s is None else s)
            for network in (first, last)
            for s in [sweeps.sample(network)]
        )
        limit, band = (None, None) if design is None else (design.limit_db, design.band_hz)
        worst = np.argsort(-new.diagonal())[:MOST_PANELS] + 1
        ports: dict[int, float | None] = dict.fromkeys(sorted(worst.tolist()), limit)
        paths = dict.fromkeys(main_paths(old, new))
        return replace(sweeps, band_hz=band, ports=ports, paths=paths)
    tightest = sorted(verification.ports, key=lambda port: port.margin_db)[:MOST_PANELS]
    closest = sorted(
        verification.transmissions, key=lambda p: np.inf if p.margin_db is None else p.margin_db
    )[:MOST_PANELS]
    return replace(
        sweeps,
        band_hz=verification.band_hz,
        ports={port.port: port.limit_db for port in verification.ports if port in tightest},
        paths={
            (path.to_port, path.from_port): path.limit_db
            for path in verification.transmissions
            if path in closest
        },
    )


def _verification_tables(verification: Verification, after: skrf.Network | None) -> list[Block]:
    detuning = format_detuning(verification.detuning_hz, verification.frequency_hz)
    note = f"Detuning: {detuning}."
    if verification.band_hz is not None:
        note += f" Each level is the worst {verification.where}."
    if after is not None:
        note += _passband(verification, after)
    return [Table(*level_table(verification, verification.results)), Note(note)]


def _passband(verification: Verification, after: skrf.Network) -> str:
    """Return a sentence on the measured points around the design frequency that meet the limits."""
    span = passband(after, verification.frequency_hz, [p.limit_db for p in verification.ports])
    if span is None:
        return ""
    low, high = span
    ends = ", up to the end of the sweep" if low == after.f[0] or high == after.f[-1] else ""
    return (
        f" All ports meet their limits at every point from {format_frequency(low)} to "
        f"{format_frequency(high)} ({format_frequency(high - low, 3)}{ends})."
    )


def _verdict(
    verification: Verification | None,
    design: Design | None,
    match: Match | None,
    passed: bool | None,
    findings: Sequence[str],
) -> Verdict:
    if verification is not None:
        found = Verdict(VERDICTS[verification.passed], verification.passed, summary(verification))
    elif design is not None:
        found = design_verdict(design)
    elif match is not None and match.converged:
        where = format_frequency(match.frequency_hz)
        reason = f"ideal, lossless networks exist at {where}; nothing is built or verified yet"
        found = Verdict("MATCH FOUND", None, reason)
    elif match is not None:
        found = Verdict("NO MATCH", False, match.reason or "")
    else:
        found = Verdict("NOT JUDGED", None, "no limits were applied")
    if passed is None or passed == found.passed:
        return found
    reason = "the notes below say why"
    if verification is not None:
        reason += f"; taken at face value, {found.reason}"
    elif len(findings) == 1:
        reason = findings[0]
    return Verdict(VERDICTS[passed], passed, reason)
