"""What a device will do behind given networks, and what the user should know about it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray, to_db
from scm_lab.core.batched import diagonal
from scm_lab.core.embedding import embed
from scm_lab.core.networks import SAME_FREQUENCY, describe_sweep, make_network
from scm_lab.specs.balance import Balance, balance
from scm_lab.specs.paths import main_paths
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import Device, Networks, count_parts
from scm_lab.synthesis.result import YieldEstimate
from scm_lab.synthesis.retuning.former.continuous import port_losses_db
from scm_lab.synthesis.retuning.former.objective import Goal
from scm_lab.text import parameter_name
from scm_lab.units import format_frequency

_NOTABLE_FALL_DB = 0.5
_NOTABLE_PHASE_DEG = 5.0


def predict(
    goal: Goal, sweep: Device, networks: Networks, name: str, simulated: bool
) -> dict[str, Any]:
    """Return the fields of a `Design` that follow from its networks, `warnings` among them.

    `sweep` is the device on its own points; the goal's has the design frequency added.
    """
    goal, known = replace(goal, device=covered(goal.device, networks)), covered(sweep, networks)
    axis = goal.device.frequency_hz
    s = goal.device.behind(networks)
    reflectance = np.abs(diagonal(s)).max(axis=-1)
    low, high = goal.edges(reflectance)
    edges = (float(low), float(high)) if len(sweep.frequency_hz) > 1 else None
    losses = port_losses_db(goal.point, networks).round(9)
    warnings = list(_band_warnings(goal, reflectance, edges, sweep.frequency_hz))
    warnings += _falls(goal.point.s[0], s[goal.centre])
    if len(known.frequency_hz) < len(sweep.frequency_hz):
        warnings.append(
            "the prediction covers only what the library parts' data does: "
            + describe_sweep(known.frequency_hz)
        )
    network = make_network(
        known.frequency_hz,
        s[np.searchsorted(axis, known.frequency_hz)],
        known.z0,
        name="predicted",
        comments=f"Predicted, not measured: {name!r} behind its matching networks",
        simulated=simulated,
    )
    return {
        "predicted": s[goal.centre],
        "predicted_network": network,
        "worst_db": float(to_db(reflectance[goal.judged].max())),
        "band_edges_hz": edges,
        "loss_db": tuple(losses.tolist()),
        "warnings": tuple(warnings),
    }


def _band_warnings(
    goal: Goal, reflectance: ComplexArray, edges: tuple[float, float] | None, swept_hz: FloatArray
) -> Iterator[str]:
    def sparse(band_hz: tuple[float, float]) -> bool:
        low, high = band_hz[0] * (1 - SAME_FREQUENCY), band_hz[1] * (1 + SAME_FREQUENCY)
        return bool(np.count_nonzero((swept_hz >= low) & (swept_hz <= high)) < 3)

    axis, worst = goal.device.frequency_hz, reflectance[goal.judged].max()
    if edges is None:
        yield "the bandwidth is unknown, since the data has one frequency only"
    elif reflectance[goal.centre] <= goal.limit:
        if edges[0] <= axis[0] or edges[1] >= axis[-1]:
            yield "the band reaches the end of the sweep, so it may be wider than stated"
        if sparse(edges):
            yield "the band holds fewer than three points, so its width is rough; sweep more finely"
    if goal.band_hz is not None and sparse(goal.band_hz):
        yield (
            "the band asked for holds fewer than three points of the sweep, so its worst level "
            "rests on interpolation; sweep more finely"
        )
    if goal.band_hz is not None and worst > goal.limit:
        yield (
            f"the worst port reaches only {to_db(worst):.1f} dB over the band, which misses the "
            f"limit of {to_db(goal.limit):.4g} dB; narrow the band"
        )
    if reflectance.max() > 1.01:
        yield (
            f"a port reflects more than it receives ({to_db(reflectance.max()):+.1f} dB at "
            f"{format_frequency(axis[reflectance.argmax()])}): unless that is measurement error, "
            "the matched device may oscillate there"
        )


def _falls(before: ComplexArray, after: ComplexArray) -> Iterator[str]:
    was, now = to_db(before), to_db(after)
    levels = {
        parameter_name(to, source): (was[to - 1, source - 1], now[to - 1, source - 1])
        for to, source in main_paths(was, now)
    }
    fallen = [
        f"{name} from {old:.1f} to {new:.1f} dB"
        for name, (old, new) in sorted(levels.items(), key=lambda item: item[1][1] - item[1][0])
        if new < old - _NOTABLE_FALL_DB
    ]
    if fallen:
        more = ", among others" if fallen[3:] else ""
        yield f"with these networks transmission falls: {', '.join(fallen[:3])}{more}"


def balance_warnings(before: Balance | None, predicted: ComplexArray) -> Iterator[str]:
    """Warn if the networks spoil a balun's phase, which the choice for bandwidth ignores."""
    if before is None:
        return
    error = float(balance(predicted, before.source, before.pair).phase_deg)
    if abs(error) > abs(float(before.phase_deg)) + _NOTABLE_PHASE_DEG:
        first, second = before.pair
        yield (
            f"the phase error between ports {first} and {second} goes from "
            f"{float(before.phase_deg):.1f}° to {error:.1f}°; {abs(error):.0f}° of matched line "
            f"outside the network of port {first if error > 0 else second} cancels it"
        )


def covered(device: Device, networks: Networks) -> Device:
    """Return the device at those points for which every library part has data."""
    return device.covered(Circuit(tuple(networks)))


_BLOCK = 500_000
_MOST_ENTRIES, _FEWEST_RUNS = 4_000_000, 31


def estimate_yield(
    goal: Goal, networks: Networks, tolerance: float, trials: int, seed: int
) -> YieldEstimate:
    """Return the share of builds that meet the limit, with independent uniform errors."""
    runs = max(_MOST_ENTRIES // (trials * goal.device.ports**2), _FEWEST_RUNS)
    thin = goal.at_worst_points(networks, runs)
    device, count = thin.device.take(thin.judged), count_parts(networks)
    rng = np.random.default_rng(seed)
    block, passed = max(1, _BLOCK // device.s.size), 0
    for done in range(0, trials, block):
        scales = 1 + rng.uniform(-tolerance, tolerance, (min(block, trials - done), count))
        built = embed(device.s, device.two_ports(networks, scales))
        passed += int((np.abs(diagonal(built)).max(axis=(1, 2)) <= goal.limit).sum())
    moves = tolerance * np.abs(device.linearised(networks, np.zeros(count))[1]).max(axis=(0, 1))
    names = [element.name for network in networks for element in network.elements]
    sensitivity = dict(zip(names, moves.tolist(), strict=True))
    return YieldEstimate(passed / trials, trials, tolerance, seed, sensitivity)
