"""`scm-lab selftest`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.errors import InstrumentError
from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    OverwriteFlag,
    command_output,
    option,
    simulated_label,
)

_RESULTS = {True: "pass", False: "FAIL", None: "not checked"}


def command(
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="A VISA address, or sim:pna.")],
    file: Annotated[Path, option("FILE.zip", "The verdict and the transcript.", "--out")],
    isolator: Annotated[
        bool | None,
        typer.Option(
            "--isolator/--no-isolator",
            help="Also connect an isolator or an amplifier, which tells S21 from S12.",
            show_default=False,
        ),
    ] = None,
    start: Annotated[str | None, option("F", "The first frequency.")] = None,
    stop: Annotated[str | None, option("F", "The last frequency.")] = None,
    power: Annotated[str, option("DBM", "The source power; -20 dBm by default.")] = "-20 dBm",
    driver: Annotated[str | None, option("NAME", "If the VNA's identity does not tell.")] = None,
    timeout: Annotated[str, option("TIME", "For each reply; 10 s by default.")] = "10 s",
    visa_library: Annotated[str, option("NAME", "@ivi for a vendor's VISA.")] = "@py",
    yes: Annotated[bool, typer.Option("--yes", help="Wait at no prompt.")] = False,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Check the driver against your VNA, with a cable and an open, and write a file to share."""
    with command_output(as_json, debug) as out:
        from scm_lab.procedures.cli.terminal import TerminalOperator, stopping_safely
        from scm_lab.procedures.workflows.driver_test import selftest

        is_simulated = address.lower().startswith("sim:")
        with stopping_safely():
            result = selftest(
                address,
                file,
                operator=TerminalOperator(unattended=yes or is_simulated),
                isolator=isolator,
                start=start,
                stop=stop,
                power=power,
                driver=driver,
                timeout=timeout,
                visa_library=visa_library,
                overwrite=overwrite,
            )
        out.data(result.to_json())
        label = simulated_label(result.simulated)
        out.line(f"{result.instrument or 'An unknown instrument'}{label}")
        rows = [(name, _RESULTS[passed], text) for name, passed, text in result.checks]
        out.table(["Check", "Result", "Found"], rows)
        out.line(f"{result.verdict}{label}")
        out.line(f"Wrote {file}, without serial numbers or addresses.")
        if result.fault:
            out.fail(result.fault, InstrumentError.exit_code)
        elif not result.passed:
            out.fail()
