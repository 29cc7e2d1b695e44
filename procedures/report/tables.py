"""Results in words and table cells, the same in the terminal and in the report."""

from collections.abc import Sequence

from scm_lab.specs import Figure, Outcome
from scm_lab.specs.outcomes import format_value
from scm_lab.specs.paths import fell
from scm_lab.units import format_frequency
from scm_lab.verification.results import Batch, PortResult, Result, Verification

Cells = tuple[list[str], list[list[str]]]

VERDICTS = {True: "PASS", False: "FAIL", None: ""}


def format_level(level_db: float | None, sign: str = "") -> str:
    """Return a level without its unit; below −100 dB the digits tell only of noise or rounding."""
    if level_db is None:
        return ""
    return "< -100" if level_db < -100 else f"{level_db:{sign}.2f}"


def format_detuning(detuning_hz: float | None, frequency_hz: float) -> str:
    """Return a detuning such as `+12.3 MHz (+0.25%)`."""
    if detuning_hz is None:
        return "cannot be told"
    if abs(detuning_hz) < 1e-6 * frequency_hz:
        return "none"
    sign = "+" if detuning_hz > 0 else ""
    share = detuning_hz / frequency_hz
    percentage = f"{share:+.2%}" if abs(share) >= 1e-4 else "under 0.01%"
    return f"{sign}{format_frequency(detuning_hz, 3)} ({percentage})"


def summary(result: Verification | Batch) -> str:
    """Return the reason for the verdict in one sentence."""
    if isinstance(result, Batch):
        good = sum(unit.passed for unit in result.units)
        unusable = sum(unit.verification is None for unit in result.units)
        text = f"{good} of {len(result.units)} units pass: yield {result.yield_fraction:.1%}"
        return text + (f"; {unusable} could not be used" if unusable else "")
    tightest = _tightest(result)
    if result.passed:
        unguarded = [p.parameter for p in result.transmissions if p.passed is None and fell(p)]
        return (
            f"every limit is met {result.where}; "
            f"the smallest margin is {result.margin_db:.2f} dB, on {tightest}"
            + (f"; but {unguarded[0]} fell, and has no limit" if unguarded else "")
        )
    judged = sum(item.passed is not None for item in result.results)
    return (
        f"{len(result.failures)} of {judged} limits missed {result.where}; "
        f"the worst is {tightest}, by {-result.margin_db:.2f} dB"
    )


def requirement_table(outcomes: Sequence[Outcome]) -> Cells:
    """Return a row for each requirement."""
    rows = [
        [
            item.text,
            format_value(item.worst, item.unit),
            "" if item.entry is None or item.entry.startswith(item.quantity) else item.entry,
            "" if item.worst_hz is None else format_frequency(item.worst_hz),
            format_value(item.margin, item.unit, "+"),
            "NOT JUDGED" if item.worst is None else VERDICTS[item.passed],
            item.note or "",
        ]
        for item in outcomes
    ]
    header = ["Requirement", "Worst", "Set by", "At", "Margin", "Result", "Note"]
    return without_empty_columns(header, rows)


def figure_table(figures: Sequence[Figure]) -> Cells:
    """Return a row for each figure: its worst value over the bands, at each stage."""
    rows = [
        [
            item.quantity,
            item.meaning,
            *(
                format_value(value, item.unit)
                for value in (item.before, item.predicted, item.after)
            ),
            item.note or "",
        ]
        for item in figures
    ]
    return without_empty_columns(
        ["Figure", "Meaning", "Before", "Predicted", "After", "Note"], rows
    )


def level_table(verification: Verification, results: Sequence[Result]) -> Cells:
    """Return a row for each result, with only the columns that hold something."""
    header = ["Parameter", "Before dB", "Predicted dB", "After dB", "Limit dB", "Margin dB"]
    rows = [
        [
            item.parameter,
            *map(format_level, (item.before_db, item.predicted_db, item.after_db)),
            format_limit(item),
            format_level(item.margin_db, "+"),
            format_frequency(item.worst_hz) if verification.band_hz else "",
            VERDICTS[item.passed],
        ]
        for item in results
    ]
    return without_empty_columns([*header, "Worst at", "Result"], rows)


def unit_table(batch: Batch) -> Cells:
    """Return a row for each unit. Errors are too long for a cell: see `unit_errors`."""
    rows = []
    for unit in batch.units:
        found = unit.verification
        if found is None:
            rows.append([unit.name, "", "", "unusable file", "", VERDICTS[False]])
            continue
        rows.append(
            [
                unit.name,
                format_level(max(port.after_db for port in found.ports)),
                format_level(found.margin_db, "+"),
                _tightest(found),
                format_detuning(found.detuning_hz, found.frequency_hz),
                VERDICTS[found.passed],
            ]
        )
    header = ["Unit", "Worst port dB", "Margin dB", "Set by", "Detuning", "Result"]
    return without_empty_columns(header, rows)


def unit_errors(batch: Batch) -> list[str]:
    """Return why each unusable file is so, each with the unit's name."""
    errors = [(unit.name, unit.error) for unit in batch.units if unit.error]
    return [error if name in error else f"{name}: {error}" for name, error in errors]


def _tightest(verification: Verification) -> str:
    margin = verification.margin_db
    return next(item.parameter for item in verification.results if item.margin_db == margin)


def format_limit(result: Result) -> str:
    """Return a limit with its sense, such as `max -15`."""
    if result.limit_db is None:
        return ""
    return f"{'max' if isinstance(result, PortResult) else 'min'} {result.limit_db:g}"


def without_empty_columns(header: list[str], rows: list[list[str]]) -> Cells:
    """Return a table with only the columns that hold something."""
    keep = [k for k in range(len(header)) if any(row[k] for row in rows)]
    return [header[k] for k in keep], [[row[k] for k in keep] for row in rows]
