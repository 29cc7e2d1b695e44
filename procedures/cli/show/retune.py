"""A correction as text."""

import math
from typing import TYPE_CHECKING

from scm_lab.procedures.cli.output import Output, simulated_label
from scm_lab.text import format_db as level
from scm_lab.units import format_quantity

if TYPE_CHECKING:
    from scm_lab.synthesis import Retune


def show_retune(out: Output, result: "Retune") -> None:
    """Print the detuning, the parts as designed, as built and as corrected, and what to expect."""
    from scm_lab.procedures.report.tables import format_detuning

    def value(number: float, unit: str) -> str:
        return f"{number:.2f}°" if unit == "deg" else format_quantity(number, unit)

    detuning = format_detuning(result.detuning_hz, result.frequency_hz)
    out.line(f"Detuning{simulated_label(result.simulated)}: {detuning}")
    if result.expected_db is None:
        out.line(f"Worst port: {level(result.measured_db)} as measured; no correction is proposed")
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
        f"Worst port: {level(result.measured_db)} as measured; about {result.expected_db:.0f} dB "
        "expected, if each part keeps its relative error"
    )
