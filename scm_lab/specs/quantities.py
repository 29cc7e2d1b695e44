"""The quantities that a spec can name, and their values on a response."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scm_lab.core.arrays import ComplexArray, FloatArray, to_db
from scm_lab.errors import InputError
from scm_lab.specs.ports import Entries, Pair, PortLayout, Wave, mode_of, single
from scm_lab.specs.response import Response
from scm_lab.text import parameter_name


class Family(NamedTuple):
    """A kind of quantity. `at_most` is the only sense that a limit on it can have, if any."""

    unit: str
    at_most: bool | None
    example: str


FAMILIES = {
    "entry": Family("dB", None, "S21 >= -1 dB"),
    "reflectance": Family("dB", True, "reflectance <= -15 dB"),
    "return_loss": Family("dB", False, "return_loss >= 15 dB"),
    "vswr": Family("", True, "vswr <= 1.5"),
    "coupling": Family("dB", True, "coupling <= -15 dB"),
    "efficiency": Family("dB", False, "efficiency >= -1 dB"),
    "phase_error": Family("deg", True, "phase_error <= 3 deg"),
    "amplitude_error": Family("dB", True, "amplitude_error <= 1 dB"),
    "cmrr": Family("dB", False, "cmrr >= 25 dB"),
    "noise_figure": Family("dB", True, "noise_figure <= 1.5 dB"),
    "stable": Family("", True, "stable"),
}
REFLECTIONS = ("reflectance", "return_loss", "vswr")
IMBALANCES = ("phase_error", "amplitude_error", "cmrr")

_NEARLY_ONE = 1 - 1e-9
_NO_DEVICE = PortLayout(0)


@dataclass(frozen=True)
class Quantity:
    """A quantity by its name, such as `Sdd22` or `reflectance(2,3)`.

    It has K entries, such as one for each port, and the worst of them counts.
    """

    name: str
    family: str
    ports: tuple[int, ...] = ()
    """An entry's (to, from); otherwise the ports in brackets."""
    modes: str = ""
    layout: PortLayout = _NO_DEVICE

    @property
    def unit(self) -> str:
        """`dB`, `deg` or nothing."""
        return FAMILIES[self.family].unit

    @property
    def is_reflection(self) -> bool:
        """Whether it measures the match of ports or modes."""
        diagonal = self.family == "entry" and len(set(self.ports)) == 1
        return self.family in REFLECTIONS or (diagonal and len(set(self.modes)) < 2)

    def on(self, layout: PortLayout) -> "Quantity":
        """Return the quantity for a device, refusing one that the device does not have."""
        if (self.modes or self.family in IMBALANCES) and not layout.pairs:
            raise InputError("it needs a balanced pair; name its ports, like --balanced 2,3")
        if self.family == "noise_figure" and layout.count != 2:
            raise InputError("it needs a two-port, with the input at port 1")
        for mode, number in zip(self.modes, self.ports, strict=False):
            layout.wave(mode, number)
        layout.require(self.ports)
        bound = replace(self, layout=layout)
        if not bound.entries:
            needs = "a single port that drives the pair" if self.family in IMBALANCES else ""
            raise InputError(f"it needs {needs or 'two ports or more'}")
        return bound

    @cached_property
    def paths(self) -> tuple[tuple[int, int], ...]:
        """The single-ended entries (to, from) that it is made of, if it is so made."""
        chosen = self.ports or range(1, self.layout.count + 1)
        if self.family == "entry":
            return () if self.modes else ((self.ports[0], self.ports[1]),)
        if self.family == "coupling":
            return tuple((i, j) for j in chosen for i in chosen if i != j)
        return tuple((k, k) for k in chosen) if self.family in REFLECTIONS else ()

    @cached_property
    def entries(self) -> tuple[str, ...]:
        """The names of the K entries."""
        if self.paths:
            return tuple(parameter_name(*path) for path in self.paths)
        if self.family == "efficiency":
            return tuple(f"port {k + 1}" for k in self.driven)
        if self.family in IMBALANCES:
            names = tuple(f"ports {p},{m} from {source}" for source, (p, m) in self.drives)
            return names if self.family == "cmrr" else names * 2
        if self.family == "stable":
            return ("μ", *(f"loop gain at port {k + 1}" for k in range(self.layout.count)))
        return (self.name,)

    def waves(self, s: ComplexArray) -> ComplexArray:
        """Return the complex entries (..., K) behind a level, from `s` (..., N, N)."""
        return self.selection.of(s)

    def values(self, response: Response) -> FloatArray:
        """Return (..., F, K) in the quantity's unit, NaN where it is not known.

        An error in phase or amplitude comes with both signs, so that each entry is smooth.
        """
        if self.family == "stable":
            gains = () if response.loop_gain is None else (response.loop_gain,)
            return np.concatenate([response.mu.value[..., None], *gains], axis=-1)
        if self.family in ("efficiency", "noise_figure"):
            return to_db(np.maximum(self._power_ratio(response), 0)) / 2
        waves = self.waves(response.s)
        if self.family in IMBALANCES:
            first, second = np.split(waves, 2, axis=-1)
            if self.family == "phase_error":
                error = np.angle(-first * second.conj(), deg=True)
            else:
                error = to_db(first) - to_db(second)
            # A pair without a signal has no balance, least of all a perfect one.
            either = np.logical_or if self.family == "phase_error" else np.logical_and
            silent = either(first == 0, second == 0)
            error = np.where(silent, np.nan, error)
            return error if self.family == "cmrr" else np.concatenate([error, -error], axis=-1)
        return self.level(waves)

    def level(self, waves: ComplexArray) -> FloatArray:
        """Return entries of S as this quantity: in dB, as a return loss, or as a VSWR."""
        if self.family == "vswr":
            size = np.minimum(np.abs(waves), _NEARLY_ONE)
            return np.asarray((1 + size) / (1 - size))
        return -to_db(waves) if self.family == "return_loss" else to_db(waves)

    def _power_ratio(self, response: Response) -> FloatArray:
        if self.family == "noise_figure":
            known = response.noise_factor
            return (np.full(response.s.shape[:-2], np.nan) if known is None else known)[..., None]
        if response.accepted is not None:
            return response.accepted[..., self.driven]
        return np.asarray(1 - (np.abs(response.s[..., self.driven]) ** 2).sum(axis=-2))

    @cached_property
    def driven(self) -> list[int]:
        """The ports whose efficiency counts, as indices from 0."""
        return [port - 1 for port in self.ports] or list(range(self.layout.count))

    @cached_property
    def drives(self) -> list[tuple[int, Pair]]:
        """The single ports and the pairs whose imbalance counts."""
        layout = self.layout
        if not self.ports:
            return list(zip(layout.sources, layout.pairs, strict=False))
        if self.ports in layout.pairs or self.ports[::-1] in layout.pairs:
            drives = zip(layout.sources, layout.pairs, strict=False)
            return [drive for drive in drives if set(drive[1]) == set(self.ports)]
        return [(k, pair) for k in self.ports if k in layout.singles for pair in layout.pairs]

    @cached_property
    def selection(self) -> Entries:
        """The entries of S behind it. An imbalance has all numerators, then all denominators."""
        paths: list[tuple[Wave, Wave]]
        if self.family == "cmrr":
            paths = [(mode_of(pair, m), single(k)) for m in "dc" for k, pair in self.drives]
        elif self.family in IMBALANCES:
            paths = [(single(pair[leg]), single(k)) for leg in (0, 1) for k, pair in self.drives]
        elif self.modes:
            to, source = map(self.layout.wave, self.modes, self.ports)
            paths = [(to, source)]
        else:
            paths = [(single(i), single(j)) for i, j in self.paths]
        return Entries(paths, self.layout.count)
