"""`retune`: from the measurement of a built design to the design to build next."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import skrf

from scm_lab.core.arrays import BoolArray
from scm_lab.core.networks import describe, is_simulated
from scm_lab.errors import InputError
from scm_lab.files.reading import NetworkLike
from scm_lab.files.selection import Selection
from scm_lab.specs.response import Response
from scm_lab.storage import PathLike
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import respond
from scm_lab.synthesis.parts.elements import UNITS, Element
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.retuning import doubts
from scm_lab.synthesis.retuning.builds import Round, read_rounds
from scm_lab.synthesis.retuning.correction import Correction, part_scales
from scm_lab.synthesis.retuning.fitting import NOTABLE_MISFIT, Fit
from scm_lab.synthesis.retuning.learning import fit_board, fit_parts, joint_doubt
from scm_lab.synthesis.retuning.model import MAX_WHOLE_PORTS
from scm_lab.synthesis.retuning.outlook import band_judge, blurred, expect, level_db
from scm_lab.synthesis.retuning.result import Retune, RetunedPart
from scm_lab.synthesis.retuning.second_design import SecondDesign
from scm_lab.verification.detuning import detuning_hz

_log = logging.getLogger(__name__)

_MAX_MISFIT_OF_PARTS, _MAX_MISFIT_OF_BOARD = 0.08, 0.12
_ODD_ERROR, _MAX_RIVAL_PORTS = 0.12, 4
"""Parts that seem further off than this may be standing in for the board."""
_CARRIED = ("misfit", "board-ambiguous", "board-not-parts", "connector", "device-hidden")
_SPREAD, _MIN_SPREAD = 0.75, 0.005
"""The standard deviation of a part's error: as a share of its tolerance, and at the least."""


def retune(
    design: Design | PathLike | Sequence[Design | PathLike],
    before: NetworkLike | Sequence[NetworkLike],
    after: NetworkLike | Sequence[NetworkLike],
    *,
    learn_board: bool = False,
    select: Selection = None,
) -> Retune:
    """Find out why a built design differs from its prediction, and what to build instead.

    Parameters
    ----------
    design
        The design that was built, or its folder.
    before, after
        The bare device and the device behind its networks, or their files.
    learn_board
        Without it only the parts are blamed, and corrected on the assumption that each keeps its
        relative error. With it the board's lines, pads, vias and traces are fitted too, and the
        design is made again on that board. `after` may then be a list of builds of one layout,
        with one `design` and `before` for all or a list of each; the last build is corrected.
    select
        Which block of each file, if there are several: `"Vg=-2"`.

    Examples
    --------
    >>> from scm_lab import builtin_device, predict
    >>> from scm_lab.synthesis import build
    >>> antenna = builtin_device("two-band")
    >>> made = predict(antenna, "series 4.7pF, shunt 12nH", "900 MHz")
    >>> built = build(made, antenna, board={"device_line": "80 ps"})
    >>> result = retune(made, antenna, built, learn_board=True)
    >>> round(result.board[0].device_line.delay_s * 1e12)
    80
    """
    rounds = read_rounds(design, before, after, select=select)
    for one in rounds:
        _check(one, len(rounds), learn_board)
    result = _learn_board(rounds) if learn_board else _blame_parts(rounds[0])
    simulated = any(one.design.simulated or is_simulated(one.before, one.after) for one in rounds)
    notes = [note for one in rounds for note in (*one.notes, *doubts.other_device(one))]
    notes += result.warnings
    if result.usable:
        notes += [*doubts.hidden_device(rounds[-1]), *doubts.about_outcome(result)]
    result = replace(result, simulated=simulated, warnings=tuple(dict.fromkeys(notes)))
    # The design is read without this result too, so it carries the doubts about its prediction.
    carried = [note for note in result.notices if note.code in _CARRIED and result.usable]
    carried += doubts.about_prediction(result) if learn_board else ()
    corrected = replace(
        result.corrected, simulated=simulated, warnings=(*result.corrected.warnings, *carried)
    )
    return replace(result, corrected=corrected)


def refusal(
    design: Design, before: skrf.Network, after: skrf.Network, *, learn_board: bool = False
) -> str | None:
    """Return why `retune` would refuse these measurements, or None. It takes no fit."""
    try:
        _check(Round.of(design, before, after), 1, learn_board)
    except InputError as error:
        return str(error)
    return None


def _check(one: Round, builds: int, learn_board: bool) -> None:
    if builds > 1 and not learn_board:
        raise InputError("several builds share only their board; add --learn-board, or give one")
    if one.looks_swapped:
        raise InputError(
            f"{describe(one.after)} is the bare device that the design was made for, and "
            f"{describe(one.before)} is not; exchange before and after"
        )
    if one.looks_unbuilt:
        raise InputError(
            f"{describe(one.after)} looks like the device without its networks; give the "
            "measurement with the parts fitted"
        )
    if learn_board and one.bound.ports > MAX_WHOLE_PORTS:
        raise InputError(f"a board can be learnt for up to {MAX_WHOLE_PORTS} ports")
    if not learn_board and one.design.circuit.part_count == 0:
        raise InputError("the design has no parts, so there is nothing to retune but its board")


def _blame_parts(one: Round) -> Retune:
    _log.info("fitting the parts to %s", describe(one.after))
    fit, old = fit_parts(one.window(), one.design.frequency_hz), one.design.circuit
    if fit.misfit >= _MAX_MISFIT_OF_PARTS:
        return _unusable(one, fit, doubts.unexplained(fit.misfit, learnt=False))
    _log.info("correcting the values")
    correction, notes = Correction(one, fit), []
    futures, disputed = [correction.future()], np.zeros(len(old.elements), bool)
    if correction.ordered is old:
        futures = [one.bound.response(one.after)]
    elif rival := _rival_board(one, fit):
        if dead := doubts.dead_ports(rival):
            return _unusable(one, fit, dead)
        judge = band_judge(one, one.before, correction.ordered)
        now, then = (
            judge.response(rival.model.circuit(rival.x, circuit, 0))
            for circuit in (old, correction.ordered)
        )
        was_db, reached_db = (float(level_db(one.bound, each)) for each in (now, then))
        if reached_db > expect(one, futures)[0] + 1:
            notes.append(doubts.blame_board(reached_db, helps := reached_db < was_db - 3))
            if not helps:
                return _unusable(one, fit, notes[0])
        futures.append(blurred(judge, then, rival.misfit))
        if fit.misfit > NOTABLE_MISFIT:
            disputed = np.abs(np.log(part_scales(fit) / part_scales(rival))) > doubts.MAX_DOUBT
    rows = _rows(one, fit, correction.ordered, correction.trimmed, disputed)
    result = _result(one, fit, rows, correction.corrected(), futures)
    return replace(result, warnings=(*notes, *doubts.about_values(result, one, fit)))


def _rival_board(one: Round, parts: Fit) -> Fit | None:
    """Return a board that explains the whole sweep as well, if the parts' account is suspect."""
    odd = np.abs(np.log(part_scales(parts))).max() > _ODD_ERROR
    if one.bound.ports > _MAX_RIVAL_PORTS or not (odd or parts.misfit > NOTABLE_MISFIT):
        return None
    rival = _fit_board([one])[0]
    build = rival.model.builds[0]
    parts_rms = np.sqrt(np.mean(np.abs(respond(build.device, parts.built).s - build.measured) ** 2))
    return rival if rival.rms < min(1.2 * parts_rms + 1e-3, _MAX_MISFIT_OF_BOARD) else None


def _fit_board(rounds: Sequence[Round]) -> list[Fit]:
    _log.info("fitting the board and the parts of %d build(s)", len(rounds))
    spreads = [np.maximum(_SPREAD * one.tolerances, _MIN_SPREAD) for one in rounds]
    return fit_board([one.wide() for one in rounds], spreads, rounds[-1].design.frequency_hz)


def _learn_board(rounds: Sequence[Round]) -> Retune:
    one, fits = rounds[-1], _fit_board(rounds)
    fit, model = fits[0], fits[0].model
    if dead := doubts.dead_ports(fit):
        return _unusable(one, fit, dead)
    if fit.misfit >= _MAX_MISFIT_OF_BOARD:
        return _unusable(one, fit, doubts.unexplained(fit.misfit, learnt=True))
    _log.info("designing again on the learnt board")
    second = SecondDesign(one, fits)
    corrected = second.corrected()
    trimmed = None if corrected.stock.discrete else corrected.circuit
    rows = _rows(one, fit, corrected.circuit, trimmed)
    spread = list(zip(model.unknowns, joint_doubt(fits).tolist(), strict=True))
    result = replace(
        _result(one, fit, rows, corrected, second.futures()),
        board=corrected.board,
        board_uncertainty=tuple(
            {unknown.name: doubt for unknown, doubt in spread if unknown.port == port}
            for port in range(len(model.boards))
        ),
    )
    return replace(result, warnings=tuple(doubts.about_board(result, second)))


def _unusable(one: Round, fit: Fit, reason: str) -> Retune:
    old = one.design.circuit
    rows = _rows(one, fit, old, old, disputed=True)
    return replace(_result(one, fit, rows, one.design, []), warnings=(reason,))


def _result(
    one: Round,
    fit: Fit,
    rows: Sequence[RetunedPart],
    corrected: Design,
    futures: Sequence[Response],
) -> Retune:
    design = one.design
    expected_db, requirements = expect(one, futures) if futures else (None, ())
    return Retune(
        frequency_hz=design.frequency_hz,
        detuning_hz=detuning_hz(one.after, design.frequency_hz, design.predicted_network),
        usable=bool(futures),
        measured_db=float(level_db(one.bound, one.bound.response(one.after))),
        expected_db=expected_db,
        misfit=fit.misfit,
        rows=tuple(rows),
        corrected=corrected,
        simulated=False,
        warnings=(),
        requirements=requirements,
    )


def _rows(
    one: Round,
    fit: Fit,
    ordered: Circuit,
    trimmed: Circuit | None,
    disputed: BoolArray | bool = False,
) -> list[RetunedPart]:
    """Return a row for each part of the last build. A `disputed` value counts as unknown."""
    scales, last = part_scales(fit), len(fit.model.builds) - 1
    disputed = np.broadcast_to(disputed, scales.shape)
    doubt = dict(zip((unknown.part for unknown in fit.model.unknowns), fit.doubt, strict=True))

    def successor(circuit: Circuit | None, old: Element) -> Element | None:
        alike = (e for e in (circuit.named().elements if circuit else ()) if e.place == old.place)
        return next((element for element in alike if element.name == old.name), None)

    rows = []
    for k, (port, _, old) in enumerate(one.design.positions()):
        if old.fitted:
            new, exact = successor(ordered, old), successor(trimmed, old)
            known = doubt[last, k] <= doubts.MAX_DOUBT and not disputed[k]
            rows.append(
                RetunedPart(
                    port=port,
                    name=old.name,
                    unit=UNITS[old.kind],
                    designed=old.value,
                    built=float(old.value * scales[k]) if known else math.nan,
                    uncertainty=float(doubt[last, k]) if known else math.nan,
                    corrected=new.value if new else math.nan,
                    exact=exact.value if exact else math.nan,
                    part=new.part.name if new and new.part else "",
                )
            )
    return rows
