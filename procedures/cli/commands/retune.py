"""`scm-lab retune`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.bench import RunArgument
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output, quoted


def command(
    run: RunArgument,
    folder: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Start a run folder for the rebuilt device."),
    ] = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Estimate the parts that were really built, and propose corrected values."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.cli.show.retune import show_retune
        from scm_lab.procedures.runs.folder import CONFIG, RETUNE
        from scm_lab.procedures.workflows.retuning import retune_run

        result = retune_run(run, folder)
        out.data(result.to_json())
        show_retune(out, result)
        if not result.usable:
            out.fail("errors in the parts do not explain the measurement, so nothing is proposed")
            return
        out.line(f"Wrote {run / RETUNE}")
        if folder is not None:
            again = f"scm-lab run {quoted(folder / CONFIG)} --out {quoted(folder)}"
            out.line(f"Rebuild the device, then measure it with `{again}`.")
