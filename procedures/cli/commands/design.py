"""`scm-lab design`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scm_lab import units
from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    command_output,
    option,
)
from scm_lab.procedures.cli.show.design import show_alternatives, show_design
from scm_lab.storage import refuse_other_kind, refuse_overwrite

if TYPE_CHECKING:
    pass


def command(
    file: Annotated[Path, typer.Argument(help="The device to match.")],
    at: Annotated[str | None, option("F", "The design frequency, such as 5GHz.")] = None,
    limit: Annotated[str, option("DB", "The band's highest reflectance (-15dB).")] = "-15dB",
    band: Annotated[
        str | None, option("F1:F2", "Minimise the worst reflectance over this band instead.")
    ] = None,
    topology: Annotated[str | None, option("t|pi|l|stub", "Use only this topology.")] = None,
    show_all: Annotated[
        bool, typer.Option("--all", help="List each port's other ideal networks too.")
    ] = False,
    q_inductor: Annotated[float | None, option("Q", "Q of the inductors.", panel="Parts")] = None,
    q_capacitor: Annotated[float | None, option("Q", "Q of the capacitors.", panel="Parts")] = None,
    series: Annotated[
        str | None, option("E24", "Standard values, E3 to E192.", panel="Parts")
    ] = None,
    inductance: Annotated[
        str | None, option("MIN:MAX", "Range of values, such as 0.2nH:20nH.", panel="Parts")
    ] = None,
    capacitance: Annotated[
        str | None, option("MIN:MAX", "Range of values, such as 0.1pF:10pF.", panel="Parts")
    ] = None,
    library: Annotated[
        Path | None, option("DIR", "Pick parts from a folder of makers' .s2p files.", panel="Parts")
    ] = None,
    permittivity: Annotated[
        float | None, option("EPS", "Effective permittivity, for lengths of lines.", panel="Parts")
    ] = None,
    tolerance: Annotated[
        str, option("PERCENT", "Tolerance of every part (2%).", panel="Yield")
    ] = "2%",
    trials: Annotated[int, option("N", "Number of random builds (200).", panel="Yield")] = 200,
    seed: Annotated[int, option("N", "Seed of the random builds (0).", panel="Yield")] = 0,
    folder: Annotated[
        Path | None,
        option("DIR", "Write the parts list, netlist, schematic and Touchstone.", "--out"),
    ] = None,
    report: Annotated[Path | None, option("FILE", "Write an HTML report.")] = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Design networks that can be built and that match all ports at once, over the widest band.

    The exit code is 1 if there is no such design, or if it misses the limit over --band.
    """
    with command_output(as_json, debug) as out:
        from scm_lab.files import read_network
        from scm_lab.synthesis import design, save_design

        device = read_network(file)
        frequency: str | float | None = at
        if frequency is None:
            if band is None and len(device.f) > 1:
                raise InputError("give the design frequency, like --at 5GHz")
            frequency = sum(units.parse_band(band)) / 2 if band else float(device.f[0])
        _check_outputs(file, device.nports, folder, report)
        with out.progress("Designing") as progress:
            made = design(
                device,
                frequency,
                topology=topology,
                limit_db=units.parse_db(limit),
                band_hz=band,
                q_inductor=q_inductor,
                q_capacitor=q_capacitor,
                series=series,
                inductance_h=_span(inductance, units.parse_inductance, "0.2nH:20nH"),
                capacitance_f=_span(capacitance, units.parse_capacitance, "0.1pF:10pF"),
                library=library,
                permittivity=permittivity,
                tolerance=units.parse_fraction(tolerance),
                trials=trials,
                seed=seed,
                progress=progress,
            )
        out.data(made.to_json(alternatives=show_all))
        show_design(out, made)
        if show_all:
            show_alternatives(out, made)
        if folder:
            out.line(f"Wrote {save_design(made, folder)}")
        if report:
            from scm_lab.procedures.report import write_report

            setup = [("Device", str(file))]
            write_report(report, title=made.name, before=device, design=made, setup=setup)
            out.line(f"Wrote {report}")
        if made.worst_db > made.limit_db:
            out.fail()


def _span(text: str | None, parse: Callable[[str], float], like: str) -> tuple[float, float] | None:
    if text is None:
        return None
    ends = text.split(":")
    if len(ends) != 2 or not all(end.strip()[-1:].isalpha() or "e" in end.lower() for end in ends):
        raise InputError(f"{text!r} is not a range of values; give both with units, like {like}")
    return parse(ends[0]), parse(ends[1])


def _check_outputs(file: Path, ports: int, folder: Path | None, report: Path | None) -> None:
    from scm_lab.synthesis.export.folder import check_folder, design_files

    outputs = design_files(folder, ports) if folder else []
    if report and report.resolve() in [path.resolve() for path in outputs]:
        raise InputError(f"{report} is one of the design's own files; give --report another name")
    for path in [*outputs, *([report] if report else [])]:
        refuse_overwrite(path, [file])
    if report:
        refuse_other_kind(report, ".html", ".htm")
    if folder:
        check_folder(folder, ports)
