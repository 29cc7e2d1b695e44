"""`scm-lab convert`."""

from pathlib import Path
from typing import Annotated

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, command_output
from scm_lab.storage import refuse_overwrite
from scm_lab.units import parse_impedances


def command(
    file: Annotated[Path, typer.Argument(help="A Touchstone, CSV or CITI file.")],
    output: Annotated[
        Path,
        typer.Option(
            "--out",
            metavar="FILE",
            help="The file to write, .sNp or .ts. A literal .sNp gets the number of ports.",
        ),
    ],
    z0: Annotated[
        str | None,
        typer.Option(metavar="OHMS", help="Renormalise: 50 for all ports, or 50,100 for each."),
    ] = None,
    single_ended: Annotated[
        bool, typer.Option("--single-ended", help="Turn mixed-mode data into physical ports.")
    ] = False,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Write any readable network file as clean Touchstone S-parameters."""
    with command_output(as_json, debug) as out:
        references = None if z0 is None else _references(z0)
        from scm_lab.core.networks import SIMULATED, describe_sweep, is_one_way, is_simulated
        from scm_lab.core.references import describe_reference
        from scm_lab.files import read_network, renormalize, write_network

        network = read_network(file, single_ended=single_ended)
        if output.suffix.lower() == ".snp":
            output = output.with_suffix(f".s{network.nports}p")
        refuse_overwrite(output, [file])
        reference = describe_reference(network.z0)
        if references:
            network = renormalize(network, references)
            reference = f"renormalised from {reference} to {describe_reference(network.z0)}"
        write_network(network, output)
        facts = [f"{network.nports}-port", describe_sweep(network.f), reference]
        if network.noisy:
            facts.append("with noise data")
        if is_one_way(network):
            facts.append("one-way (S11 and S21 only)")
        if is_simulated(network):
            facts.append(SIMULATED)
        out.line(f"Wrote {output}: {'; '.join(facts)}")
        constant = (network.z0 == network.z0[0]).all()
        out.data(
            {
                "file": output,
                "ports": network.nports,
                "points": len(network.f),
                "start_hz": network.f[0],
                "stop_hz": network.f[-1],
                "z0": network.z0[0] if constant else None,
                "one_way": is_one_way(network),
                "simulated": is_simulated(network),
            }
        )


def _references(text: str) -> list[complex]:
    try:
        return parse_impedances(text)
    except InputError:
        raise InputError(
            f"{text[:60]!r} is not a reference; write --z0 50, or one for each port like 50,100"
        ) from None
