"""`design`: from a measured device to networks that can be built."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import skrf

from scm_lab.core.arrays import to_db
from scm_lab.core.batched import diagonal
from scm_lab.core.networks import describe, is_simulated, sample_at
from scm_lab.errors import InputError, NoMatchError
from scm_lab.matching import Match, match
from scm_lab.matching.algorithms.registry import ALGORITHMS
from scm_lab.storage import PathLike
from scm_lab.synthesis.circuit.prediction import balance_warnings, predict
from scm_lab.synthesis.circuit.response import Device, Networks
from scm_lab.synthesis.circuit.topologies import TOPOLOGIES, Termination, paper_forms
from scm_lab.synthesis.optimise.objective import Goal, wanted_depth
from scm_lab.synthesis.optimise.strategy import Brief, choose, list_alternatives
from scm_lab.synthesis.parts.elements import PortNetwork
from scm_lab.synthesis.parts.library import read_library
from scm_lab.synthesis.parts.stock import Stock
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.tolerance import check_tolerance, estimate_yield
from scm_lab.units import format_frequency, parse_band, parse_frequency

MAX_DESIGN_PORTS = 128
_MATCHED = 0.01
"""A port that needs a smaller reflectance than this (−40 dB) is already matched."""
_STEPS = 6


def design(
    network: skrf.Network,
    at: float | str,
    *,
    topology: str | None = None,
    limit_db: float = -15.0,
    band_hz: tuple[float, float] | str | None = None,
    q_inductor: float | None = None,
    q_capacitor: float | None = None,
    series: str | None = None,
    inductance_h: tuple[float, float] | None = None,
    capacitance_f: tuple[float, float] | None = None,
    library: PathLike | None = None,
    permittivity: float | None = None,
    algorithm: str = "g",
    tolerance: float = 0.02,
    trials: int = 200,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Design:
    """Return networks that match all ports of `network` at the frequency `at`.

    The choice is the one with the widest band in which every port is under `limit_db` or, given
    `band_hz`, the one with the least worst reflectance over that band. `topology` restricts it to
    `t`, `pi`, `l` or `stub`. Parts have a Q, a range (`inductance_h`, `capacitance_f`) and values
    from a `series` such as `E24`, or come from `library`, a folder of two-port files.
    `permittivity` is the effective one, and gives lines a physical length. The yield is taken
    from `trials` builds with errors within `tolerance`.

    Raises `NoMatchError` if the device cannot be matched, or not with these parts.
    """
    frequency_hz, source = parse_frequency(at), describe(network)
    band = _band(band_hz, frequency_hz)
    _check(network, limit_db, permittivity)
    check_tolerance(tolerance, seed, trials)
    if library is not None and (series or q_inductor or q_capacitor):
        raise InputError("library parts have their own values and Q; leave out series and Q")
    stock = Stock(
        frequency_hz,
        q_inductor,
        q_capacitor,
        inductance_h,
        capacitance_f,
        series.strip().upper() if series else None,
    )
    lumped = stock.lossy or bool(series or library or inductance_h or capacitance_f)
    topologies = _topologies(topology, lumped)
    notes: tuple[str, ...] = ()
    if topologies == ("stub",) and lumped:
        notes = ("lines and stubs are taken as lossless; the options for lumped parts are unused",)
        stock = Stock(frequency_hz)
    elif library is not None:
        parts, notes = read_library(library, np.array([frequency_hz, *(band or ())]))
        stock = replace(stock, library=parts)
    if stock.discrete and not stock.shelf:
        raise NoMatchError("no part on offer lies within the limits on values; widen them")

    steps = itertools.count(1)

    def tick() -> None:
        if progress is not None:
            progress(min(next(steps), _STEPS - 1), _STEPS)

    matched = _match(network, frequency_hz, algorithm)
    if matched.algorithm != algorithm:
        used, failed = ALGORITHMS[matched.algorithm], ALGORITHMS[algorithm]
        notes += (f"{failed} found no match, so the design starts from that of {used}",)
    tick()
    sweep = Device.of(network)
    device = sweep.including([frequency_hz, *(band or ())], source)
    needs = [
        Termination(index + 1, frequency_hz, s, complex(z0))
        for index, (s, z0) in enumerate(zip(matched.networks, matched.z0, strict=True))
    ]
    limit = 10 ** (limit_db / 20)
    bare = min(_MATCHED, limit / 3)
    left = max((abs(need.gamma) for need in needs if abs(need.gamma) <= bare), default=0)
    depth = wanted_depth(limit, stock.discrete)
    goal = Goal(device, frequency_hz, limit, max(depth, 1.5 * left), band)
    brief = Brief(goal, needs, stock, topologies, permittivity, bare)
    options = brief.options()
    networks = tuple(own.named() for own in choose(brief, options, tick))
    _require_buildable(brief, networks)
    forms = [_forms(brief, need, matched.algorithm == "g") for need in needs]
    alternatives = list_alternatives(brief, options, forms, networks)
    tick()
    name, simulated = network.name or "device", is_simulated(network)
    fields = predict(goal, sweep, networks, name, simulated)
    if band is None and not stock.discrete and goal.worst(networks) > goal.depth:
        notes += (
            f"these parts give no exact match, and the worst port stays at "
            f"{fields['worst_db']:.1f} dB; another topology or wider limits may do better",
        )
    unbalanced = balance_warnings(matched.balance_before, fields["predicted"])
    # What the ideal match costs is not what these networks do; `predict` names that.
    inherited = [text for text in matched.warnings if "costs transmission" not in text]
    inherited += [text for edge in band or () for text in sample_at(network, edge).warnings]
    warnings = (*inherited, *notes, *fields["warnings"], *unbalanced)
    fields["warnings"] = tuple(dict.fromkeys(warnings))
    estimate = estimate_yield(goal, networks, tolerance, trials, seed)
    if progress is not None:
        progress(_STEPS, _STEPS)
    return Design(
        frequency_hz=frequency_hz,
        networks=networks,
        limit_db=float(limit_db),
        band_hz=band,
        alternatives=alternatives,
        match=matched,
        yield_estimate=estimate,
        stock=stock,
        name=name,
        simulated=simulated,
        **fields,
    )


def _match(network: skrf.Network, frequency_hz: float, algorithm: str) -> Match:
    """Any match will do as a start, so others are tried where the chosen algorithm finds none."""
    reasons = []
    for name in dict.fromkeys([algorithm, "newton", "two-port" if network.nports == 2 else "g"]):
        found = match(network, frequency_hz, algorithm=name)
        if found.converged:
            return found
        reasons.append(str(found.reason))
    # What follows the cause is advice on the options of `match`.
    cause, _, advice = reasons[0].partition("; ")
    remedy = "; add loss to the device, or see what `scm-lab match --ports` finds for fewer ports"
    raise NoMatchError(
        f"nothing can be designed for {describe(network)}: {cause}"
        + (remedy if advice and network.nports > 1 else "")
    )


def _check(network: skrf.Network, limit_db: float, permittivity: float | None) -> None:
    if network.nports > MAX_DESIGN_PORTS:
        raise InputError(
            f"{describe(network)} has {network.nports} ports; networks are designed for at most "
            f"{MAX_DESIGN_PORTS}. `match` gives the terminations of larger devices"
        )
    if not -200 <= limit_db < 0:
        raise InputError(f"the limit is {limit_db:g} dB; give a reflectance below 0, like -15dB")
    if permittivity is not None and not 1 <= permittivity < math.inf:
        raise InputError(f"the effective permittivity is {permittivity:g}; it must be 1 or more")


def _band(band: tuple[float, float] | str | None, at_hz: float) -> tuple[float, float] | None:
    if band is None:
        return None
    low, high = parse_band(band) if isinstance(band, str) else map(parse_frequency, band)
    if not (low <= at_hz <= high and low < high):
        raise InputError(
            f"the band from {format_frequency(low)} to {format_frequency(high)} does not hold "
            f"{format_frequency(at_hz)}; design at a frequency within it"
        )
    return low, high


def _topologies(topology: str | None, lumped: bool) -> tuple[str, ...]:
    if topology is None:
        # Ideal lines would always beat the real parts that the user has just described.
        return tuple(name for name in TOPOLOGIES if not (lumped and name == "stub"))
    name = topology.strip().lower().replace("π", "pi")
    if name not in TOPOLOGIES:
        raise InputError(f"there is no topology {topology!r}; use one of {', '.join(TOPOLOGIES)}")
    return (name,)


def _forms(brief: Brief, need: Termination, from_alg_g: bool) -> list[PortNetwork]:
    """The phase at the outer port depends on the algorithm, so only AlgG's are the paper's."""
    if abs(need.gamma) <= brief.bare:
        return []
    forms = [form for form in paper_forms(need) if form.topology in brief.topologies]
    return forms if from_alg_g else [replace(form, paper_form=None) for form in forms]


def _require_buildable(brief: Brief, networks: Networks) -> None:
    goal, stock = brief.goal, brief.stock
    reflectance = np.abs(diagonal(goal.point.behind(networks)))[0]
    if reflectance.max() <= goal.limit:
        return
    found = {need.port: stock.objection(brief.ideal_networks(need)[0]) for need in brief.needs}
    objections = {port: objection for port, objection in found.items() if objection}
    # Over a band, missing the limit is the device's doing unless the parts are to blame.
    if goal.band_hz is not None and not objections:
        return
    port = int(reflectance.argmax()) + 1
    shortfall = (
        f"the best design reaches only {to_db(reflectance.max()):.1f} dB at port {port}, where "
        f"the limit is {to_db(goal.limit):.4g} dB"
    )
    if objections:
        port = port if port in objections else min(objections)
        raise NoMatchError(
            f"these values cannot be built: the nearest network for port {port} "
            f"{objections[port]}, and {shortfall}. Widen the limits on values, or use stubs"
        )
    if stock.library:
        parts, remedy = "this library", "Add more values to it"
    elif stock.series:
        parts, remedy = f"{stock.series} values", "Use a finer series"
    else:
        parts, remedy = "these parts", "Use a higher Q or a wider range of values"
    raise NoMatchError(f"with {parts} {shortfall}. {remedy}, or relax the limit")
