"""`scm-lab sweep`."""

from itertools import product
from pathlib import Path
from typing import Annotated

import typer

from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    OverwriteFlag,
    command_output,
    option,
    simulated_label,
)
from scm_lab.text import format_db, parameter_name
from scm_lab.units import format_frequency


def command(
    source: Annotated[
        str, typer.Argument(metavar="ADDRESS|CONFIG", help="A VISA address, sim:pna, or a config.")
    ],
    file: Annotated[Path, option("FILE", "The Touchstone file to write, such as a.s2p.", "--out")],
    start: Annotated[str | None, option("F", "The first frequency.")] = None,
    stop: Annotated[str | None, option("F", "The last frequency.")] = None,
    points: Annotated[str | None, option("N", "The number of points.")] = None,
    if_bandwidth: Annotated[str | None, option("F", "The IF bandwidth.")] = None,
    power: Annotated[str | None, option("DBM", "The source power: --power=-10dBm.")] = None,
    averages: Annotated[str | None, option("N", "The number of sweeps to average.")] = None,
    ports: Annotated[
        str | None, option("1,2", "The VNA's ports; with a config, the device's.")
    ] = None,
    recall: Annotated[str | None, option("NAME", "A calibration stored on the VNA.")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Leave out all correction.")] = False,
    driver: Annotated[str | None, option("NAME", "If the VNA's identity does not tell.")] = None,
    overwrite: OverwriteFlag = False,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Take one sweep to a file, as the VNA is set, and leave the VNA as it was."""
    with command_output(as_json, debug) as out:
        from scm_lab.core.arrays import to_db
        from scm_lab.core.networks import describe_sweep
        from scm_lab.procedures.cli.terminal import stopping_safely
        from scm_lab.procedures.workflows.quick_sweep import sweep

        with stopping_safely():
            taken = sweep(
                source,
                file,
                start=start,
                stop=stop,
                points=points,
                if_bandwidth=if_bandwidth,
                power=power,
                averages=averages,
                ports=ports,
                recall=recall,
                raw=raw,
                driver=driver,
                overwrite=overwrite,
            )
        out.data(taken.to_json())
        axis, label = taken.network.f, simulated_label(taken.simulated)
        out.line(f"{taken.instrument}: {describe_sweep(axis)}{label}")
        rows = []
        for (j, source_port), (i, to_port) in product(enumerate(taken.ports[:4]), repeat=2):
            if (entry := taken.network.s[:, i, j]).any():
                level = to_db(entry)
                ends = (level.argmin(), level.argmax())
                cells = [f"{format_db(level[k])} at {format_frequency(axis[k])}" for k in ends]
                rows.append([parameter_name(to_port, source_port), *cells])
        out.table(["", "Lowest", "Highest"], rows)
        out.line(f"Wrote {file}")
