"""What the user should know about a correction."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from scm_lab.core.batched import diagonal
from scm_lab.core.networks import describe
from scm_lab.errors import Notice
from scm_lab.specs.outcomes import format_value
from scm_lab.synthesis.circuit.response import respond
from scm_lab.synthesis.retuning.builds import Round
from scm_lab.synthesis.retuning.fitting import NOTABLE_MISFIT, Fit
from scm_lab.synthesis.retuning.learning import apart, joint_doubt
from scm_lab.synthesis.retuning.result import Retune
from scm_lab.synthesis.retuning.second_design import SecondDesign
from scm_lab.text import listed
from scm_lab.units import format_frequency

MAX_DOUBT = 0.05
"""A part's value counts as known if it is fixed within this fraction."""
BOARD_NUMBERS = {
    "device_line_s": ("device_line", 1e-12, "ps"),
    "feed_line_s": ("feed_line", 1e-12, "ps"),
    "pad_f": ("pad", 1e-12, "pF"),
    "via_h": ("via", 1e-9, "nH"),
    "trace_h": ("trace", 1e-9, "nH"),
}
_OTHER_DEVICE, _WRONG_PART, _NOTABLE_LAUNCH, _NOTABLE_DB = 0.02, 1.5, 0.02, 2.0
_DEAD, _DEAD_MISFIT, _DEAD_POINTS, _HIDDEN = 0.75, 0.015, 9, 0.9
_LOOSE_DEGREES, _LOOSE_SHARE = 10.0, 0.5
"""A delay is not fixed if its doubt is this phase, another number if this share of its prior."""
_FAULTS = "look for a missing part, a bad joint, swapped ports or another device"
_LEARN = "`--learn-board` fits the board too"


def format_number(name: str, value: float | None, doubt: float) -> str:
    """Return one of a board's numbers and its uncertainty, such as `72.7 ± 1.2 ps`."""
    _, scale, unit = BOARD_NUMBERS[name]
    digits = 1 if unit == "ps" else 3
    start = "±" if value is None else f"{value / scale:.{digits}f} ± "
    return f"{start}{max(doubt / scale, 10**-digits):.{digits}f} {unit}"


def other_device(one: Round) -> Iterator[Notice]:
    """Warn if the bare device is not the one that the design was made for."""
    at = one.design.frequency_hz
    moved = one.design.distance_from(one.before)
    if moved > _OTHER_DEVICE:
        yield Notice(
            "other-device",
            f"{describe(one.before)} differs by {moved:.2g} from the device that the design was "
            f"made for, at {format_frequency(at)}",
        )


def dead_ports(fit: Fit) -> Notice | None:
    """Name the ports that reflect everything, with less shape than the fit needs to give them.

    A fit can bend a board until it nearly passes for an open joint, and would then be believed.
    """
    build = fit.model.builds[-1]
    axis, measured = build.device.frequency_hz, np.abs(diagonal(build.measured))
    if fit.misfit < _DEAD_MISFIT or len(axis) < _DEAD_POINTS:
        return None
    powers = np.vander((axis - axis.mean()) / np.ptp(axis), 3)
    trend = powers @ np.linalg.lstsq(powers, measured)[0]
    fitted = np.abs(diagonal(respond(build.device, fit.built).s))
    flat = np.linalg.norm(trend - measured, axis=0) < np.linalg.norm(fitted - measured, axis=0) / 3
    if not (ports := (np.flatnonzero(flat & (measured.min(axis=0) > _DEAD)) + 1).tolist()):
        return None
    return Notice(
        "dead-port",
        f"at port{'s' * (len(ports) > 1)} {listed(ports)} nearly everything is reflected, with no "
        "sign of the device, so no correction is proposed; look for an open joint, a short or a "
        "loose cable, or sweep wider",
    )


def hidden_device(one: Round) -> Iterator[Notice]:
    """Warn of ports that never take power in: a board can explain that, and so can a fault."""
    least = np.abs(diagonal(one.after.s)).min(axis=0)
    if ports := (np.flatnonzero(least > _HIDDEN) + 1).tolist():
        yield Notice(
            "device-hidden",
            f"at port{'s' * (len(ports) > 1)} {listed(ports)} nearly everything is reflected over "
            "the whole sweep, as by an open joint or a short; rule those out before ordering parts",
        )


def unexplained(misfit: float, learnt: bool) -> Notice:
    """Say why nothing is proposed."""
    what = "no board with these parts explains" if learnt else "no values of these parts explain"
    return Notice(
        "unexplained",
        f"{what} the measurement (S is off by {misfit:.2g} rms), so no correction is proposed; "
        + (f"check the parts' order, and {_FAULTS}" if learnt else f"{_LEARN}, or {_FAULTS}"),
    )


def blame_board(level_db: float, helps: bool) -> Notice:
    """Say that a board explains the measurement too, and what the correction then gives."""
    outcome = "" if helps else ", so none is proposed"
    return Notice(
        "board-not-parts",
        "the board's lines and parasitics explain the measurement better than the parts do, and "
        f"on such a board a correction of the values reaches only {level_db:.1f} dB{outcome}; "
        "use `--learn-board`",
    )


def about_values(result: Retune, one: Round, fit: Fit) -> Iterator[Notice]:
    """Yield the doubts about corrected values on the design's own board."""
    if result.misfit > NOTABLE_MISFIT:
        yield Notice(
            "misfit",
            f"other values explain the measurement only in part (S is off by {result.misfit:.2g} "
            "rms): parasitics, the calibration or the device itself differ from the design, so "
            f"the correction may fall short of what is expected; {_LEARN}",
        )
    if unknown := [row.name for row in result.rows if math.isnan(row.built)]:
        yield Notice(
            "part-not-fixed",
            f"the data does not tell the built value of {listed(unknown, 9)} within "
            f"{MAX_DOUBT:.0%}; the correction rests on the parts' joint effect, and a wider or "
            "quieter sweep may tell them apart",
        )
    if one.design.stock.discrete and any(row.corrected != row.designed for row in result.rows):
        yield Notice(
            "new-tolerance",
            "a replaced part brings its own tolerance, so the correction holds only for errors "
            "that repeat, such as those of the layout",
        )
    added_s = (fit.model.values(fit.x) - fit.model.values(0 * fit.x))[
        fit.model.columns("feed_line_s")
    ]
    for plus, minus in one.bound.pairs:
        if (degrees := abs(added_s[plus - 1] - added_s[minus - 1]) * 360 * result.frequency_hz) > 3:
            yield Notice(
                "unequal-leads",
                f"the lines outside the networks of ports {plus} and {minus} differ by "
                f"{degrees:.0f}°, which is not corrected; de-embed them if they are the "
                "fixture's, or use `--learn-board`",
            )


def about_board(result: Retune, second: SecondDesign) -> Iterator[Notice]:
    """Yield the doubts about a learnt board."""
    fit = second.fits[0]
    if result.misfit > NOTABLE_MISFIT:
        yield Notice(
            "misfit",
            f"the board explains the measurement only in part (S is off by {result.misfit:.2g} "
            "rms), so its numbers are effective ones and the new design may fall short of its "
            "prediction; check that the parts are fitted as designed, and give the next build too",
        )
    yield from _loose_numbers(second.fits)
    yield from _flaws(fit)
    flawed_db = second.level_if_flawed_db()
    if flawed_db is not None and flawed_db > (result.expected_db or 0) + _NOTABLE_DB:
        yield Notice(
            "lines-assumed",
            "the data cannot rule out a line with some loss or another impedance, or a bond wire; "
            f"the new design could then be counted on for {flawed_db:.1f} dB only, and a third "
            "round with both builds would tell",
        )
    stock = second.brief.stock
    for kind, name, q in (
        ("L", "inductor", stock.q_inductor),
        ("C", "capacitor", stock.q_capacitor),
    ):
        if kind in second.lossier_kinds:
            found = f"a Q of about {q:.0f}" if q and q < 1000 else "next to no loss"
            yield Notice(
                "other-q",
                f"the {name}s act as if they had {found}, and the new design assumes that; set "
                f"q_{name} in the next job",
            )
    if result.expected_db is not None and result.expected_db > result.measured_db:
        yield Notice(
            "no-gain",
            f"the new design cannot be counted on to beat the {result.measured_db:.1f} dB that "
            "was measured",
        )


def about_outcome(result: Retune) -> Iterator[Notice]:
    """Yield the parts that look wrong, and the requirements that may still be missed."""
    rows = result.rows
    if far := [r.name for r in rows if abs(math.log(r.built / r.designed)) > math.log(_WRONG_PART)]:
        text = f"{listed(far, 9)}: too far from the design for a tolerance; check for a wrong part"
        yield Notice("wrong-part", text)
    missed = [
        f"{row.text} (expect {format_value(row.expected, row.unit)})"
        for row in result.requirements
        if not row.passed
    ]
    stated = {row.text for row in result.requirements}
    missed += [o.text for o in result.corrected.requirements if not o and o.text not in stated]
    if missed:
        verb = "may miss" if result.corrected.passed else "misses"
        yield Notice("still-missed", f"the corrected design {verb} {listed(missed, 5)}")


def about_prediction(result: Retune) -> Iterator[Notice]:
    """Warn the reader of the new design alone, if its prediction is better than a build will be."""
    expected_db = result.expected_db
    if expected_db is not None and expected_db > result.corrected.worst_db + _NOTABLE_DB:
        yield Notice(
            "board-learnt",
            "the prediction takes the learnt board and the parts as exact; of a build, count on a "
            f"reflectance of {expected_db:.1f} dB",
        )


def _flaws(fit: Fit) -> Iterator[Notice]:
    model, values = fit.model, fit.model.values(fit.x)
    if not (columns := model.columns("launch")):
        return
    yield Notice(
        "line-quality",
        "the five numbers alone do not explain the measurement, so the lines' impedance and loss "
        "were fitted too; they may stand in for something else, and the new design may then fall "
        "short",
    )
    for port, k in enumerate(columns, 1):
        if abs(values[k]) > max(fit.doubt[k], _NOTABLE_LAUNCH):
            yield Notice(
                "connector",
                f"something outside the board of port {port}, such as a connector, reflects about "
                f"{20 * math.log10(abs(values[k]) / 2):.0f} dB; what is expected allows for it, "
                "but the new design does not cancel it, so de-embed it if it is the fixture's",
            )


def _loose_numbers(fits: Sequence[Fit]) -> Iterator[Notice]:
    model, loose = fits[0].model, []
    for unknown, doubt in zip(model.unknowns, joint_doubt(fits).tolist(), strict=True):
        delay = unknown.name.endswith("_s")
        most = _LOOSE_DEGREES / 360 / model.frequency_hz if delay else _LOOSE_SHARE * unknown.spread
        if unknown.port is not None and doubt > most:
            name = BOARD_NUMBERS[unknown.name][0]
            where = f" of port {unknown.port + 1}" * (len(model.boards) > 1)
            loose.append(f"{name}{where} ({format_number(unknown.name, None, doubt)})")
    if loose:
        yield Notice(
            "board-not-fixed",
            f"the data does not fix {listed(loose, 8)}, so the table holds a likely value there; "
            "a wider sweep, or a second build with other parts, tells more",
        )
    rivals = [
        listed([f"{board.device_line.delay_s * 1e12:.0f}" for board in other.built.boards], 8)
        for other in fits[1:]
        if apart(model, other.x, fits[0].x)
    ]
    if rivals:
        yield Notice(
            "board-ambiguous",
            f"a board with {', or with '.join(rivals)} ps of device line fits about as well; what "
            "is expected holds for each, and a wider sweep or a second build tells them apart",
        )
