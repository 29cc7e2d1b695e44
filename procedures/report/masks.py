"""What to plot for a spec, with each limit only where it is judged. Plain data, for any page."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scm_lab.core.arrays import FloatArray
from scm_lab.specs import BoundSpec, Requirement, Response
from scm_lab.specs.quantities import FAMILIES, REFLECTIONS, Quantity
from scm_lab.specs.syntax import parse_quantity_name
from scm_lab.text import parameter_name

REFLECTANCE, TRANSMISSION, BALANCE = "Reflectance", "Transmission", "Balance"

_SIGNED = ("phase_error", "amplitude_error")
_LABELS = {
    "reflectance": (REFLECTANCE, "Reflectance of the worst port", "dB"),
    "return_loss": (REFLECTANCE, "Return loss of the worst port", "dB"),
    "vswr": (REFLECTANCE, "VSWR of the worst port", "VSWR"),
    "coupling": (TRANSMISSION, "Worst coupling", "dB"),
    "amplitude_error": (BALANCE, "Amplitude imbalance", "dB"),
    "phase_error": (BALANCE, "Phase error from 180°", "degrees"),
    "cmrr": (BALANCE, "Common-mode rejection", "dB"),
    "efficiency": ("Efficiency", "Efficiency of the worst port", "dB, an upper bound"),
    "noise_figure": ("Noise figure", "Noise figure", "dB"),
    "stable": ("Stability", "μ, stable below 1", "μ"),
}


@dataclass(frozen=True)
class Mask:
    """A limit from `low_hz` to `high_hz`, which are equal for a single frequency."""

    low_hz: float
    high_hz: float
    level: float
    at_most: bool


@dataclass(frozen=True)
class Panel:
    """One plot: its section, its title, the label of its axis, what it shows and its limits."""

    section: str
    title: str
    label: str
    quantity: Quantity
    masks: tuple[Mask, ...] = ()

    def values(self, response: Response) -> FloatArray:
        """Return the curve (F,): at each frequency the worst entry, an imbalance with its sign."""
        values, family = self.quantity.values(response), self.quantity.family
        if family in _SIGNED:
            signed = values[:, : values.shape[1] // 2]
            return np.take_along_axis(signed, np.abs(signed).argmax(axis=1)[:, None], 1)[:, 0]
        return np.asarray(values.max(axis=1) if FAMILIES[family].at_most else values.min(axis=1))


def panels(
    bound: BoundSpec, sweep_hz: tuple[float, float], names: Iterable[str] = ()
) -> list[Panel]:
    """Return a panel for each port, each figure, each requirement and each of `names`.

    `sweep_hz` is the range of the data, over all of which `stable` is judged.
    """
    named = [parameter_name(port, port) for port in range(1, bound.ports + 1)] + list(names)
    for item in (*bound.figures, *bound.goals, *bound.requirements):
        named += _panel_names(item.quantity)
    return [panel(bound, name, sweep_hz) for name in dict.fromkeys(named)]


def panel(bound: BoundSpec, name: str, sweep_hz: tuple[float, float]) -> Panel:
    """Return the panel of one quantity, such as `S21`, with every limit that bears on it."""
    quantity = parse_quantity_name(name).on(bound.layout)
    masks = [
        mask
        for item in bound.requirements
        if quantity.name in _panel_names(item.quantity) or _limits_coupling(item, quantity)
        for mask in _masks(item, sweep_hz)
    ]
    if quantity.family in REFLECTIONS:
        masks = _worst_port_masks(bound, quantity)
    if quantity.family in _LABELS:
        section, title, label = _LABELS[quantity.family]
        title += f" {quantity.name.removeprefix(quantity.family)}" * bool(quantity.ports)
    else:
        section = REFLECTANCE if quantity.is_reflection else TRANSMISSION
        is_port = quantity.is_reflection and not quantity.modes
        title = f"Port {quantity.ports[0]}" if is_port else quantity.name
        label = f"|{quantity.name}| (dB)"
    return Panel(section, title, label, quantity, tuple(dict.fromkeys(masks)))


def _panel_names(quantity: Quantity) -> list[str]:
    by_port = quantity.is_reflection and quantity.family != "entry"
    return list(quantity.entries) if by_port else [quantity.name]


def _limits_coupling(item: Requirement, shown: Quantity) -> bool:
    is_path = shown.family == "entry" and bool(shown.paths)
    return is_path and item.quantity.family == "coupling" and shown.paths[0] in item.quantity.paths


def _worst_port_masks(bound: BoundSpec, shown: Quantity) -> list[Mask]:
    """Return the limits that hold for all the ports shown, in the unit shown."""
    at_most = bool(FAMILIES[shown.family].at_most)
    return [
        Mask(*band, float(shown.level(np.array(10 ** (item.level_db / 20)))), at_most)
        for item in bound.requirements
        if item.caps_level and set(shown.paths) <= set(item.quantity.paths)
        for band in item.bands
    ]


def _masks(item: Requirement, sweep_hz: tuple[float, float]) -> list[Mask]:
    limits = [(item.level_db, item.caps_level)]
    if item.quantity.family in _SIGNED:
        limits.append((-item.limit, False))
    return [Mask(*band, *limit) for band in item.bands or [sweep_hz] for limit in limits]
