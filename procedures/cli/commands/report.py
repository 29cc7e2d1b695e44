"""`scm-lab report`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.bench import RunArgument
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output


def command(
    run: RunArgument,
    file: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="By default the run's report.html."),
    ] = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Make a run's HTML report again, from its folder alone."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.workflows.reporting import write_run_report

        written = write_run_report(run, file)
        out.data({"report": written})
        out.line(f"Wrote {written}")
