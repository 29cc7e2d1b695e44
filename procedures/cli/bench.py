"""What the commands that work in a run folder share: their options, and showing the result."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scm_lab.procedures.cli.output import Output
from scm_lab.procedures.cli.show.run import show_run

if TYPE_CHECKING:
    from scm_lab.procedures.runs.result import RunResult

ConfigFile = Annotated[Path, typer.Argument(help="The bench's config; `scm-lab init` writes one.")]
RunArgument = Annotated[Path, typer.Argument(help="A run folder.")]
FolderOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The run folder, new or to be continued.")
]
YesFlag = Annotated[
    bool,
    typer.Option(
        "--yes", help="Wait at no prompt. A connection that looks wrong then fails the run."
    ),
]
OperatorOption = Annotated[
    str | None, typer.Option("--operator", metavar="NAME", help="Who measures, for the report.")
]


def at_the_bench(
    out: Output,
    procedure: Callable[..., "RunResult"],
    config_file: Path,
    folder: Path,
    yes: bool,
    name: str | None,
) -> None:
    """Run `measure` or `run` with the operator at the terminal."""
    from scm_lab.procedures.cli.terminal import TerminalOperator, stopping_safely
    from scm_lab.procedures.config.resolve import as_config

    config = as_config(config_file)
    out.when_interrupted = f"stopped; the sweeps in {folder} are kept, and this command continues"
    operator = TerminalOperator(unattended=yes, simulated=config.simulated, name=name)
    with stopping_safely():
        show_run(out, procedure(config, folder, operator=operator))
