"""`scm-lab match`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    Output,
    SelectOption,
    command_output,
    option,
    simulated_label,
)
from scm_lab.procedures.cli.show.match import show_forms, show_match, show_sweep
from scm_lab.storage import refuse_overwrite, write_csv
from scm_lab.units import parse_impedances, parse_ports

if TYPE_CHECKING:
    import skrf

    from scm_lab.matching import Match
    from scm_lab.synthesis import PortNetwork


def command(
    file: Annotated[Path, typer.Argument(help="The device's S-parameters.")],
    at: Annotated[str | None, option("F", "The frequency to match at, such as 5GHz.")] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Match at every frequency, each on its own.")
    ] = False,
    algorithm: Annotated[
        str | None,
        option("NAME", "g (the default), s, a, newton (the default of --sweep), brute, two-port."),
    ] = None,
    ports: Annotated[
        str | None, option("1,2", "Match only these; the others stay on their reference.")
    ] = None,
    balanced: Annotated[
        list[str] | None, option("2,3", "Match a pair as one differential port. Repeatable.")
    ] = None,
    z0: Annotated[
        str | None,
        option("OHMS", "Impedances to match to: 75 for all ports, or 50,100-20j for each."),
    ] = None,
    output: Annotated[
        Path | None,
        option("PATH", "A folder for the networks as Touchstone; with --sweep, a CSV.", "--out"),
    ] = None,
    report: Annotated[Path | None, option("FILE", "Write an HTML report.")] = None,
    select: SelectOption = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Find the lossless networks that match all ports of a device at once.

    The exit code is 1 if there is no usable match; with --sweep, if there is none at any point.
    """
    with command_output(as_json, debug) as out:
        if sweep and (at is not None or report):
            raise InputError("--at and --report are for one frequency; leave them out, or --sweep")
        options: dict[str, Any] = {
            "algorithm": (algorithm or ("newton" if sweep else "g")).lower(),
            "ports": None if ports is None else parse_ports(ports),
            "balanced": [parse_ports(pair) for pair in balanced or ()],
            "z0": None if z0 is None else parse_impedances(z0),
        }
        for path in filter(None, (output, report)):
            refuse_overwrite(path, [file])
        if output:
            from scm_lab.procedures.runs.folder import refuse_part_of_a_run

            _check_output(output, sweep)
            refuse_part_of_a_run(output)

        from scm_lab.core.networks import describe_sweep, is_simulated
        from scm_lab.files import read_network

        network = read_network(file, select=select)
        if not sweep and at is None and len(network.f) > 1:
            raise InputError(
                f"{file} runs from {describe_sweep(network.f)}; choose a frequency with --at, "
                "or all of them with --sweep"
            )
        heading = f"{file}: {network.nports}-port{simulated_label(is_simulated(network))}"
        if sweep:
            _match_sweep(out, network, options, heading, output)
            return
        frequency = float(network.f[0]) if at is None else at
        result = _match_point(out, network, frequency, options, heading)
        if output and result.converged:
            _write_networks(out, result, output, file)
        if report:
            from scm_lab.procedures.report import write_report

            setup = [("Device", str(file))]
            write_report(report, title=file.stem, before=network, match=result, setup=setup)
            out.line(f"Wrote {report}")


def _check_output(output: Path, sweep: bool) -> None:
    touchstone = re.fullmatch(r"\.(s\d+p|snp|ts)", output.suffix.lower())
    if sweep and (touchstone or output.is_dir()):
        raise InputError(f"--sweep writes one table; give --out a name like {output.stem}.csv")
    if not sweep and (touchstone or output.suffix.lower() == ".csv" or output.is_file()):
        raise InputError(f"--out names a folder, for one file for each port; {output} is not one")


def _match_point(
    out: Output, network: "skrf.Network", at: float | str, options: dict[str, Any], heading: str
) -> "Match":
    from scm_lab.matching import match

    with out.progress("Matching") as progress:
        result = match(network, at, progress=progress, **options)
    out.line(heading)
    show_match(out, result)
    if result.converged:
        forms = _forms(result)
        show_forms(out, result, forms)
    else:
        forms = []
        out.fail(result.reason)
    if out.as_json:
        listed = [[form.to_json() for form in own] for own in forms]
        out.data(result.to_json() | {"forms": listed if result.converged else None})
    return result


def _forms(result: "Match") -> list[list["PortNetwork"]]:
    """Return each port's T and Π forms, numbered as in the paper only if AlgG found them."""
    from dataclasses import replace

    from scm_lab.synthesis.circuit.topologies import Termination, paper_forms

    return [
        [
            form if result.algorithm == "g" else replace(form, paper_form=None)
            for form in paper_forms(Termination(port, result.frequency_hz, s, complex(z0)))
        ]
        if s[1, 1]
        else []
        for port, (s, z0) in enumerate(zip(result.networks, result.z0, strict=True), 1)
    ]


def _write_networks(out: Output, result: "Match", folder: Path, source: Path) -> None:
    from scm_lab.files import write_network

    networks = [*result.port_networks(), result.matched_network()]
    paths = [folder / f"{network.name}.s{network.nports}p" for network in networks]
    for path in paths:
        refuse_overwrite(path, [source])
    for network, path in zip(networks, paths, strict=True):
        write_network(network, path)
    out.line(f"Wrote {paths[-1]} and, beside it, a network_PORT.s2p for each port")


def _match_sweep(
    out: Output, network: "skrf.Network", options: dict[str, Any], heading: str, output: Path | None
) -> None:
    from scm_lab.matching import match_sweep

    with out.progress("Matching") as progress:
        result = match_sweep(network, progress=progress, **options)
    out.line(heading)
    show_sweep(out, result)
    if output:
        table = result.to_frame()
        write_csv(output, list(table.columns), table.itertuples(index=False))
        out.line(f"Wrote {output}")
    out.data(result.to_json() if out.as_json else {"warnings": result.warnings})
    if not result.converged.any():
        out.fail("there is no usable match at any frequency; `match --at F` says why")
