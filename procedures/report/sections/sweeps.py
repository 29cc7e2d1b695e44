"""The sections that plot S-parameters: reflectance, Smith charts, transmission and balance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray, to_db
from scm_lab.core.networks import interpolate
from scm_lab.core.references import describe_reference
from scm_lab.errors import InputError
from scm_lab.procedures.report.page import Block, Note, Plots, Section, Table
from scm_lab.procedures.report.passband import Span, close_up
from scm_lab.procedures.report.plots import LIMIT, Pen, axis, smith_plot, sweep_plot
from scm_lab.procedures.report.tables import format_level
from scm_lab.specs.balance import balance
from scm_lab.units import format_frequency
from scm_lab.verification.results import parameter_name

MOST_PANELS = 16
_BALUN_CMRR_DB = 10.0
_GAMMA = Pen("Γ that the ideal network shows to the device", "#14703c")


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The networks to plot, the latest last, and the limits to draw. Ports count from 1."""

    stages: Sequence[tuple[Pen, skrf.Network]]
    at_hz: float | None
    band_hz: tuple[float, float] | None
    ports: dict[int, float | None]
    paths: dict[tuple[int, int], float | None]
    gamma: ComplexArray | None = None
    """What ideal networks show to the device, to mark on the Smith charts."""

    @property
    def swept(self) -> bool:
        """Whether there is more than one frequency, and so a curve to draw."""
        return any(len(network.f) > 1 for _, network in self.stages)

    def key(self, limits: Sequence[float | None] = ()) -> list[tuple[str, str, str]]:
        """Return the key of the stages, and of the limit if there is one."""
        limited = any(limit is not None for limit in limits)
        return [pen.key for pen, _ in self.stages] + [LIMIT.key] * limited

    def sample(self, network: skrf.Network) -> ComplexArray | None:
        """Return S at the design frequency, if there is one and the network covers it."""
        if self.at_hz is None:
            return None
        try:
            return interpolate(network.f, network.s, self.at_hz, "")[0]
        except InputError:
            return None


def reflectance_section(sweeps: Sweeps) -> Section:
    """Return a plot of each port's reflectance against frequency."""
    if not sweeps.swept:
        return Section("Reflectance", [])
    entries = {(port, port): limit for port, limit in sweeps.ports.items()}
    blocks: list[Block] = [_level_plots(sweeps, entries)]
    if span := _close_up(sweeps):
        blocks.append(replace(_level_plots(sweeps, entries, span), key=()))
    notes = []
    if sweeps.at_hz is not None:
        notes.append(f"The vertical line is at {format_frequency(sweeps.at_hz)}.")
    if sweeps.band_hz is not None:
        notes.append("The limits apply in the shaded band.")
    count = sweeps.stages[0][1].nports
    if len(entries) < count:
        notes.append(f"The {len(entries)} worst of the {count} ports are plotted.")
    if notes:
        blocks.append(Note(" ".join(notes)))
    return Section("Reflectance", blocks)


def smith_section(sweeps: Sweeps) -> Section:
    """Return a Smith chart of each port."""
    samples = [sweeps.sample(network) for _, network in sweeps.stages]
    columns, plots = _columns(len(sweeps.ports), fewest=3), []
    for port, limit in sweeps.ports.items():
        k = port - 1
        curves = [
            (pen, network.s[:, k, k], None if s is None else s[k, k])
            for (pen, network), s in zip(sweeps.stages, samples, strict=True)
        ]
        if sweeps.gamma is not None:
            curves.append((_GAMMA, sweeps.gamma[k : k + 1], sweeps.gamma[k]))
        plots.append(smith_plot(f"Port {port}", curves, columns=columns, limit_db=limit))
    note = f"Normalised to {describe_reference(sweeps.stages[0][1].z0)}."
    if sweeps.at_hz is not None:
        note += f" The dots are at {format_frequency(sweeps.at_hz)}."
    shown = [port - 1 for port in sweeps.ports]
    if any(np.any(np.abs(network.s[:, shown, shown]) > 1) for _, network in sweeps.stages):
        note += " Reflections above 0 dB lie outside the chart and are not drawn."
    key = sweeps.key(list(sweeps.ports.values())) + [_GAMMA.key] * (sweeps.gamma is not None)
    return Section("Smith charts", [Plots(plots, key), Note(note)])


def transmission_section(sweeps: Sweeps) -> Section:
    """Return a plot of each main or limited path."""
    drawn = sweeps.paths and sweeps.swept
    return Section("Transmission", [_level_plots(sweeps, sweeps.paths)] if drawn else [])


def balance_section(sweeps: Sweeps, balanced: Sequence[int] | None) -> Section:
    """Return the imbalance of a pair, driven from the port that feeds it most strongly."""
    first = sweeps.stages[0][1]
    balanced = balanced or _balun_pair(sweeps.sample(first))
    if balanced is None or first.nports < 3:
        return Section("Balance", [])
    others = [port for port in range(1, first.nports + 1) if port not in balanced]
    if len(balanced) != 2 or len(others) != first.nports - 2:
        raise InputError(f"a balanced pair is two ports from 1 to {first.nports}, not {balanced}")
    pair = (balanced[0], balanced[1])
    fed = np.nansum(np.abs(first.s[:, [pair[0] - 1, pair[1] - 1]]) ** 2, axis=(0, 1))
    source = max(others, key=lambda port: fed[port - 1])
    swept = [(pen, net.f, balance(net.s, source, pair)) for pen, net in sweeps.stages]
    figures = {
        "amplitude_db": ("Amplitude imbalance", "dB"),
        "phase_deg": ("Phase error from 180°", "degrees"),
        "cmrr_db": ("Common-mode rejection", "dB"),
    }
    plots = [
        sweep_plot(
            title,
            [(pen, frequency, getattr(found, field)) for pen, frequency, found in swept],
            axis(unit, hoverformat=".2f"),
            columns=3,
            at_hz=sweeps.at_hz,
            band_hz=sweeps.band_hz,
        )
        for field, (title, unit) in figures.items()
    ]
    blocks: list[Block] = [
        Note(f"Port {pair[0]} against port {pair[1]}, driven from port {source}."),
        *([Plots(plots, sweeps.key())] if sweeps.swept else []),
    ]
    rows = []
    for pen, network in sweeps.stages:
        if (s := sweeps.sample(network)) is not None:
            found = balance(s, source, pair)
            rows.append([pen.label, *(format_level(float(getattr(found, f))) for f in figures)])
    if rows and sweeps.at_hz is not None:
        header = ["Amplitude imbalance dB", "Phase error °", "Common-mode rejection dB"]
        blocks.append(Table([f"At {format_frequency(sweeps.at_hz)}", *header], rows))
    return Section("Balance", blocks)


def _balun_pair(s: ComplexArray | None) -> tuple[int, int] | None:
    """Return the outputs of a three-port that plainly acts as a balun."""
    if s is None or len(s) != 3:
        return None
    found = [balance(s, 1, (2, 3)), balance(s, 2, (1, 3)), balance(s, 3, (1, 2))]
    best = max(found, key=lambda item: float(item.cmrr_db))
    return best.pair if best.cmrr_db >= _BALUN_CMRR_DB else None


def _close_up(sweeps: Sweeps) -> Span | None:
    """Return the span around the match, if that is too narrow to read in the whole sweep."""
    limits = [limit for limit in sweeps.ports.values() if limit is not None]
    frequency = sweeps.stages[0][1].f
    matched = [network for _, network in sweeps.stages[1:]]
    if sweeps.at_hz is None or not limits or not matched:
        return None
    low, high = close_up(matched, sweeps.at_hz, sweeps.band_hz, max(limits))
    low, high = max(low, frequency[0]), min(high, frequency[-1])
    # With many ports a second set of plots costs a page, so it must gain more.
    gain = 3 if len(sweeps.ports) <= 4 else 10
    return (low, high) if 0 < gain * (high - low) < np.ptp(frequency) else None


def _level_plots(
    sweeps: Sweeps, entries: dict[tuple[int, int], float | None], span_hz: Span | None = None
) -> Plots:
    """Plot S-parameters in dB, all on one scale so that they can be compared by eye."""
    stages = [(pen, network, _covering(network.f, span_hz)) for pen, network in sweeps.stages]
    curves = {
        (to, source): [
            (pen, network.f[part], to_db(network.s[part, to - 1, source - 1]))
            for pen, network, part in stages
        ]
        for to, source in list(entries)[:MOST_PANELS]
    }
    limits = [entries[entry] for entry in curves]
    scale = _level_range([level for found in curves.values() for *_, level in found], limits)
    plots = [
        sweep_plot(
            (f"Port {to}" if to == source else parameter_name(to, source))
            + (", close up" if span_hz else ""),
            found,
            axis(f"|{parameter_name(to, source)}| (dB)", range=scale, hoverformat=".2f"),
            columns=_columns(len(curves), fewest=2),
            at_hz=sweeps.at_hz,
            band_hz=sweeps.band_hz,
            limit=entries[to, source],
            span_hz=span_hz,
        )
        for (to, source), found in curves.items()
    ]
    return Plots(plots, sweeps.key(limits))


def _covering(frequency_hz: FloatArray, span_hz: Span | None) -> slice:
    if span_hz is None:
        return slice(None)
    start, stop = np.searchsorted(frequency_hz, span_hz)
    return slice(max(start - 1, 0), stop + 1)


def _level_range(levels: list[FloatArray], limits: list[float | None]) -> list[float]:
    """Return a scale that holds every limit. An ideal null would flatten all else, so is cut."""
    values = np.concatenate(levels)
    values = values[np.isfinite(values)]
    drawn = [limit for limit in limits if limit is not None]
    top = max([values.max(initial=-300), *drawn])
    bottom = min([max(values.min(initial=top), top - 48), *(limit - 5 for limit in drawn)])
    step = 5 if top - bottom > 10 else 1
    return [step * math.floor(bottom / step - 0.05), step * math.ceil(top / step) + step / 5]


def _columns(count: int, fewest: int) -> int:
    return max(fewest, 2 if count in (1, 2, 4) else 3 if count <= 9 else 4)
