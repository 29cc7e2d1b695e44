"""Parts that are not what their label says: one simulated build, and the yield of many."""

from dataclasses import replace

import numpy as np
import skrf

from scm_lab.core.arrays import FloatArray, IntArray
from scm_lab.core.networks import describe, make_network, same_frequency
from scm_lab.errors import InputError
from scm_lab.files.reading import NetworkLike, as_network
from scm_lab.specs.bands import in_bands
from scm_lab.specs.response import Response
from scm_lab.storage import PathLike
from scm_lab.synthesis.circuit.judging import Judge
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import Device, linearised, respond, spread_points
from scm_lab.synthesis.export.folder import as_design
from scm_lab.synthesis.parts.board import BoardLike, as_boards
from scm_lab.synthesis.parts.tolerances import ToleranceLike, as_tolerance
from scm_lab.synthesis.result import Design, YieldEstimate
from scm_lab.units import parse_count

MAX_TRIALS = 1_000_000
GOAL_SHARE = 0.9
"""The goal is stated as the level that this share of the builds reaches."""
_BLOCK = 250_000
_MOST_ENTRIES, _FEWEST_RUNS, _MOST_RUNS = 2_000_000, 31, 401
"""Builds are judged on every point, unless that takes more matrix entries than this."""


def check_tolerance(tolerance: ToleranceLike, seed: int, trials: int = 1) -> None:
    """Refuse settings that no Monte Carlo can run with."""
    as_tolerance(tolerance)
    if not 1 <= parse_count(trials, "a number of trials") <= MAX_TRIALS:
        raise InputError(f"{trials} trials cannot be run; ask for 1 to {MAX_TRIALS:,}")
    if parse_count(seed, "a seed") < 0:
        raise InputError(f"the seed is {seed}; give a whole number from 0 up")


def estimate_yield(
    judge: Judge,
    circuit: Circuit,
    nominal: Response,
    tolerance: ToleranceLike,
    trials: int,
    seed: int,
) -> YieldEstimate:
    """Return the share of builds that meet every requirement, with independent uniform errors.

    `nominal` is the response of the circuit as it is, at the frequencies of the `judge`.
    """
    check_tolerance(tolerance, seed, trials)
    trials, seed = parse_count(trials, "a number of trials"), parse_count(seed, "a seed")
    tolerance, bound, elements = as_tolerance(tolerance), judge.bound, circuit.named().elements
    widths, rng = tolerance.fractions(elements), np.random.default_rng(seed)
    runs = np.clip(_MOST_ENTRIES // (trials * bound.ports**2), _FEWEST_RUNS, _MOST_RUNS)
    judge = judge.take(_telling_points(judge, nominal, int(runs)))
    block, passed, goals = max(1, _BLOCK // judge.device.s.size), 0, []
    for done in range(0, trials, block):
        count = min(block, trials - done)
        built = judge.response(circuit, 1 + widths * rng.uniform(-1, 1, (count, len(widths))))
        passed += int(np.broadcast_to(bound.passes(built), count).sum())
        goals.append(np.broadcast_to(bound.goal_value(built), count))
    if judge.unseen and any(item.quantity.family == "stable" for item in bound.requirements):
        passed = 0
    goal = None
    if bound.goals:
        share = GOAL_SHARE if bound.goals[0].at_most else 1 - GOAL_SHARE
        goal = float(np.quantile(np.concatenate(goals), share))
    judged = np.flatnonzero(in_bands(judge.device.frequency_hz, bound.bands))
    judge = judge.take(spread_points(judged, _FEWEST_RUNS))
    slopes = linearised(judge.device, circuit, range(len(widths)), judge.faced, whole=False)[1]
    moves = zip(elements, (widths * np.abs(slopes).max(axis=(0, 1))).tolist(), strict=True)
    sensitivity = {element.name: move for element, move in moves if element.fitted}
    return YieldEstimate(
        passed / trials, trials, tolerance.fraction, seed, sensitivity, str(tolerance), goal
    )


def _telling_points(judge: Judge, nominal: Response, runs: int) -> IntArray:
    """Return the bands' edges, and each requirement's worst point in each of `runs` stretches.

    Evenly spread points alone step over a narrow resonance, or the peaks of a ripple.
    """
    axis, bound = judge.device.frequency_hz, judge.bound
    edges = np.reshape(bound.all_bands, (-1, 1))
    points = [np.flatnonzero(same_frequency(edges, axis).any(axis=0))]
    for item in bound.requirements + bound.goals:
        rows = np.flatnonzero(item.rows(axis))
        if len(rows) > runs:
            excess = item.excess(nominal).reshape(len(rows), -1).max(axis=1)
            stretches = np.array_split(np.arange(len(rows)), runs)
            points.append(rows[[stretch[excess[stretch].argmax()] for stretch in stretches]])
        points.append(spread_points(rows, runs))
    return np.unique(np.concatenate(points))


def build(
    design: Design | PathLike,
    device: NetworkLike,
    *,
    tolerance: ToleranceLike = 0.0,
    seed: int = 0,
    board: BoardLike = None,
) -> skrf.Network:
    """Simulate one build of a design, with parts that are each off by a uniform error.

    A part's relative error follows from the seed and its position alone. So the corrected design
    of `retune`, built with the same seed, has the errors that the first one had.

    Parameters
    ----------
    design
        The networks to build, or the folder of a design.
    device
        The bare device, or the path of its file.
    tolerance
        A fraction such as 0.02, or text such as `"2%"` or `"L 5%, C 0.1 pF"`.
    seed
        Picks the errors.
    board
        The true board, if it is not the design's own: a `Board`, one for each port, or a `[board]`
        table as a mapping. The positions stay those of the design.

    Returns
    -------
    skrf.Network
        What a VNA would measure, labelled as simulated. It ends where a library part's data does.

    Examples
    --------
    >>> from scm_lab import builtin_device
    >>> from scm_lab.synthesis import predict
    >>> balun = builtin_device("balun")
    >>> made = predict(balun, "1: series 1.5nH, shunt 0.5pF", "5 GHz")
    >>> build(made, balun, tolerance="2%", board={"pad": "0.1 pF"}).nports
    3
    """
    check_tolerance(tolerance, seed)
    design = as_design(design)
    device, circuit, ports = as_network(device), design.circuit, len(design.networks)
    if device.nports != ports:
        raise InputError(
            f"{describe(device)} has {device.nports} ports but the design has {ports}; "
            "give the device that it was made for"
        )
    if board is not None:
        circuit = replace(circuit, boards=as_boards(board, ports, design.frequency_hz))
    errors = _errors(circuit, parse_count(seed, "a seed"))
    data = Device.of(device).covered(circuit)
    s = respond(data, circuit, 1 + as_tolerance(tolerance).fractions(circuit.elements) * errors).s
    name = f"{device.name or 'device'} matched"
    return make_network(data.frequency_hz, s, data.z0, name=name, simulated=True)


def _errors(circuit: Circuit, seed: int) -> FloatArray:
    """Return each element's error (P,), from −1 to 1."""
    rng, ports = np.random.default_rng(seed), len(circuit.networks)
    # Three positions at a time, so that a seed gives what it gave when ladders had only three.
    ladders = np.hstack(list(rng.uniform(-1, 1, (2, ports, 3))))
    bridges = rng.uniform(-1, 1, (ports, ports))
    own = [row[: len(n.elements)] for row, n in zip(ladders, circuit.networks, strict=True)]
    joined = [bridges[min(b.ports) - 1, max(b.ports) - 1] for b in circuit.bridges]
    return np.concatenate([*own, joined])
