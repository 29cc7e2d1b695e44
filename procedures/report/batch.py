"""The report on a folder of units."""

from collections.abc import Sequence
from pathlib import Path

from scm_lab.procedures.report.page import (
    Block,
    Facts,
    Note,
    Plots,
    Section,
    Table,
    Verdict,
    Warnings,
    write_page,
)
from scm_lab.procedures.report.plots import AFTER, LIMIT, axis, level_line, line_plot
from scm_lab.procedures.report.tables import (
    VERDICTS,
    format_limit,
    summary,
    unit_errors,
    unit_table,
)
from scm_lab.storage import PathLike
from scm_lab.verification import Batch


def write_batch_report(
    path: PathLike, batch: Batch, *, setup: Sequence[tuple[str, str]] = ()
) -> Path:
    """Write the yield, every unit's margin and the limits as one offline HTML file."""
    verified = {k: u.verification for k, u in enumerate(batch.units, 1) if u.verification}
    header, rows = unit_table(batch)
    numbered = [[str(k), *row] for k, row in enumerate(rows, 1)]
    errors = unit_errors(batch)
    margins: list[Block] = []
    limits = []
    if verified:
        colours = [(AFTER if found.passed else LIMIT).colour for found in verified.values()]
        dots = {
            "type": "scatter",
            "name": "Margin",
            "mode": "markers",
            "x": list(verified),
            "y": [round(found.margin_db, 3) for found in verified.values()],
            "marker": {"color": colours, "size": 7},
        }
        units = axis(
            "No. in the table below", range=[0.5, len(rows) + 0.5], dtick=1 + len(rows) // 20
        )
        level = axis("Margin (dB)", rangemode="tozero")
        plot = line_plot("Smallest margin", [dots], units, level, columns=1, shapes=[level_line(0)])
        margins = [Plots([plot]), Note("A unit below the dotted line misses a limit.")]
        first = next(iter(verified.values()))
        limits = [
            (f"Limit on {item.parameter}", f"{format_limit(item)} dB {first.where}")
            for item in first.results
            if item.limit_db is not None
        ]
    return write_page(
        path,
        title=batch.name,
        subtitle="Verification of a folder of units",
        verdict=Verdict(VERDICTS[batch.passed], batch.passed, summary(batch)),
        simulated=batch.simulated,
        summary=[Warnings(batch.warnings)] if batch.warnings else [],
        sections=[
            Section("Margins", margins),
            Section("Units", [Table(["No.", *header], numbered)]),
            Section("Unusable files", [Warnings(errors)] if errors else []),
            Section("Setup", [Facts([*setup, *limits])] if setup or limits else []),
        ],
    )
