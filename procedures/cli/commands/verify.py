"""`scm-lab verify`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    command_output,
    option,
)
from scm_lab.procedures.cli.show.verification import show_batch, show_verification
from scm_lab.storage import refuse_overwrite
from scm_lab.units import parse_db, parse_ports

if TYPE_CHECKING:
    from scm_lab.verification import Batch, Verification


def command(
    before: Annotated[Path, typer.Argument(help="The device before matching.")],
    after: Annotated[Path, typer.Argument(help="The matched device, or a folder of them.")],
    at: Annotated[str | None, option("F", "The design frequency, such as 5GHz.")] = None,
    limit: Annotated[
        list[str] | None,
        option("[PORT=]DB", "Highest reflectance: -15dB (the default), or 2=-20dB for port 2."),
    ] = None,
    band: Annotated[str | None, option("F1:F2", "Judge the worst level in this band.")] = None,
    transmission: Annotated[
        list[str] | None, option("TO,FROM=DB", "Lowest transmission: 2,1=-5dB or S21=-5dB.")
    ] = None,
    predicted: Annotated[Path | None, option("FILE", "The design's prediction.")] = None,
    regrid: Annotated[
        bool, typer.Option("--regrid", help="Accept different frequency points and references.")
    ] = False,
    csv: Annotated[Path | None, option("FILE", "Write the results as CSV.")] = None,
    junit: Annotated[Path | None, option("FILE", "Write the results as JUnit XML.")] = None,
    report: Annotated[Path | None, option("FILE", "Write an HTML report.")] = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Compare a device before and after matching, and pass or fail it against limits.

    --limit and --transmission can be repeated. The exit code is 1 if a limit is missed.
    """
    with command_output(as_json, debug) as out:
        from scm_lab.files import read_network
        from scm_lab.verification import verify, verify_units, write_junit, write_table
        from scm_lab.verification.batch import unit_files

        inputs = [before, *(unit_files(after)[0] if after.is_dir() else [after])]
        outputs = [path for path in (csv, junit, report) if path]
        _check_outputs(outputs, inputs + ([predicted] if predicted else []))
        unmatched = read_network(before)
        options: dict[str, Any] = {
            "limit_db": _port_limits(limit or [], unmatched.nports),
            "band_hz": band,
            "transmission_db": _path_limits(transmission or []),
            "predicted": read_network(predicted) if predicted else None,
            "regrid": regrid,
        }
        result: Verification | Batch
        if after.is_dir():
            with out.progress("Verifying") as progress:
                result = verify_units(unmatched, after, at, progress=progress, **options)
            show_batch(out, result)
            if report:
                from scm_lab.procedures.report import write_batch_report

                write_batch_report(report, result, setup=[("Before", str(before))])
        else:
            matched = read_network(after)
            result = verify(unmatched, matched, at, **options)
            show_verification(out, result)
            if report:
                from scm_lab.procedures.report import write_report

                files = {"Before": before, "After": after, "Predicted": predicted}
                write_report(
                    report,
                    title=result.name,
                    before=unmatched,
                    after=matched,
                    predicted=options["predicted"],
                    verification=result,
                    setup=[(role, str(path)) for role, path in files.items() if path],
                )
        if csv:
            write_table(result, csv)
        if junit:
            write_junit(result, junit)
        for path in outputs:
            out.line(f"Wrote {path}")
        out.data(result.to_json())
        if not result.passed:
            out.fail()


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--csv, --junit and --report each need a file of their own")
    for path in outputs:
        refuse_overwrite(path, inputs)


def _port_limits(words: list[str], ports: int) -> dict[int, float]:
    """Read `-15dB` and `2,3=-20dB`; the limit of a named port wins whatever the order."""
    general = {parse_db(word) for word in words if "=" not in word}
    if len(general) > 1:
        raise InputError("--limit is given twice for all ports; name a port like --limit 2=-20dB")
    named: dict[int, float] = {}
    for names, level in (word.split("=", 1) for word in words if "=" in word):
        for port in parse_ports(names):
            if named.setdefault(port, parse_db(level)) != parse_db(level):
                raise InputError(f"--limit is given twice for port {port}; keep one")
    return {port: level for level in general for port in range(1, ports + 1)} | named


def _path_limits(words: list[str]) -> dict[tuple[int, int], float]:
    limits: dict[tuple[int, int], float] = {}
    for word in words:
        names, _, level = word.partition("=")
        if spelled := re.fullmatch(r"[Ss](?:(\d)(\d)|(\d+),(\d+))", names.strip()):
            names = ",".join(filter(None, spelled.groups()))
        if not level or names.count(",") != 1:
            raise InputError(
                f"{word!r} is not a transmission limit; for S21 write it like 2,1=-5dB"
            )
        to_port, from_port = parse_ports(names)
        if limits.setdefault((to_port, from_port), parse_db(level)) != parse_db(level):
            raise InputError(f"--transmission is given twice for {names}; keep one")
    return limits
