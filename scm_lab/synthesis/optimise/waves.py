"""The waves in many different circuits at once, and their exact slopes by every part.

Arrays end in (frequency, circuit). A part that adds dZ in series or dY in shunt changes any wave
by (î i dZ − v̂ v dY)/2, by Tellegen's theorem: v and i are at the part when the circuit is
driven, and v̂ and î when the transposed device is driven from where the wave is read.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.batched import solve
from scm_lab.synthesis.optimise.space import (
    FIRST_LIBRARY_KIND,
    LINE,
    OHM,
    OPEN,
    SHORT,
    Batch,
    Space,
)
from scm_lab.synthesis.parts.lines import Line

_NEARLY_DC = 1e-7
_FEW_PORTS = 4
_TWICE_ROUND = np.array([1, 2, 0, 1])


@dataclass(frozen=True, eq=False)
class Sweep:
    """A device and its board at some frequencies, as tables that end in (F, 1) or (F, K).

    `ratio` is the frequency over the design frequency. `s` and `z0` are the device's and the outer
    ports' own. `into` is the chain matrix (2, 2, N, …) from the device's waves (in, out) to volts
    and amps at the first pad, and `out` that from the last position to the outer waves (in, out).
    """

    space: Space
    ratio: FloatArray
    s: ComplexArray
    into: ComplexArray
    out: ComplexArray
    excess_noise: ComplexArray | None = None
    """The correlation (2, 2, …) of the device's noise waves, less that of a passive one."""
    parasitics: FloatArray | None = None
    """Those of `Space.parasitics` (3, P, …), if the points are on different boards."""
    _sold: dict[int, ComplexArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, space: Space, frequency_hz: FloatArray, s: ComplexArray, own_z0: Any, z0: Any
    ) -> "Sweep":
        """Return the sweep of a device with `s` (F, N, N) on `own_z0`, to face `z0` (F, N)."""
        into, out = [], []
        for board, inner, outer in zip(space.boards, own_z0.T / OHM, z0.T / OHM, strict=True):
            one, pad = np.ones_like(inner), 2j * np.pi * frequency_hz * board.pad_f * OHM
            volts_amps = np.array([[inner.conj(), inner], [one, -one]]) / np.sqrt(inner.real)
            waves = np.array([[one, outer], [one, -outer.conj()]]) / (2 * np.sqrt(outer.real))
            line = product(_chain(board.device_line, frequency_hz), volts_amps)
            into.append([line[0], line[1] + pad * line[0]])
            out.append(product(waves, _chain(board.feed_line, frequency_hz)))
        first, last = (np.moveaxis(np.array(table), 0, 2)[..., None] for table in (into, out))
        ratio = np.maximum(frequency_hz / space.stock.frequency_hz, _NEARLY_DC)[:, None]
        return cls(space, ratio, np.moveaxis(s, 0, -1)[..., None], first, last)

    @classmethod
    def joined(cls, sweeps: Sequence["Sweep"]) -> "Sweep":
        """Return sweeps on different boards end to end, so that one search serves them all."""
        each = [
            replace(one, parasitics=one.space.parasitics[..., None, None] + 0 * one.ratio)._tables
            for one in sweeps
        ]
        tables: list[Any] = [
            None if own[0] is None else np.concatenate(own, axis=-2)
            for own in zip(*each, strict=True)
        ]
        return cls(sweeps[0].space, *tables)

    @property
    def _tables(self) -> tuple[Any, ...]:
        return self.ratio, self.s, self.into, self.out, self.excess_noise, self.parasitics

    def _mapped(self, function: Any) -> "Sweep":
        tables: list[Any] = [None if table is None else function(table) for table in self._tables]
        return Sweep(self.space, *tables)

    def take(self, points: Any) -> "Sweep":
        """Return some of the points."""
        return self._mapped(lambda table: table[..., points, :])

    def between(self, ratio: FloatArray) -> "Sweep":
        """Return the sweep at other frequencies (F, K) for each circuit."""
        axis = self.ratio[:, 0]
        below = np.clip(np.searchsorted(axis, ratio) - 1, 0, len(axis) - 2)
        share = (ratio - axis[below]) / (axis[below + 1] - axis[below])

        def read(table: Any) -> Any:
            if id(table) in self._flat:
                return table[..., :1, :]
            low = table[..., 0].take(below, axis=-1)
            return low + share * (table[..., 0].take(below + 1, axis=-1) - low)

        return self._mapped(read)

    @cached_property
    def _flat(self) -> set[int]:
        return {id(table) for table in (self.into, self.out) if (table == table[..., :1, :]).all()}

    @cached_property
    def without_device(self) -> "Sweep":
        """The networks alone, each on a matched load."""
        return replace(self, s=0 * self.s, excess_noise=None)

    def sold(self, kind: int, circuits: Any) -> ComplexArray:
        """Return a library part's pad, impedance and pad (3, F, 1 or circuits)."""
        shared = self.ratio.shape[1] == 1
        if shared and kind in self._sold:
            return self._sold[kind]
        element, ratio = self.space.elements[kind], self.ratio[:, [0] if shared else circuits]
        branches = np.array(element.branches(ratio.ravel() * element.frequency_hz))
        branches = branches.reshape(3, *ratio.shape) * np.array([OHM, 1 / OHM, OHM])[:, None, None]
        return self._sold.setdefault(kind, branches) if shared else branches


class Waves:
    """The response of a batch of circuits. Slopes lead with the P parts, or with none."""

    def __init__(self, sweep: Sweep, batch: Batch, slopes: bool, fine: bool = False) -> None:
        self.sweep, self.batch, self.wants_slopes, self.fine = sweep, batch, slopes, fine
        self._parts = _Parts(sweep, batch)
        self._eye = np.eye(sweep.space.ports)[..., None, None]
        into, reflected = self._outward(self._eye, sweep.s)
        self.inner = inverse(into)
        """The waves into the device (N, N, F, K) for a unit wave at each outer port."""
        self.s = product(reflected, self.inner)

    def _outward(self, a: Any, b: Any) -> tuple[ComplexArray, ComplexArray]:
        """Return the outer waves that go with waves (N, columns, F, K) at the device."""
        (p, q), (r, s) = self.sweep.into[:, :, :, None]
        size = (*np.broadcast_shapes(a.shape, b.shape)[:2], *self._parts.z.shape[-2:])
        v, i = (np.broadcast_to(x, size).copy() for x in (p * a + q * b, r * a + s * b))
        for step in self._parts.steps:
            if step.pair:
                step.bridge(v, i, 1)
                continue
            if step.inner_y is not None:
                i += step.inner_y * v
            v += step.z * i
            i += step.y * v
        (p, q), (r, s) = self.sweep.out[:, :, :, None]
        return p * v + q * i, r * v + s * i

    def probe(self, a: Any, b: ComplexArray) -> ComplexArray:
        """Return what each part feels (columns, P, F, K) under outer waves (N, columns, F, K).

        That is the current through a series part, and the voltage across any other.
        """
        parts, space = self._parts, self.sweep.space
        felt = np.zeros((b.shape[1], len(parts.gain) * self.wants_slopes, *b.shape[2:]), complex)
        if not self.wants_slopes:
            return felt
        (p, q), (r, s) = self.sweep.out[:, :, :, None]
        determinant = p * s - q * r
        v, i = s / determinant * a - q / determinant * b, p / determinant * b - r / determinant * a
        end, by_part = space.ports * space.depth, felt.swapaxes(0, 1)
        for step in parts.steps[::-1]:
            if step.pair:
                by_part[end + step.index] = step.bridge(v, i, -1)
                continue
            if parts.lines:
                np.copyto(
                    by_part[len(self.batch.kinds) + step.index :: space.depth], i, where=step.on
                )
            own = by_part[step.index : end : space.depth]
            i -= step.y * v
            np.copyto(own, np.where(step.series, i, v), where=step.on)
            v -= step.z * i
            if step.inner_y is not None:
                i -= step.inner_y * v
        return felt

    def slope(self, read: ComplexArray, driven: ComplexArray) -> ComplexArray:
        """Return the slopes (…, P, F, K) of the waves that two probes define."""
        if not self.wants_slopes:
            return read * driven
        slope, count = read * driven, len(self.batch.kinds)
        slope *= self._parts.gain
        if self._parts.lines:
            slope[..., : slope.shape[-3] - count, :, :] += slope[..., count:, :, :]
        return slope[..., :count, :, :]

    @cached_property
    def driven(self) -> ComplexArray:
        """The probe for a unit wave into each outer port."""
        return self.probe(self._eye, self.s)

    @cached_property
    def read(self) -> ComplexArray:
        """The probe for reading the wave that leaves each outer port."""
        return self.driven if len(self.s) == 1 else self.probe(self._eye, self.s.swapaxes(0, 1))

    def read_inside(self, weights: ComplexArray) -> ComplexArray:
        """Return the probe for reading sums of the waves into the device, weights (N, columns)."""
        return self.probe(0, product(self.inner.swapaxes(0, 1), weights))

    @cached_property
    def emitted(self) -> tuple[ComplexArray, ComplexArray]:
        """For a unit wave out of each port of the device, those that leave and that return."""
        into, leaving = self._outward(0 * self._eye, self._eye)
        return leaving - product(self.s, into), -product(self.inner, into)


@dataclass(eq=False)
class _Step:
    """One position of all ports, as a Π, or a bridge. `on` tells where it acts at this stage."""

    index: int
    inner_y: Any
    z: Any
    y: Any
    series: Any = None
    on: Any = True
    pair: tuple[int, int] | None = None

    def bridge(self, v: ComplexArray, i: ComplexArray, sign: int) -> ComplexArray:
        """Add or take away the bridge's currents, and return its voltage."""
        assert self.pair
        first, second = self.pair
        across = v[first] - v[second]
        i[first] += sign * (self.y * across + self.inner_y[0] * v[first])
        i[second] += sign * (self.inner_y[1] * v[second] - self.y * across)
        return np.asarray(across)


class _Parts:
    """Every position as a Π (P, F, K), and the `gain` that turns two probes into its slope."""

    def __init__(self, sweep: Sweep, batch: Batch) -> None:
        space, ratio = sweep.space, sweep.ratio
        self.space, self.batch = space, batch
        kinds, size = batch.kinds, batch.sizes[: len(batch.kinds), None]
        self.series = series = space.in_series[kinds][:, None]
        constant, rising, falling = space.impedances[:, kinds][:, :, None]
        unit = constant + 1j * (rising * ratio - falling / ratio)
        pads = self._sold(sweep, unit) if kinds.max() >= FIRST_LIBRARY_KIND else None
        unit = np.where(series, unit, 1 / unit)
        value = unit * size
        self.z, self.y, self.gain = value * series, value * ~series, unit * (series - 0.5)
        self.inner_y, self.pads, end = None, pads, space.ports * space.depth
        if pads is not None:
            self.inner_y = pads[1] * series
            self.y[:end] += pads[0, :end]
        own = space.parasitics[..., None, None] if sweep.parasitics is None else sweep.parasitics
        if own.any():
            trace, pad, via = 1j * ratio * own
            share = 1 / (1 + via * ~series * self.y)
            self.z += trace * series
            self.y = self.y * share + pad * series
            self.gain *= share**2
        self.lines = bool(((kinds >= LINE) & (kinds <= SHORT)).any())
        if self.lines:
            self._distributed(ratio, size[:end])
        self.steps = list(self._steps())

    def _sold(self, sweep: Sweep, unit: ComplexArray) -> ComplexArray:
        """Put the library parts into `unit`, and return their pads (2, P, F, K)."""
        kinds, pads = self.batch.kinds, np.zeros((2, *unit.shape), complex)
        for kind in np.unique(kinds[kinds >= FIRST_LIBRARY_KIND]).tolist():
            where, circuits = np.nonzero(kinds == kind)
            first, impedance, second = sweep.sold(kind, circuits).swapaxes(1, 2)
            size = self.space.limits[0, kind] ** (1 if self.space.in_series[kind] else -1)
            unit[where, :, circuits] = impedance / size
            pads[0, where, :, circuits], pads[1, where, :, circuits] = first, second
        return pads

    def _distributed(self, ratio: FloatArray, size: FloatArray) -> None:
        """A line has a slope from its voltage, and one from its current that follows the parts'."""
        end, kinds = len(size), self.batch.kinds[: len(size), None]
        ohm = np.repeat(self.space.line_ohm, self.space.depth)[:, None, None] / OHM
        line, stub = kinds == LINE, (kinds == OPEN) | (kinds == SHORT)
        angle = size * ratio
        tangent = np.tan(np.where(line, angle / 2, angle - np.pi / 2 * (kinds == SHORT)))
        y = 1j * tangent / ohm
        self.inner_y = np.zeros_like(self.y) if self.inner_y is None else self.inner_y
        np.copyto(self.inner_y[:end], y, where=line)
        np.copyto(self.y[:end], y, where=line | stub)
        np.copyto(self.z[:end], 2j * ohm * tangent / (1 + tangent**2), where=line)
        np.copyto(self.gain[:end], -0.5j * ratio / ohm * (1 + stub * tangent**2), where=line | stub)
        self.gain = np.concatenate([self.gain, 0.5j * ratio * ohm * line])

    def _steps(self) -> Iterator[_Step]:
        """Before each bridge come the positions that lie between it and the device."""
        space, batch = self.space, self.batch
        end, done = space.ports * space.depth, np.zeros((space.ports, len(batch)), int)
        for number, pair in enumerate([*space.bridges, None]):
            reached = done.copy() if pair else np.full_like(done, space.depth)
            if pair:
                reached[list(pair)] = np.maximum(
                    done[list(pair)], batch.after[number] * (batch.kinds[end + number] > 0)
                )
            for index in range(done.min(), reached.max()):
                own = slice(index, end, space.depth)
                on = ((done <= index) & (index < reached))[:, None, None] if space.bridges else True
                values = [
                    None if x is None else x[own, None] for x in (self.inner_y, self.z, self.y)
                ]
                if space.bridges:
                    values = [None if x is None else x * on for x in values]
                yield _Step(index, *values, self.series[own, None], on)  # type: ignore[call-arg]
            if pair:
                pads = (0, 0) if self.pads is None else self.pads[:, end + number]
                yield _Step(number, pads, None, self.y[end + number], pair=pair)
            done = reached


def product(a: Any, b: Any) -> ComplexArray:
    """Return the matrix product over the first two axes."""
    if len(b) > _FEW_PORTS:
        first, second = (np.ascontiguousarray(np.moveaxis(x, (0, 1), (-2, -1))) for x in (a, b))
        return np.ascontiguousarray(np.moveaxis(first @ second, (-2, -1), (0, 1)))
    total = a[:, 0, None] * b[0]
    for k in range(1, len(b)):
        total += a[:, k, None] * b[k]
    return np.asarray(total)


def inverse(a: ComplexArray) -> ComplexArray:
    """Return the inverse over the first two axes."""
    n = len(a)
    if n == 1:
        return 1 / a
    if n == 2:
        adjugate = np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]])
        return np.asarray(adjugate * (1 / (a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])))
    if n == 3:
        wrapped = a[_TWICE_ROUND].swapaxes(0, 1)[_TWICE_ROUND]
        adjugate = wrapped[:3, :3] * wrapped[1:, 1:] - wrapped[:3, 1:] * wrapped[1:, :3]
        return np.asarray(adjugate * (1 / (a[0] * adjugate[:, 0]).sum(axis=0)))
    stack = a.reshape(n, n, -1).transpose(2, 0, 1)
    solved = solve(stack, np.broadcast_to(np.eye(n, dtype=complex), stack.shape))
    return np.ascontiguousarray(solved.transpose(1, 2, 0)).reshape(a.shape)


def _chain(line: Line, frequency_hz: FloatArray) -> ComplexArray:
    exponent, ohm = line.exponent(frequency_hz), line.impedance_ohm / OHM
    cosh, sinh = np.cosh(exponent), np.sinh(exponent)
    return np.array([[cosh, sinh * ohm], [sinh / ohm, cosh]])
