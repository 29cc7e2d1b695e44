"""A design as text."""

from typing import TYPE_CHECKING

from scm_lab.procedures.cli.output import Output, simulated_label
from scm_lab.units import format_frequency

if TYPE_CHECKING:
    from scm_lab.synthesis import Design

_MOST_SENSITIVE = 3
_DEEPEST_DB = -100.0


def level(level_db: float) -> str:
    return f"< {_DEEPEST_DB:.0f} dB" if level_db < _DEEPEST_DB else f"{level_db:.1f} dB"


def show_design(out: Output, design: "Design") -> None:
    """Print the parts, the predicted levels, the band and the yield."""
    from scm_lab.core.arrays import to_db
    from scm_lab.specs.paths import main_paths
    from scm_lab.synthesis.parts.elements import TOPOLOGY_NAMES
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
            [parameter_name(path[0] + 1, path[1] + 1), level(before[path]), level(after[path])]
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
        worst = level(design.worst_db)
        out.line(f"Worst from {edges(design.band_hz)}: {worst}, which {verdict} {limit}")
    if design.band_edges_hz is None:
        out.line("Bandwidth: unknown, since the data has one frequency only")
    elif design.bandwidth_hz:
        width = format_frequency(design.bandwidth_hz, 3)
        out.line(f"Bandwidth: {width} ({edges(design.band_edges_hz)}) with all ports under {limit}")


def show_alternatives(out: Output, design: "Design") -> None:
    from scm_lab.synthesis.parts.elements import TOPOLOGY_NAMES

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
