"""`scm-lab live`."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.bench import ConfigFile
from scm_lab.procedures.cli.output import DebugFlag, command_output, option


def command(
    config: ConfigFile,
    design: Annotated[
        Path | None, option("DIR", "The design that was built: adds its prediction and hints.")
    ] = None,
    ports: Annotated[str | None, option("1,2", "The device ports that are connected.")] = None,
    folder: Annotated[Path, option("DIR", "Where saved sweeps go.", "--out")] = Path(),
    port: Annotated[int, option("N", "The page's TCP port; by default a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the URL.")] = False,
    debug: DebugFlag = False,
) -> None:
    """Follow the VNA on a web page while you tune. Ctrl-C ends it."""
    with command_output(debug=debug), suppress(KeyboardInterrupt):
        import webbrowser

        from scm_lab.procedures.cli.terminal import TerminalOperator, stopping_safely
        from scm_lab.procedures.config.resolve import as_config
        from scm_lab.procedures.live.server import serving
        from scm_lab.procedures.workflows.live_view import live_sweeps

        bench = as_config(config)
        operator = TerminalOperator(unattended=bench.simulated)
        views = live_sweeps(bench, design, ports=ports, operator=operator)
        with stopping_safely(), serving(port, folder) as page, closing(views):
            typer.echo(page.url)
            page.show(next(views))
            typer.echo("Ctrl-C ends the live view and switches RF off.", err=True)
            if not no_browser:
                webbrowser.open(page.url)
            for view in views:
                page.show(view)
