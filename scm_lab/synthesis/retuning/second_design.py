"""Designing again on a board that was learnt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scm_lab.core.arrays import ComplexArray
from scm_lab.errors import NoMatchError
from scm_lab.specs.bands import in_bands
from scm_lab.specs.response import Response
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.designer import redesign
from scm_lab.synthesis.parts.board import LINES, Board
from scm_lab.synthesis.parts.tolerances import as_tolerance
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.retuning.builds import Round
from scm_lab.synthesis.retuning.correction import explaining_device, finished, with_losses
from scm_lab.synthesis.retuning.fitting import Fit
from scm_lab.synthesis.retuning.learning import with_flaws
from scm_lab.synthesis.retuning.outlook import (
    allowance,
    band_judge,
    blurred,
    draw_count,
    expect,
    level_db,
    merit,
)

_NOTABLE_LOSS = 0.003
_DECIMALS = {"pad_f": 17, "via_h": 14, "trace_h": 14}
_WORTH_DB, _DEEP_ENOUGH, _MAX_OPTIONS = 0.3, 0.03, 16
_DRAWN_PAIRS = 3
_SPOILT_DB, _GOOD_DB, _SPARE_DB = 2.0, 22.0, 0.5


@dataclass(frozen=True, eq=False)
class SecondDesign:
    """The last round, and the `fits` of its board: the likeliest first."""

    one: Round
    fits: Sequence[Fit]

    @cached_property
    def lossier_kinds(self) -> str:
        """The kinds of part, of `LC`, whose Q is clearly not what the design assumed."""
        fit = self.fits[0]
        clear = np.abs(fit.model.values(fit.x)) > np.maximum(1.5 * fit.doubt, _NOTABLE_LOSS)
        return "".join(kind for kind in "LC" if clear[fit.model.columns(kind)].any())

    @cached_property
    def brief(self) -> Design:
        """The first design, on the learnt board and with the Q that was found."""
        old, fit = self.one.design, self.fits[0]
        stock = with_losses(old.stock, fit, self.lossier_kinds)
        return replace(old, board=tuple(map(_rounded, fit.built.boards)), stock=stock)

    @cached_property
    def ordered(self) -> Circuit:
        """The search's choice, unless a runner-up is clearly the better one to build.

        The best circuit on paper is often one that a small error in a part or the board spoils.
        """
        before = self.one.before
        try:
            first, *others = redesign(before, self.brief)[:_MAX_OPTIONS]
        except NoMatchError:
            return self.brief.circuit
        nominal = self._on_paper(first)
        hoped = float(merit(self.one.bound, nominal, _DEEP_ENOUGH))
        best = (self._sure_merit(first) + _WORTH_DB, first)
        if best[0] >= hoped:
            return first
        others += redesign(before, self.brief, keep_topology=True)
        best = self._best(best, others, nominal)
        if best[0] < min(hoped - _SPOILT_DB, _GOOD_DB) and (brief := self._for_yield(nominal)):
            sure = redesign(before, brief, other_boards=self._other_boards())
            best = self._best(best, sure[:_MAX_OPTIONS], nominal)
        return best[1]

    def corrected(self) -> Design:
        """Return the design for parts that are as labelled."""
        return finished(self.brief, self.one.before, self.ordered)

    def futures(self) -> list[Response]:
        """Return batches of what the VNA may show: one for each account of the measurement."""
        futures = [self._future(fit, self.ordered, allowance(fit)) for fit in self.fits]
        if not (fit := self.fits[0]).explained:
            # A mismatched build hides what a matched one shows, so blame the device's side too.
            judge = band_judge(self.one, explaining_device(self.one, fit), self.ordered)
            response = judge.response(self.ordered)
            futures.append(blurred(judge, response, fit.misfit, _launches(fit, response)))
        return futures

    def level_if_flawed_db(self) -> float | None:
        """Return the level to count on with any lines that the data allows, if none were fitted."""
        if self.fits[0].model.columns("launch"):
            return None
        fit = with_flaws(self.fits[0])
        return expect(self.one, [self._future(fit, self.ordered, allowance(fit))])[0]

    def _on_paper(self, circuit: Circuit) -> Response:
        judge = band_judge(self.one, self.one.before, circuit)
        return judge.response(circuit, needs={*self.one.bound.needs, "accepted"})

    def _best(
        self, best: tuple[float, Circuit], others: Sequence[Circuit], nominal: Response
    ) -> tuple[float, Circuit]:
        """Loss steadies any match, so a circuit that burns more than the search's choice is out."""
        least = self._burnt_db(nominal) + _SPARE_DB
        frugal = (c for c in others if self._burnt_db(self._on_paper(c)) <= least)
        return max([best, *((self._sure_merit(c), c) for c in frugal)], key=lambda pair: pair[0])

    def _burnt_db(self, response: Response) -> float:
        """Return the worst share of the power that enters a port and is lost in the networks."""
        assert response.accepted is not None
        entering = 1 - (np.abs(response.s) ** 2).sum(axis=-2)
        rows = in_bands(response.frequency_hz, self.one.bound.bands)
        kept = np.clip(1 - (entering - response.accepted)[rows], 1e-9, None)
        return float(-10 * np.log10(kept.min(initial=1)))

    def _for_yield(self, nominal: Response) -> Design | None:
        """Return the job of meeting a slightly worse match surely, if the aim is a match."""
        spec = self.brief.spec
        if spec.wants_yield:
            return self.brief
        aims = spec.goals or [item for item in spec.requirements if item.asks_for_match]
        if not aims or not all(item.asks_for_match and not item.bands for item in aims):
            return None
        limit_db = max(float(level_db(self.one.bound, nominal)) + 3, -_GOOD_DB)
        names = (re.sub("return_loss|vswr", "reflectance", item.quantity.name) for item in aims)
        limits = [f"{name} <= {limit_db:.2f} dB" for name in names]
        spec = replace(spec, require=(*spec.require, *limits), minimise=(), maximise=("yield",))
        return replace(self.brief, spec=spec)

    def _other_boards(self) -> tuple[tuple[Board, ...], ...]:
        """Return boards that fit too: the other minima, and draws on both sides of the best."""
        fit = self.fits[0]
        steps = np.random.default_rng(0).normal(size=(_DRAWN_PAIRS, len(fit.x))) @ fit.scatter
        points = [*(other.x for other in self.fits[1:3]), *(fit.x + steps), *(fit.x - steps)]
        return tuple(fit.model.built(x)[-1].boards for x in points)

    def _sure_merit(self, circuit: Circuit) -> float:
        """Return the mean merit of the imagined builds, on the board that is worst for them."""
        futures = (self._future(fit, circuit, 0) for fit in self.fits)
        return min(float(merit(self.one.bound, each, _DEEP_ENOUGH).mean()) for each in futures)

    def _future(self, fit: Fit, circuit: Circuit, size: float) -> Response:
        """Imagine builds on the boards that the fit allows, of parts with errors of their own."""
        design, judge = self.one.design, band_judge(self.one, self.one.before, circuit)
        # The fit's losses are counted from the Q of the first design.
        q = {"L": design.stock.q_inductor, "C": design.stock.q_capacitor}
        circuit = circuit.with_elements(replace(e, q=q.get(e.kind)) for e in circuit.elements)
        rng, count = np.random.default_rng(0), draw_count(judge)
        widths = as_tolerance(design.yield_estimate.tolerances).fractions(circuit.elements)
        scales = 1 + widths * rng.uniform(-1, 1, (count, len(widths)))
        response = judge.response(fit.model.circuit(fit.x, circuit), scales)
        # Linear in the draws: the boards that fit lie along a curve, and straight steps leave it.
        slopes = fit.model.linearised(fit.x, judge.device, circuit, z0=judge.faced)[1]
        moves = slopes @ (rng.normal(size=(count, len(fit.x))) @ fit.scatter).T
        return blurred(judge, response, size, np.moveaxis(moves, -1, 0) + _launches(fit, response))


def _rounded(board: Board) -> Board:
    """Return the board without the digits that no measurement shows, so that a zero is one."""
    parasitics = {k: round(board.numbers[k], n) for k, n in _DECIMALS.items()}
    for name in LINES:
        line = getattr(board, name)
        ohms, loss_db = round(line.impedance_ohm, 2), round(line.loss_db, 3)
        board = replace(board, **{name: replace(line, impedance_ohm=ohms, loss_db=loss_db)})
    return board.with_numbers(**parasitics)


def _launches(fit: Fit, response: Response) -> ComplexArray:
    """Return what the connectors add to S. They are no part of the board, or of the design."""
    return fit.model.inside_launches(fit.x, response.frequency_hz, response.s, -1) - response.s
