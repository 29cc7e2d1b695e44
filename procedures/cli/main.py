"""The entry point of `scm-lab`."""

import io
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from scm_lab import __version__
from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import DebugFlag, command_output

_COMMANDS = {
    "Start": ("demo", "init"),
    "Set up the bench": ("check", "selftest", "calibrate"),
    "Measure": ("sweep", "live", "measure"),
    "Match, build and verify": ("run", "retune", "report", "replay"),
    "Test a production lot": ("test", "lot"),
    "Prepare files": ("assemble", "deembed", "convert"),
    "Analyse and design on files": ("plot", "stability", "match", "design", "verify"),
    "Without hardware": ("simulate",),
}

# typer exports this class only as the base of another.
_UsageError: Any = typer.BadParameter.__base__


class _Commands(TyperGroup):
    """Reports a mistyped command line like any other bad input: briefly, and as JSON if asked."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["json"] = "--json" in args
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except _UsageError as error:
            command = " ".join(filter(None, ["scm-lab", ctx.invoked_subcommand, "--help"]))
            with command_output(ctx.meta["json"]):
                raise InputError(f"{error.format_message()} (see `{command}`)") from error


app = typer.Typer(
    cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"scm-lab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
    debug: DebugFlag = False,
) -> None:
    """Measure an N-port with a two-port VNA, match all its ports at once, and verify the result.

    Exit codes: 0 done or passed; 1 a limit failed or no usable match; 2 bad input;
    3 instrument fault.
    """


for _panel, _names in _COMMANDS.items():
    for _name in _names:
        if find_spec(f"{__package__}.commands.{_name}") is None:
            continue
        _module = import_module(f"{__package__}.commands.{_name}")
        app.command(_name, rich_help_panel=_panel)(_module.command)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has no Γ or Ω; that must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app(prog_name="scm-lab")
