"""`scm-lab stability`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    SelectOption,
    command_output,
    simulated_label,
)
from scm_lab.procedures.cli.show.stability import at_frequency, show_stability


def command(
    file: Annotated[Path, typer.Argument(help="The device's S-parameters.")],
    at: Annotated[
        str | None,
        typer.Option(metavar="F", help="One frequency, with the proof; by default the sweep."),
    ] = None,
    select: SelectOption = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Tell whether any passive loads can make a device oscillate.

    The exit code is 0 whatever the verdict.
    """
    with command_output(as_json, debug) as out:
        from scm_lab.core.networks import describe_sweep
        from scm_lab.files import read_network
        from scm_lab.stability import check_stability

        network = read_network(file, select=select)
        with out.progress("Bounding μ") as progress:
            result = check_stability(network, at, progress=progress)
        single = len(result.verdict) == 1
        where = at_frequency(result.frequency_hz[0]) if single else describe_sweep(network.f)
        out.line(f"{file}: {network.nports}-port, {where}{simulated_label(result.simulated)}")
        out.line()
        show_stability(out, result)
        out.data(result.to_json() if as_json else {"warnings": result.warnings})
