"""`scm-lab design`, and how a design and its second round are shown."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scm_lab import units
from scm_lab.errors import InputError
from scm_lab.procedures.cli.output import (
    DebugFlag,
    JsonFlag,
    Output,
    command_output,
    option,
    simulated_label,
)
from scm_lab.storage import refuse_other_kind, refuse_overwrite
from scm_lab.units import format_frequency, format_quantity

if TYPE_CHECKING:
    from scm_lab.synthesis import Design, Retune

_MOST_SENSITIVE = 3
_DEEPEST_DB = -100.0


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
            _show_alternatives(out, made)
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
    from scm_lab.synthesis.folder import check_folder, design_files

    outputs = design_files(folder, ports) if folder else []
    if report and report.resolve() in [path.resolve() for path in outputs]:
        raise InputError(f"{report} is one of the design's own files; give --report another name")
    for path in [*outputs, *([report] if report else [])]:
        refuse_overwrite(path, [file])
    if report:
        refuse_other_kind(report, ".html", ".htm")
    if folder:
        check_folder(folder, ports)


def _level(level_db: float) -> str:
    return f"< {_DEEPEST_DB:.0f} dB" if level_db < _DEEPEST_DB else f"{level_db:.1f} dB"


def show_design(out: Output, design: "Design") -> None:
    """Print the parts, the predicted levels, the band and the yield."""
    from scm_lab.arrays import to_db
    from scm_lab.synthesis.elements import TOPOLOGY_NAMES
    from scm_lab.verification.paths import main_paths
    from scm_lab.verification.results import parameter_name

    at = format_frequency(design.frequency_hz)
    out.line(
        f"Networks at {at}{simulated_label(design.simulated)}, parts from the outer port inward"
    )
    rows = []
    for network in design.networks:
        first = [network.port, TOPOLOGY_NAMES[network.topology]]
        for element in network.elements:
            maker = [element.part.name] if element.part else []
            rows.append([*first, element.name, element.place, element.label, *maker])
            first = ["", ""]
        if not network.elements:
            rows.append([network.port, "no parts"])
    maker = ["Maker's part"] if design.stock.library else []
    out.table(["Port", "Topology", "Part", "Place", "Value", *maker], rows)
    out.line()
    before, after = to_db(design.match.before), to_db(design.predicted)
    paths = [(port, port) for port in range(len(before))]
    paths += [(to - 1, source - 1) for to, source in main_paths(before, after)]
    lossy = design.stock.lossy
    out.table(
        [f"At {at}", "Before", "Predicted", *(["Loss in the network"] if lossy else [])],
        [
            [parameter_name(path[0] + 1, path[1] + 1), _level(before[path]), _level(after[path])]
            + ([f"{design.loss_db[path[0]]:.2f} dB"] if lossy and path[0] == path[1] else [])
            for path in paths
        ],
    )
    out.line()
    _show_band(out, design)
    estimate = design.yield_estimate
    if estimate.sensitivity:
        out.line(
            f"Yield: {round(estimate.fraction * estimate.trials)} of {estimate.trials} random "
            f"builds with parts within {estimate.tolerance * 100:g}% meet the limit"
            f"{' over the band' if design.band_hz else f' at {at}'}"
        )
    if estimate.sensitivity and estimate.tolerance:
        out.line(f"Parts that matter most: {', '.join(estimate.sensitive_parts[:_MOST_SENSITIVE])}")


def _show_band(out: Output, design: "Design") -> None:
    def edges(band_hz: tuple[float, float]) -> str:
        return " to ".join(format_frequency(edge, 4) for edge in band_hz)

    limit = f"{design.limit_db:g} dB"
    if design.band_hz is not None:
        verdict = "meets" if design.worst_db <= design.limit_db else "MISSES"
        worst = _level(design.worst_db)
        out.line(f"Worst from {edges(design.band_hz)}: {worst}, which {verdict} {limit}")
    if design.band_edges_hz is None:
        out.line("Bandwidth: unknown, since the data has one frequency only")
    elif design.bandwidth_hz:
        width = format_frequency(design.bandwidth_hz, 3)
        out.line(f"Bandwidth: {width} ({edges(design.band_edges_hz)}) with all ports under {limit}")


def _show_alternatives(out: Output, design: "Design") -> None:
    from scm_lab.synthesis.elements import TOPOLOGY_NAMES

    rows = []
    for network in (network for own in design.alternatives for network in own):
        form = f" (paper's form {network.paper_form})" if network.paper_form else ""
        parts = "; ".join(
            f"{element.place if element.lumped else element.kind} {element.label}"
            for element in network.elements
        )
        width = "" if network.bandwidth_hz is None else format_frequency(network.bandwidth_hz, 3)
        if network.note:
            parts, width = f"cannot be built: {network.note}", ""
        rows.append([network.port, TOPOLOGY_NAMES[network.topology] + form, width, parts])
    out.line()
    out.line("Alternatives of ideal, lossless parts, each with the best ones at the other ports")
    out.table(["Port", "Topology", "Bandwidth", "Parts, from the outer port inward"], rows)


def show_retune(out: Output, result: "Retune") -> None:
    """Print the detuning, the parts as designed, as built and as corrected, and what to expect."""
    from scm_lab.verification.wording import format_detuning

    def value(number: float, unit: str) -> str:
        return f"{number:.2f}°" if unit == "deg" else format_quantity(number, unit)

    detuning = format_detuning(result.detuning_hz, result.frequency_hz)
    out.line(f"Detuning{simulated_label(result.simulated)}: {detuning}")
    if result.expected_db is None:
        out.line(f"Worst port: {_level(result.measured_db)} as measured; no correction is proposed")
        return
    rows = []
    for row in result.rows:
        built = ["unknown", ""]
        if not math.isnan(row.built):
            doubt = max(row.uncertainty, 0.001)
            built = [
                value(row.built, row.unit),
                f"{row.built / row.designed - 1:+.1%} ± {doubt:.1%}",
            ]
        new = f"{value(row.corrected, row.unit)} {row.part}".strip()
        exact = [value(row.exact, row.unit)] if result.corrected.stock.discrete else []
        new = "keep" if row.corrected == row.designed else new
        rows.append([row.port, row.name, value(row.designed, row.unit), *built, new, *exact])
    exact = ["If trimmed"] if result.corrected.stock.discrete else []
    out.table(["Port", "Part", "Designed", "As built", "Error", "Corrected", *exact], rows)
    out.line()
    out.line("Values as built are effective ones: they take in parasitics and any drift.")
    out.line(
        f"Worst port: {_level(result.measured_db)} as measured; about {result.expected_db:.0f} dB "
        "expected, if each part keeps its relative error"
    )
