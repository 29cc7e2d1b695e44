"""From a live sweep of a built design: which part to change, and which way."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray, to_db
from scm_lab.core.batched import diagonal
from scm_lab.core.networks import describe, within
from scm_lab.core.references import change_reference
from scm_lab.errors import InputError
from scm_lab.storage import jsonable
from scm_lab.synthesis.circuit.layout import Circuit
from scm_lab.synthesis.circuit.response import Device, respond
from scm_lab.synthesis.result import Design
from scm_lab.synthesis.retuning.builds import strip

_SCALES = np.exp(np.linspace(-0.85, 0.85, 30) * np.abs(np.linspace(-0.85, 0.85, 30)))
"""The changes that are tried: from half to twice the value, in finer steps near no change."""
_POINTS, _WINDOW = 9, 0.15
_LEAD_PERIODS = 3
_WORTH_DB, _DEEP_DB, _MATCHED_DB = 0.5, -40.0, -6.0


@dataclass(frozen=True)
class Hint:
    """The one change that helps most. `part` is None and `direction` 0 if none does.

    `value` is what the part's designed value becomes. The levels are the worst reflectance of the
    swept ports or, if the design does not match them, their distance from its prediction.
    """

    text: str
    measured_db: float
    expected_db: float
    part: str | None = None
    port: int | None = None
    direction: int = 0
    value: float | None = None

    def to_json(self) -> dict[str, Any]:
        """Return the hint as JSON data."""
        return dict(jsonable(asdict(self)))


@dataclass(frozen=True, eq=False)
class _Table:
    """For some ports: their `circuit`, and their reflections with each of `scales` (C, P)."""

    circuit: Circuit
    scales: FloatArray
    predicted: Device
    reflections: ComplexArray


class Adviser:
    """Advice for one design, fast enough for every sweep of a live view.

    It takes the circuit as designed and tries each part on the measurement, so it is a guide for
    one step at a time, and only as good as the design's board.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._whole = design, Device.of(design.predicted_network)
        at = design.frequency_hz
        bands = design.spec.bands or ((at, at),)
        self._judged_hz = np.unique([np.linspace(*band, _POINTS) for band in bands])
        self._tables: dict[tuple[int, ...], _Table] = {}

    def advise(self, sweep: skrf.Network, ports: tuple[int, ...] | None = None) -> Hint | None:
        """Return the hint for a sweep of these device ports, by default the first ones.

        None if they have no parts, or the sweep does not hold the design's bands.
        """
        ports = tuple(ports or range(1, sweep.nports + 1))
        if len(set(ports)) != sweep.nports or not set(ports) <= {*range(1, self._whole.ports + 1)}:
            raise InputError(f"{describe(sweep)} is no sweep of the design's ports {ports}")
        if not sweep.s[:, :, 1:].any():  # One port, or a one-way sweep.
            ports = ports[:1]
        ends = max(sweep.f[0], self._whole.frequency_hz[0]), sweep.f[-1]
        if not within(self._judged_hz, *ends).all() or not np.isfinite(sweep.s).all():
            return None
        table, count = self._table(ports), len(ports)
        if not table.circuit.part_count:
            return None
        inside = within(table.predicted.frequency_hz, *ends)
        predicted = table.predicted.take(np.flatnonzero(inside))
        axis = predicted.frequency_hz
        whole = Device.of(sweep).at(axis, describe(sweep))
        s = change_reference(whole.s[:, :count, :count], whole.z0[:, :count], predicted.z0)
        back = np.exp(
            2j * np.pi * np.outer(axis, self._leads(table.reflections[:, inside], axis, s))
        )
        judged = np.flatnonzero(np.isin(axis, self._judged_hz))
        measured = replace(predicted, s=back[:, :, None] * s * back[:, None, :]).take(judged)
        wanted = diagonal(predicted.s[judged])
        matched = to_db(wanted).max() < _MATCHED_DB
        tried = diagonal(respond(strip(measured, table.circuit), table.circuit, table.scales).s)
        levels = to_db(np.nan_to_num(tried - (0 if matched else wanted), nan=1)).max(axis=(1, 2))
        return _hint(table, ports, levels, "" if matched else " from the prediction")

    def _table(self, ports: tuple[int, ...]) -> _Table:
        if ports not in self._tables:
            own, rows = self._whole.frequency_hz, [port - 1 for port in ports]
            near = self._design.frequency_hz * (1 + _WINDOW * np.linspace(-1, 1, 2 * _POINTS))
            axis = np.union1d(self._judged_hz, near[within(near, own[0], own[-1])])
            whole = self._whole.at(axis, "the prediction")
            predicted = Device(axis, whole.s[:, rows][:, :, rows], whole.z0[:, rows])
            circuit = _circuit_of(self._design.circuit, ports)
            fitted = np.eye(len(circuit.elements))[[e.fitted for e in circuit.elements]]
            changes = [1 + row * (scale - 1) for row in fitted for scale in _SCALES]
            scales = np.array([np.ones(len(circuit.elements)), *changes])
            reflections = diagonal(respond(strip(predicted, circuit), circuit, scales).s)
            self._tables[ports] = _Table(circuit, scales, predicted, reflections)
        return self._tables[ports]

    def _leads(self, options: ComplexArray, axis: FloatArray, s: ComplexArray) -> FloatArray:
        """Return the unknown cable at each port: that of the one wrong part that fits best."""
        trials = np.linspace(-_LEAD_PERIODS, _LEAD_PERIODS, 601) / self._design.frequency_hz
        turns, options = (
            np.exp(4j * np.pi * np.outer(axis, trials)),
            options[::3].transpose(2, 0, 1),
        )
        agreement = ((options.conj() * diagonal(s).T[:, None]) @ turns).real
        power = (np.abs(options) ** 2).sum(-1)[..., None] + (np.abs(diagonal(s)) ** 2).sum(0)[
            :, None, None
        ]
        # Of leads that fit about equally well, the shortest is the likeliest.
        length = np.abs(trials) * self._design.frequency_hz
        cost = (power - 2 * agreement + 1e-4) * (1 + 3 * np.sqrt(length))
        return np.asarray(trials[cost[:, cost.min(-1).sum(0).argmin()].argmin(-1)])


def _circuit_of(circuit: Circuit, ports: tuple[int, ...]) -> Circuit:
    """Return the circuit of some ports, numbered in their order. The rest counts as the device."""
    number = {port: k for k, port in enumerate(ports, 1)}
    bridges = [
        replace(bridge, ports=(number[bridge.ports[0]], number[bridge.ports[1]]))
        for bridge in circuit.bridges
        if set(bridge.ports) <= set(ports)
    ]
    networks = tuple(circuit.networks[port - 1] for port in ports)
    return Circuit(networks, tuple(bridges), tuple(circuit.boards[port - 1] for port in ports))


def _hint(table: _Table, ports: tuple[int, ...], levels_db: FloatArray, measure: str) -> Hint:
    # Of changes that do about as well, the smallest is the surest.
    sizes = np.abs(np.log(table.scales)).sum(axis=1)
    best = int(np.argmin(np.maximum(levels_db, _DEEP_DB) + sizes))
    now, then = float(levels_db[0]), float(levels_db[best])
    if max(then, _DEEP_DB) > now - _WORTH_DB:
        return Hint(f"No single part improves on {now:.1f} dB{measure}", now, now)
    index = int(np.abs(table.scales[best] - 1).argmax())
    element, scale = table.circuit.elements[index], float(table.scales[best, index])
    owners = [
        port for port, n in zip(ports, table.circuit.networks, strict=True) for _ in n.elements
    ]
    text = (
        f"{'Raise' if scale > 1 else 'Lower'} {element.name} ({element.label} as designed) by "
        f"about {max(abs(scale - 1), 0.01):.0%}: from {now:.1f} dB to about "
        f"{max(then, _DEEP_DB):.0f} dB{measure}"
    )
    port, direction = (*owners, None)[min(index, len(owners))], int(math.copysign(1, scale - 1))
    return Hint(text, now, then, element.name, port, direction, element.value * scale)
