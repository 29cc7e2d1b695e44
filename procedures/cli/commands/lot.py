"""`scm-lab lot`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output, option


def command(
    folder: Annotated[Path, typer.Argument(help="A lot, as `scm-lab test` wrote it.")],
    report: Annotated[Path | None, option("FILE", "Write an offline HTML report.")] = None,
    csv: Annotated[Path | None, option("FILE", "Write a row for each attempt.")] = None,
    junit: Annotated[Path | None, option("FILE", "Write the last attempts as JUnit XML.")] = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Give a lot's yield, first-pass yield, and the mean, sigma and Cpk of each requirement."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.cli.show.lot import show_lot
        from scm_lab.procedures.report.lot import write_lot_report
        from scm_lab.procedures.workflows.lot import read_lot
        from scm_lab.storage import write_csv
        from scm_lab.verification import write_junit

        with out.progress("Judging") as progress:
            lot = read_lot(folder, progress=progress)
        show_lot(out, lot)
        written = {
            "report": report and write_lot_report(report, lot),
            "csv": csv and write_csv(csv, *lot.table()),
            "junit": junit and write_junit(lot.batch, junit),
        }
        out.data(written)
        for path in filter(None, written.values()):
            out.line(f"Wrote {path}")
