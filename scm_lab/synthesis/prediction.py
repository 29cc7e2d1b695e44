"""What a device will do behind given networks, and what the user should know about it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scm_lab.arrays import ComplexArray, to_db
from scm_lab.networks import describe_sweep, make_network
from scm_lab.synthesis.circuit import Device, Networks, diagonal, dissipation_db
from scm_lab.synthesis.goal import Goal
from scm_lab.synthesis.tolerance import covered
from scm_lab.synthesis.tuning import port_loads
from scm_lab.units import format_frequency

_NOTABLE_FALL_DB = 0.5
_MAIN_PATH_DB = 10.0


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
    point = goal.device.take([goal.centre])
    warnings = [*_band_warnings(goal, reflectance, edges), *_falls(point.s[0], s[goal.centre])]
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
    losses = dissipation_db(point.two_ports(networks)[0], port_loads(point, networks))
    return {
        "predicted": s[goal.centre],
        "predicted_network": network,
        "worst_db": float(to_db(reflectance[goal.judged].max())),
        "band_edges_hz": edges,
        "loss_db": tuple(losses.round(9).tolist()),
        "warnings": tuple(warnings),
    }


def _band_warnings(
    goal: Goal, reflectance: ComplexArray, edges: tuple[float, float] | None
) -> Iterator[str]:
    axis, worst = goal.device.frequency_hz, reflectance[goal.judged].max()
    if edges is None:
        yield "the bandwidth is unknown, since the data has one frequency only"
    elif reflectance[goal.centre] <= goal.limit:
        if edges[0] <= axis[0] or edges[1] >= axis[-1]:
            yield "the band reaches the end of the sweep, so it may be wider than stated"
        elif np.count_nonzero((axis >= edges[0]) & (axis <= edges[1])) < 3:
            yield "the band holds fewer than three points, so its width is rough; sweep more finely"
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


def main_paths(before: ComplexArray, after: ComplexArray) -> list[tuple[int, int]]:
    """Return the (to, from) indices of the paths that carry the signal, the strongest first."""
    level = to_db(np.maximum(np.abs(before), np.abs(after)) * (1 - np.eye(len(before))))
    strong = np.argwhere(level > max(level.max() - _MAIN_PATH_DB, -100)).tolist()
    # A path that is the same both ways is named once.
    once = [(i, j) for i, j in strong if i > j or abs(level[i, j] - level[j, i]) > 0.2]
    return sorted(once, key=lambda path: -level[path])


def path_name(path: tuple[int, int]) -> str:
    """Return `S21` or `S10,2` for indices from zero."""
    return f"S{path[0] + 1}{',' if max(path) > 8 else ''}{path[1] + 1}"


def _falls(before: ComplexArray, after: ComplexArray) -> Iterator[str]:
    was, now = to_db(before), to_db(after)
    fallen = [p for p in main_paths(before, after) if now[p] < was[p] - _NOTABLE_FALL_DB]
    if fallen:
        path = fallen[0]
        others = f", and {len(fallen) - 1} more paths fall too" if fallen[2:] else ""
        yield (
            f"with these parts {path_name(path)} falls from {was[path]:.1f} to "
            f"{now[path]:.1f} dB{others}"
        )
