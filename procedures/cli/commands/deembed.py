"""`scm-lab deembed`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    SelectOption,
    command_output,
    option,
    simulated_label,
)
from scm_lab.storage import refuse_overwrite

_Words = list[str] | None
_LINE, _PADS = "Port extension", "Probe pads (open-short)"


def command(
    file: Annotated[Path, typer.Argument(help="The device as measured in its fixture.")],
    output: Annotated[Path, option("FILE", "The file to write, .sNp or .ts.", "--out")],
    fixture: Annotated[
        _Words, option("PORT=FILE", "A port's fixture: a two-port whose port 1 faces the VNA.")
    ] = None,
    thru: Annotated[
        _Words, option("PORTS=FILE", "A 2x-thru, split by IEEE P370: 1,2=thru.s2p.")
    ] = None,
    delay: Annotated[_Words, option("PORT=TIME", "One-way delay: 2=40ps.", panel=_LINE)] = None,
    loss: Annotated[
        _Words, option("PORT=DB", "One-way loss: 2=0.2dB, or 2=0.2dB@5GHz.", panel=_LINE)
    ] = None,
    open_end: Annotated[
        _Words,
        option("PORT=FILE", "Find both from the line with its end open.", "--open", panel=_LINE),
    ] = None,
    short: Annotated[
        _Words, option("PORT=FILE", "Find both from the line with its end shorted.", panel=_LINE)
    ] = None,
    pad_open: Annotated[Path | None, option("FILE", "The open dummy.", panel=_PADS)] = None,
    pad_short: Annotated[Path | None, option("FILE", "The short dummy.", panel=_PADS)] = None,
    select: SelectOption = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Take a fixture, a length of line or probe pads out of a measurement.

    Repeat an option for each port. Without PORT=, it applies to every port.
    """
    with command_output(as_json, debug) as out:
        from scm_lab.core.networks import describe_sweep
        from scm_lab.deembedding import deembed
        from scm_lab.files import read_network, write_network
        from scm_lab.procedures.runs.folder import refuse_part_of_a_run

        def read(path: str | Path | None) -> Any:
            if path is None:
                return None
            refuse_overwrite(output, [path])
            return read_network(path, select=select)

        measured = read(file)
        if output.suffix.lower() == ".snp":
            output = output.with_suffix(f".s{measured.nports}p")
            refuse_overwrite(output, [file])
        refuse_part_of_a_run(output)
        result = deembed(
            measured,
            _by_port("--fixture", fixture, read),
            delay=_by_port("--delay", delay, str),
            loss=_by_port("--loss", loss, str),
            open=_by_port("--open", open_end, read),
            short=_by_port("--short", short, read),
            thru=_by_port("--thru", thru, read),
            pad_open=read(pad_open),
            pad_short=read(pad_short),
        )
        write_network(result.network, output)
        out.data({"file": output, **result.to_json()})
        out.line(result.plane)
        facts = f"{measured.nports}-port; {describe_sweep(result.network.f)}"
        out.line(f"Wrote {output}{simulated_label(result.simulated)}: {facts}")


def _split(word: str) -> tuple[str | None, str]:
    """Return the ports, if any, and the value of `1,2=value`."""
    found = re.fullmatch(r"([-\d, ]+)=(.*)", word, re.DOTALL)
    return (found[1].strip(), found[2]) if found else (None, word)


def _by_port(flag: str, words: _Words, read: Callable[[str], Any]) -> Any:
    if not words:
        return None
    values = {ports: read(value) for ports, value in map(_split, words)}
    if len(values) < len(words) or (None in values and len(words) > 1):
        raise InputError(f"{flag} is given twice for one port; write PORT= before each value")
    return values.get(None, values)
