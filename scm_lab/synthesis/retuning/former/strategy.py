"""From the terminations of a match to the networks that are to be built."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.core.batched import diagonal
from scm_lab.core.embedding import lossless_networks
from scm_lab.synthesis.circuit.response import (
    Networks,
    count_parts,
    dissipation_db,
    rescale,
    spread_points,
)
from scm_lab.synthesis.circuit.topologies import (
    PLACES,
    Termination,
    l_sections,
    stub_networks,
    three_element_forms,
)
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.parts.stock import Stock
from scm_lab.synthesis.retuning.former.beam import Option, Search
from scm_lab.synthesis.retuning.former.continuous import (
    flatten_band,
    log_bounds,
    loss_budget,
    matched_exactly,
    port_loads,
    port_losses_db,
)
from scm_lab.synthesis.retuning.former.discrete import pick_values
from scm_lab.synthesis.retuning.former.objective import TIE, Goal
from scm_lab.synthesis.retuning.former.pruning import bare, without_idle_parts

_PHASES = np.radians(np.arange(0.5, 360, 1.0))
_MOST_PHASES = 60
_MOST_RESTARTS = 12
_MOST_RESHAPED = 4
_ROUGH_STEPS, _FINE_STEPS, _POLISHED = 15, 60, 2
_LEAST_EFFECT = 0.03
"""A T or Π with a part that does less than this is an L-section with an absurd value added."""
_SPARE_DB, _SPARE_SHARE = 0.1, 0.1
"""A network may burn this much more than the most frugal one at its port: dB, plus a share."""
_ORDINARY_Q = (50.0, 200.0)
"""Ideal networks that tie are told apart by what they would burn with these parts."""


@dataclass(frozen=True, eq=False)
class Brief:
    """All that the choice depends on. A port whose `need` is below `bare` gets no parts."""

    goal: Goal
    needs: Sequence[Termination]
    stock: Stock
    topologies: tuple[str, ...]
    permittivity: float | None
    bare: float

    def ideal_networks(self, need: Termination) -> list[PortNetwork]:
        """Return a port's exact, lossless networks: those within range, or else the nearest."""
        if abs(need.gamma) <= self.bare:
            return [PortNetwork(need.port, "none", ())]
        families = []
        for topology in self.topologies:
            if topology in PLACES:
                families.append(three_element_forms(need, topology, _PHASES, _LEAST_EFFECT))
            else:
                stubs = topology == "stub"
                families.append(
                    stub_networks(need, self.permittivity) if stubs else l_sections(need)
                )
        found = []
        for family in families:
            within = [network for network in family if self._excess(network) == 0]
            found += [within[i] for i in spread_points(np.arange(len(within)), _MOST_PHASES)]
        if found:
            return found
        nearest: dict[object, PortNetwork] = {}
        for network in sorted((n for family in families for n in family), key=self._excess):
            nearest.setdefault(network.shape, network)
        return list(nearest.values())[:4]

    def _excess(self, network: PortNetwork) -> float:
        return sum(self.stock.excess(element) for element in network.elements)

    def options(self) -> list[list[Option]]:
        """Return each port's ideal networks, with the loss that real parts would give them."""
        gauge = self.stock if self.stock.lossy else Stock(self.goal.frequency_hz, *_ORDINARY_Q)
        options = []
        for need in self.needs:
            networks, at = self.ideal_networks(need), np.array([need.frequency_hz])
            s = np.array(
                [gauge.realise(network).scattering(at, need.z0)[0] for network in networks]
            )
            losses = dissipation_db(s, need.gamma.conjugate())
            for index, network in enumerate(networks):
                if network.topology == "stub":
                    losses[index] = 1e-4 * sum(element.value for element in network.elements)
            options.append(list(map(Option, networks, losses.tolist())))
        return options


def choose(
    brief: Brief, options: list[list[Option]], tick: Callable[[], None]
) -> tuple[PortNetwork, ...]:
    """Return the best networks, letting them burn more only if the limit is not met otherwise."""
    goal, found = brief.goal, []
    for spare in (1.0, 4.0, np.inf) if brief.stock.lossy else (np.inf,):
        networks = _attempt(brief, options, spare, tick)
        worst = goal.worst(networks)
        if goal.band_hz is not None or worst <= goal.limit:
            return networks
        found.append((worst, networks))
    return min(found, key=lambda item: item[0])[1]


def beam_width(ports: int) -> int:
    """Return how many choices the search keeps: fewer where each takes long."""
    return max(2, min(8, 48 // ports))


def _allowed(least_db: FloatArray, spare: float) -> FloatArray:
    return least_db + spare * (_SPARE_DB + _SPARE_SHARE * least_db)


def _attempt(
    brief: Brief, options: list[list[Option]], spare: float, tick: Callable[[], None]
) -> tuple[PortNetwork, ...]:
    goal, stock, width = brief.goal, brief.stock, beam_width(len(options))
    least = [min(own, key=lambda option: option.loss_db) for own in options]
    allowed = _allowed(np.array([option.loss_db for option in least]), spare)
    frugal = [[o for o in own if o.loss_db <= a] for own, a in zip(options, allowed, strict=True)]
    search, restarts = Search(goal, frugal), min(_MOST_RESTARTS, 64 // len(options))
    starts = [search.networks(choice) for choice in search.best(width, restarts=restarts)]
    starts += [search.networks((0,) * len(options)), tuple(option.network for option in least)]
    if not stock.discrete and any(stock.objection(network) for network in starts[0]):
        # Parts that are forced into their range can do more harm than none.
        starts.append(tuple(bare(n) if stock.objection(n) else n for n in starts[0]))
    tick()
    tuned = [
        matched_exactly(goal.point, [stock.realise(network) for network in start], stock)
        for start in dict.fromkeys(starts)
    ]
    if stock.lossy:
        tuned += _reshaped(brief, tuned)
        # Tuning changes the losses, so the budget is drawn up again from exact matches.
        exact = [n for n in tuned if np.abs(goal.reflectance(n)[goal.centre]) <= goal.depth]
        losses = [port_losses_db(goal.point, n) for n in exact or tuned]
        allowed = _allowed(np.min(losses, axis=0), spare)
    if goal.band_hz is not None:
        tuned = _over_band(brief, tuned, allowed)
    elif stock.lossy:
        tuned += _with_fewer_parts(brief, tuned, frugal)
    best = _best(goal, tuned)
    tick()
    if stock.discrete:
        best = _best(goal, pick_values(goal, best, stock, brief.topologies, allowed, width))
    return _best(goal, [without_idle_parts(goal, best, brief.topologies), tuple(map(bare, best))])


def _reshaped(brief: Brief, tuned: list[tuple[PortNetwork, ...]]) -> list[tuple[PortNetwork, ...]]:
    """If none of `tuned` is a match, return better ones with new circuits at the worst ports.

    On a nearly lossless device, loss at one port changes the load at another so much that the
    circuits of the lossless match cannot reach it with any values.
    """
    goal, stock = brief.goal, brief.stock

    def left(networks: Networks) -> FloatArray:
        return np.abs(diagonal(goal.point.behind(networks)))[0]

    best, found = min(tuned, key=lambda networks: left(networks).max()), []
    for _ in range(_MOST_RESHAPED):
        reflectance = left(best)
        index = int(reflectance.argmax())
        load = port_loads(goal.point, best)[index]
        if reflectance[index] <= goal.depth or abs(load) >= 1 or not best[index].elements:
            break
        need = replace(brief.needs[index], s=lossless_networks(load.conj(), np.zeros(())))
        own = sorted(replace(brief, needs=[need]).options()[0], key=lambda option: option.loss_db)
        shapes: dict[object, PortNetwork] = {}
        for option in own:
            shapes.setdefault(option.network.shape, stock.realise(option.network))
        trials = [
            matched_exactly(goal.point, [*best[:index], new, *best[index + 1 :]], stock)
            for new in list(shapes.values())[:_MOST_RESHAPED]
        ]
        # They are in order of loss, so the first match is the most frugal one.
        best = min(trials, key=lambda networks: max(left(networks).max(), goal.depth), default=best)
        if left(best).max() > (1 - TIE) * reflectance[index]:
            break
        found.append(best)
    return found


def _with_fewer_parts(
    brief: Brief, finalists: list[tuple[PortNetwork, ...]], options: list[list[Option]]
) -> list[tuple[PortNetwork, ...]]:
    """Return what ties with the best finalist when one port after another gets fewer parts.

    The search broke its ties among lossless networks, and tuning for loss makes new ones.
    """
    goal, stock = brief.goal.thinned(), brief.stock
    floor = max(goal.merit(goal.reflectance(networks)) for networks in finalists) - TIE
    best, found = _best(goal, finalists), []
    for index, own in enumerate(options):
        shorter = [o.network for o in own if len(o.network.elements) < len(best[index].elements)]
        trials = [
            matched_exactly(
                goal.point, [*best[:index], stock.realise(new), *best[index + 1 :]], stock
            )
            for new in shorter
        ]
        if tied := [trial for trial in trials if goal.merit(goal.reflectance(trial)) >= floor]:
            best = _best(goal, tied)
            found.append(best)
    return found


def _over_band(
    brief: Brief, starts: list[tuple[PortNetwork, ...]], allowed_db: FloatArray
) -> list[tuple[PortNetwork, ...]]:
    goal, stock = brief.goal.thinned(), brief.stock

    def flatten(networks: Networks, on: Goal, steps: int) -> tuple[PortNetwork, ...]:
        losses = loss_budget(goal.point, networks, allowed_db) if stock.lossy else None
        bounds = log_bounds(networks, stock)
        scales = flatten_band(on.device, networks, bounds, losses=losses, steps=steps)
        return rescale(networks, scales)

    rough = sorted((flatten(start, goal, _ROUGH_STEPS) for start in starts), key=brief.goal.worst)
    fine = [flatten(n, brief.goal.at_worst_points(n), _FINE_STEPS) for n in rough[:_POLISHED]]
    return fine + rough[_POLISHED:]


def _best(goal: Goal, finalists: list[tuple[PortNetwork, ...]]) -> tuple[PortNetwork, ...]:
    """Judge on every point of the sweep; ties go to fewer parts, then to less loss."""
    merits = np.array([goal.merit(goal.reflectance(networks)) for networks in finalists])
    tied = [finalists[i] for i in np.flatnonzero(merits >= merits.max() - TIE)]
    tied = [networks for networks in tied if goal.worst(networks) <= goal.limit] or tied
    return min(
        tied, key=lambda n: (count_parts(n), round(float(port_losses_db(goal.point, n).sum()), 6))
    )


def list_alternatives(
    brief: Brief, options: list[list[Option]], extra: Sequence[Networks], chosen: Networks
) -> tuple[tuple[PortNetwork, ...], ...]:
    """Return for each port the `extra` networks, all L-sections and stubs, and the widest T and Π.

    Each comes with the band that it gives while the other ports have their best ideal networks.
    """
    goal = replace(brief.goal, band_hz=None)
    options = [
        [*own, *(Option(network, np.inf) for network in more)]
        for own, more in zip(options, extra, strict=True)
    ]
    search = Search(goal, options)
    choice = search.best(2, search.nearest(chosen))[0]
    listed = []
    for index, own in enumerate(search.options):
        low, high = search.goal.edges(search.trials(choice, index).max(axis=-1))
        swept = len(goal.device.frequency_hz) > 1
        kept: dict[object, PortNetwork] = {}
        for k in np.argsort(low - high, kind="stable"):
            network = own[k].network
            widest_only = network.topology in PLACES and network not in extra[index]
            note = brief.stock.objection(network)
            if note is None or network in extra[index]:
                width = float(high[k] - low[k]) if swept else None
                described = replace(network.named(), bandwidth_hz=width, note=note)
                kept.setdefault(network.topology if widest_only else network, described)
        listed.append(tuple(sorted(kept.values(), key=lambda network: network.paper_form or 5)))
    return tuple(listed)
