"""`scm-lab design`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scm_lab.errors import InputError
from scm_lab.procedures.cli import spec_options as flags
from scm_lab.procedures.cli.output import DebugFlag, JsonFlag, SelectOption, command_output, option
from scm_lab.procedures.cli.show.design import (
    show_alternatives,
    show_choices,
    show_design,
    show_verdict,
)
from scm_lab.storage import refuse_other_kind, refuse_overwrite

if TYPE_CHECKING:
    from scm_lab.procedures.config.job import Job

_FREE_PARTS = ("q_inductor", "q_capacitor", "series")
_SEARCH_ONLY = {
    "topology": "--topology",
    "max_parts": "--max-parts",
    "resistors": "--resistors",
    "bridges": "--bridge",
    "ports": "--ports",
    "permittivity": "--permittivity",
}


def _circuit(metavar: str, text: str, *names: str) -> Any:
    return option(metavar, text, *names, panel="Circuit")


def _parts(metavar: str, text: str) -> Any:
    return option(metavar, text, panel="Parts")


def command(
    file: Annotated[Path, typer.Argument(help="The device's file, or a built-in model's name.")],
    at: flags.AtOption = None,
    band: flags.BandOption = None,
    spec: flags.SpecOption = None,
    limit: Annotated[
        str | None, option("DB", "Every port's highest reflectance (-15dB).", panel="Spec")
    ] = None,
    require: flags.RequireOption = None,
    maximise: flags.MaximiseOption = None,
    minimise: flags.MinimiseOption = None,
    kind: flags.KindOption = None,
    balanced: flags.BalancedOption = None,
    z0: flags.Z0Option = None,
    parts: Annotated[
        list[str] | None,
        _circuit("TEXT", 'Do not search; judge these parts: "1: series 4.7pF, shunt 1.8pF".'),
    ] = None,
    topology: Annotated[str | None, _circuit("t|pi|l|stub", "Use only this topology.")] = None,
    max_parts: Annotated[int | None, _circuit("N", "At most 1 to 6 parts a port (3).")] = None,
    resistors: Annotated[
        bool, typer.Option("--resistors", help="Allow resistors.", rich_help_panel="Circuit")
    ] = False,
    bridge: Annotated[
        list[str] | None, _circuit("1,2", "One part may join these ports. Can be repeated.")
    ] = None,
    ports: Annotated[str | None, _circuit("1,3", "Only these ports get a network.")] = None,
    dc_block: Annotated[str | None, _circuit("1,2", "These ports must block DC.")] = None,
    dc_path: Annotated[str | None, _circuit("1,2", "These ports must pass DC.")] = None,
    q_inductor: Annotated[float | None, _parts("Q", "Q of the inductors.")] = None,
    q_capacitor: Annotated[float | None, _parts("Q", "Q of the capacitors.")] = None,
    series: Annotated[str | None, _parts("E24", "Standard values, E3 to E192.")] = None,
    inductance: Annotated[str | None, _parts("MIN:MAX", "Such as 0.2:20nH.")] = None,
    capacitance: Annotated[str | None, _parts("MIN:MAX", "Such as 0.1:10pF.")] = None,
    library: Annotated[Path | None, _parts("DIR", "A folder of makers' .s2p files.")] = None,
    permittivity: Annotated[
        float | None, _parts("EPS", "Effective permittivity, for lengths of lines.")
    ] = None,
    tolerance: Annotated[
        str | None, option("TEXT", 'Such as 5% or "L 2%, C 0.1pF" (2%).', panel="Yield")
    ] = None,
    trials: Annotated[
        int | None, option("N", "Number of random builds (200).", panel="Yield")
    ] = None,
    seed: Annotated[
        int | None, option("N", "Seed of the search and the random builds (0).")
    ] = None,
    show_all: Annotated[
        bool, typer.Option("--all", help="List each port's other ideal networks too.")
    ] = False,
    folder: Annotated[
        Path | None,
        option("DIR", "Write the parts list, netlist, schematic and Touchstone.", "--out"),
    ] = None,
    report: Annotated[Path | None, option("FILE", "Write an HTML report.")] = None,
    select: SelectOption = None,
    as_json: JsonFlag = False,
    debug: DebugFlag = False,
) -> None:
    """Design matching networks that meet a spec, or predict what your own parts do.

    With no spec, all ports are matched at once over the widest band. The exit code is 1 if there
    is no design, or if it misses a requirement; the closest is then still printed and written.
    """
    with command_output(as_json, debug) as out:
        from scm_lab.devices import DEVICES, builtin_device
        from scm_lab.files import read_network
        from scm_lab.synthesis import design, predict, save_design

        job = flags.job_from_options(
            spec, kind, balanced, z0, band, at, require, maximise, minimise
        )
        given: dict[str, Any] = {
            "topology": topology,
            "max_parts": max_parts,
            "resistors": resistors or None,
            "bridges": [pair.replace("-", ",") for pair in bridge] if bridge else None,
            "ports": ports,
            "dc_block": dc_block,
            "dc_path": dc_path,
            "q_inductor": q_inductor,
            "q_capacitor": q_capacitor,
            "series": series,
            "inductance_h": inductance,
            "capacitance_f": capacitance,
            "library": library,
            "permittivity": permittivity,
            "tolerance": tolerance,
            "trials": trials,
            "seed": seed,
        }
        given = {name: value for name, value in given.items() if value is not None}
        is_model = str(file) in DEVICES and not file.is_file() and not select
        device = builtin_device(str(file)) if is_model else read_network(file, select=select)
        stated = job.design_options()
        # A library replaces the job's Q and series.
        replaced = _FREE_PARTS if library else ()
        stated = {name: value for name, value in stated.items() if name not in replaced}
        options = stated | given | _aim(job, device.nports, limit)
        _check_outputs(file, device.nports, folder, report)
        if parts:
            if unused := [flag for name, flag in _SEARCH_ONLY.items() if name in given]:
                raise InputError(f"{unused[0]} steers the search, and --parts skips it; drop one")
            made = predict(
                device, parts, **{k: v for k, v in options.items() if k not in _SEARCH_ONLY}
            )
        else:
            with out.progress("Designing") as progress:
                made = design(device, algorithm=job.algorithm, progress=progress, **options)
        out.data(made.to_json(alternatives=show_all))
        show_design(out, made)
        show_choices(out, made)
        if show_all:
            show_alternatives(out, made)
        out.line()
        show_verdict(out, made)
        if folder:
            out.line(f"Wrote {save_design(made, folder)}")
        if report:
            from scm_lab.procedures.report import write_report

            setup = [("Device", str(file))]
            write_report(report, title=made.name, before=device, design=made, setup=setup)
            out.line(f"Wrote {report}")
        if not made.passed:
            out.fail()


def _aim(job: "Job", ports: int, limit: str | None) -> dict[str, Any]:
    """Return the frequency, the spec and the limit as keyword arguments."""
    if job.ports not in (None, ports):
        raise InputError(f"{job.path} is for {job.ports} ports, but the device has {ports}")
    spec = replace(job, ports=ports).spec if job.path else job.stated
    return {"at": job.at_hz, "spec": spec, "limit_db": limit}


def _check_outputs(file: Path, ports: int, folder: Path | None, report: Path | None) -> None:
    from scm_lab.procedures.runs.folder import refuse_part_of_a_run
    from scm_lab.synthesis.export.folder import check_folder, design_files

    outputs = design_files(folder, ports) if folder else []
    if report and report.resolve() in [path.resolve() for path in outputs]:
        raise InputError(f"{report} is one of the design's own files; give --report another name")
    for path in [*outputs, *([report] if report else [])]:
        refuse_overwrite(path, [file])
    if report:
        refuse_part_of_a_run(report)
        refuse_other_kind(report, ".html", ".htm")
    if folder:
        check_folder(folder, ports)
        refuse_part_of_a_run(folder)
