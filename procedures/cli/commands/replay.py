"""`scm-lab replay`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.bench import RunArgument
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output
from scm_lab.procedures.cli.show.run import show_run


def command(
    run: RunArgument,
    folder: Annotated[Path, typer.Option("--out", metavar="DIR", help="A new run folder.")],
    spec: Annotated[
        Path | None,
        typer.Option("--spec", metavar="FILE", help="Judge by this spec in place of the run's."),
    ] = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Do a recorded run again, with its transcript in place of the instruments."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.cli.terminal import TerminalOperator
        from scm_lab.procedures.workflows.playback import replay

        result = replay(run, folder, operator=TerminalOperator(unattended=True), spec=spec)
        out.line()
        out.line(f"Replayed from {run}.")
        show_run(out, result)
