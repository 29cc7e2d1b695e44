"""The sections on a design: what it promises, its schematics, its parts and its yield."""

from scm_lab.core.arrays import to_db
from scm_lab.procedures.report.page import Block, Drawings, Facts, Note, Section, Table, Verdict
from scm_lab.procedures.report.tables import format_level, without_empty_columns
from scm_lab.specs.paths import main_paths
from scm_lab.synthesis import Design, schematic_svg
from scm_lab.synthesis.parts.elements import TOPOLOGY_NAMES
from scm_lab.units import format_frequency, format_quantity
from scm_lab.verification.results import describe_place, parameter_name

_MOST_SENSITIVE = 3


def design_verdict(design: Design) -> Verdict:
    """Return what the design predicts. It is never a pass, since nothing has been measured."""
    found = (
        f"predicted worst port {describe_place(design.frequency_hz, design.band_hz)}: "
        f"{format_level(design.worst_db)} dB"
    )
    if design.worst_db > design.limit_db:
        return Verdict("LIMIT MISSED", False, f"{found}; the limit is {design.limit_db:g} dB")
    return Verdict("DESIGNED", None, f"{found}; not yet verified")


def prediction_tables(design: Design) -> list[Block]:
    """Return each port and main path at the design frequency, before and as predicted."""
    old, new = to_db(design.match.before), to_db(design.predicted)
    entries = [(port, port) for port in range(1, len(old) + 1)] + main_paths(old, new)
    rows = [
        [parameter_name(to, source), *(format_level(s[to - 1, source - 1]) for s in (old, new))]
        for to, source in entries
    ]
    return [
        Table([f"At {format_frequency(design.frequency_hz)}", "Before dB", "Predicted dB"], rows)
    ]


def networks_section(design: Design) -> Section:
    """Return the band and the schematics."""
    drawings = [
        (
            f"Port {network.port}: {TOPOLOGY_NAMES[network.topology]}",
            schematic_svg(design, network.port),
        )
        for network in design.networks
    ]
    losses = ", ".join(f"{abs(loss):.2f}" for loss in design.loss_db)
    facts = [("Parts", _stock(design)), ("Predicted band", _band(design))]
    if design.stock.lossy:
        facts.append(("Dissipation, by port", f"{losses} dB"))
    return Section("Matching networks", [Facts(facts), Drawings(drawings)])


def parts_section(design: Design) -> Section:
    """Return the yield and the parts list."""
    estimate = design.yield_estimate
    rows = [
        [
            str(network.port),
            element.name,
            element.place,
            element.label,
            element.part.name if element.part else "",
            format_quantity(element.resistance_ohm, "Ω", 3) if element.resistance_ohm else "",
            f"{estimate.sensitivity[element.name]:.4f}",
        ]
        for network in design.networks
        for element in network.elements
    ]
    if not rows:
        return Section("Parts and yield", [Note("No port needs a part.")])
    header = ["Port", "Name", "Place", "Value", "Library part", "Series resistance", "Sensitivity"]
    off = f"{100 * estimate.tolerance:g}%"
    facts = [
        (
            "Predicted yield",
            f"{estimate.fraction:.1%} of {estimate.trials} simulated builds, each part within "
            f"±{off}, meet {design.limit_db:g} dB "
            f"{describe_place(design.frequency_hz, design.band_hz)} (seed {estimate.seed})",
        ),
        ("Parts that matter most", ", ".join(estimate.sensitive_parts[:_MOST_SENSITIVE])),
    ]
    note = (
        "Parts are listed from the outer port inward. Sensitivity is how far a reflection moves "
        f"when that part alone is off by {off}; the limit is "
        f"{10 ** (design.limit_db / 20):.3g}."
    )
    table = Table(*without_empty_columns(header, rows))
    return Section("Parts and yield", [Facts(facts), table, Note(note)])


def _band(design: Design) -> str:
    if design.band_edges_hz is None:
        return "unknown, since the data has one frequency only"
    if not design.bandwidth_hz:
        return f"none: a port is above {design.limit_db:g} dB at the design frequency"
    low, high = (format_frequency(edge, 4) for edge in design.band_edges_hz)
    width = format_frequency(design.bandwidth_hz, 3)
    share = design.bandwidth_hz / design.frequency_hz
    return f"all ports under {design.limit_db:g} dB from {low} to {high}: {width} ({share:.1%})"


def _stock(design: Design) -> str:
    stock = design.stock
    if not any(element.lumped for network in design.networks for element in network.elements):
        return "lossless lines and stubs" if any(n.elements for n in design.networks) else "none"
    if stock.library:
        return "from a library of two-port files"
    words = [f"{stock.series} values" if stock.series else "exact values"]
    for kind, q in (("inductors", stock.q_inductor), ("capacitors", stock.q_capacitor)):
        words.append(f"{kind} of Q {q:g}" if q else f"lossless {kind}")
    return ", ".join(words)
