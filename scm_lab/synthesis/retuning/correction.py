"""New values for parts that will again come out as far off as they did."""

from dataclasses import replace

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.synthesis.circuit.response import Networks, rescale
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.retuning.estimation import Estimate
from scm_lab.synthesis.retuning.former.beam import Option, Search
from scm_lab.synthesis.retuning.former.continuous import (
    flatten_band,
    log_bounds,
    loss_budget,
    null_reflections,
)
from scm_lab.synthesis.retuning.former.discrete import neighbours
from scm_lab.synthesis.retuning.former.objective import TIE, Goal
from scm_lab.synthesis.retuning.former.strategy import beam_width

_NEIGHBOURS = 5


def values(networks: Networks) -> FloatArray:
    """Return the values (P,) of all parts."""
    return np.array([element.value for network in networks for element in network.elements])


def free_values(goal: Goal, design: Design, estimate: Estimate) -> tuple[PortNetwork, ...]:
    """Return the networks to order if any value can be had. `goal` holds the stripped device.

    One start undoes each part's error. The other leaves the parts as built, and wins a tie.
    """
    low, high = log_bounds(design.networks, design.stock)
    found = [np.ones(len(low))]
    for start in (np.zeros(len(low)), np.clip(-np.log(estimate.scales), low, high)):
        built = rescale(estimate.networks, np.exp(start))
        bounds = np.minimum(low - start, -1e-12), np.maximum(high - start, 1e-12)
        if goal.band_hz is None:
            scales = null_reflections(goal.point, built, bounds)
        else:
            allowed = np.array(design.loss_db)
            losses = loss_budget(goal.point, built, allowed) if design.stock.lossy else None
            device = goal.at_worst_points(built).device
            scales = flatten_band(device, built, bounds, losses=losses)
        found.append(np.exp(start) * scales)
    merits = np.array([goal.merit(goal.reflectance(rescale(estimate.networks, k))) for k in found])
    return rescale(design.networks, found[int(np.argmax(merits >= merits.max() - TIE))])


def stock_values(
    goal: Goal, design: Design, estimate: Estimate, free: Networks
) -> tuple[PortNetwork, ...]:
    """Return the same circuits from stock parts near the `free` values; few changes win a tie."""
    options, to_order = [], {}
    for designed, built, wanted in zip(design.networks, estimate.networks, free, strict=True):
        own = []
        for network in dict.fromkeys([designed, *neighbours(wanted, design.stock, _NEIGHBOURS)]):
            turned_out = as_built(network, designed, built)
            to_order[turned_out] = network
            changes = np.count_nonzero(values([network]) != values([designed]))
            own.append(Option(turned_out, float(changes)))
        options.append(own)
    search = Search(goal, options)
    choices = [(0,) * len(options), *search.best(beam_width(len(options)))]
    finalists = [search.networks(choice) for choice in choices]
    merits = np.array([goal.merit(goal.reflectance(networks)) for networks in finalists])
    best = finalists[int(np.argmax(merits >= merits.max() - TIE))]
    return tuple(to_order[network] for network in best)


def as_built(ordered: PortNetwork, designed: PortNetwork, built: PortNetwork) -> PortNetwork:
    """Return `ordered` with the relative errors and the Q that made `built` of `designed`."""
    elements = tuple(
        replace(new, value=new.value * real.value / meant.value, q=real.q)
        for new, meant, real in zip(
            ordered.elements, designed.elements, built.elements, strict=True
        )
    )
    return replace(ordered, elements=elements)
