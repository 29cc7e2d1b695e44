"""The steps that a driver supplies, and what it may use for them."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.networks import describe_sweep, same_grid
from scm_lab.errors import InputError
from scm_lab.instruments.faults import LinkFault
from scm_lab.instruments.settings import Correction, Identity, Limits, SweepSettings
from scm_lab.instruments.transport.link import Link


class Steps(ABC):
    """What differs between families of VNA.

    A step may raise `LinkFault` at any point; `Vna` then reopens the link, sets the instrument up
    again and repeats the work.
    """

    family: ClassVar[str]
    one_way: ClassVar[bool] = False
    """Whether only S11 and S21 are measured."""

    def __init__(self, link: Link, identity: Identity, max_power_dbm: float | None) -> None:
        self.link = link
        self.identity = identity
        self.max_power_dbm = max_power_dbm
        self._wanted: SweepSettings | None = None
        self._actual: SweepSettings | None = None  # None until `_wanted` is in force.
        self._recalled: str | None = None
        self._recalled_sweep: SweepSettings | None = None
        self._correction: Correction | None = None
        self._busy_s = 0.0

    @classmethod
    @abstractmethod
    def accepts(cls, identity: Identity) -> bool:
        """Tell whether this driver is for that instrument."""

    @classmethod
    def _identify(cls, link: Link) -> Identity:
        """Ask a newly opened instrument who it is."""
        return Identity.parse(link.query("*IDN?"))

    def _begin(self) -> None:  # noqa: B027
        """Prepare a new connection, changing nothing that the user set."""

    def _count_ports(self) -> int:
        return 2

    def _read_limits(self) -> Limits:
        return Limits()

    def _list_calibrations(self) -> list[str] | None:
        return None

    @abstractmethod
    def _recall(self, name: str) -> None:
        """Activate a calibration, or raise `self._unknown_calibration(...)`."""

    @abstractmethod
    def _write_settings(self, settings: SweepSettings) -> None:
        """Stop sweeping and send the settings, the power first."""

    @abstractmethod
    def _read_settings(self) -> SweepSettings:
        """Return the sweep as the instrument has it."""

    @abstractmethod
    def _read_correction(self) -> Correction:
        """Return the state of the correction."""

    @abstractmethod
    def _limit_power(self, most_dbm: float) -> None:
        """Bring the power down to the maximum if it is above it."""

    @abstractmethod
    def _measure(
        self, ports: tuple[int, ...], raw: bool, settings: SweepSettings
    ) -> tuple[FloatArray, ComplexArray]:
        """Switch RF on, sweep, and return the instrument's axis (F,) and the data (F, N, N)."""

    @abstractmethod
    def _switch_off(self) -> None:
        """Switch RF off as far as the instrument can, and wait until that is done."""

    def _tidy(self) -> None:  # noqa: B027
        """Undo what an interrupted sweep may have left changed."""

    # What a driver may use.

    @property
    def _recall_s(self) -> float:
        """The time allowed on top of the timeout for loading a calibration from a disk."""
        return 2 * self.link.timeout_s

    def _warn(self, message: str) -> None:
        self.link.warnings.append(message)

    def _expect_sweep(self, settings: SweepSettings, sources: int, told_s: float = 0.0) -> float:
        """Return how long to allow for a whole measurement, on top of the timeout."""
        point_s = 1 / (settings.if_bandwidth_hz or 1e3) + 1e-4
        self._busy_s = 1.5 * max(told_s, settings.points * point_s) * sources * settings.averages
        return self._busy_s

    def _as_settings(self, *values: Any) -> SweepSettings:
        """Return settings that were read back. If they are impossible, the reply is to blame."""
        try:
            return SweepSettings(*values)
        except InputError as error:
            raise LinkFault(f"the VNA's settings read back unusable ({error})") from None

    def _keep_max_power(self) -> None:
        if self.max_power_dbm is not None:
            self._limit_power(self.max_power_dbm)

    def _confirm_lowered(self, before_dbm: float, now_dbm: float, most_dbm: float) -> None:
        if now_dbm > most_dbm:
            raise InputError(
                f"the VNA stays at {now_dbm:g} dBm, above max_power ({most_dbm:g} dBm), so it is "
                "not swept; add an attenuator and raise max_power"
            )
        if self._wanted is None or self._wanted.power_dbm is None:
            self._warn(f"the VNA's power was lowered from {before_dbm:g} to {now_dbm:g} dBm")

    def _unknown_calibration(self, name: str, known: list[str] | None, why: str = "") -> InputError:
        detail = why if known is None else f"it has {', '.join(known) or 'none'}"
        return InputError(f'calibration "{name}" is not on the VNA ({detail})')

    def _note_recalled_sweep(self, read: Callable[[], SweepSettings]) -> None:
        with contextlib.suppress(InputError):  # A segmented sweep tells nothing.
            self._recalled_sweep = read()

    def _differs_from_recalled_sweep(self) -> bool | None:
        """Infer interpolation on a VNA that recalls a sweep along with its calibration."""
        if self._recalled_sweep is None or self._actual is None:
            return None
        stored, now = self._recalled_sweep.frequencies(), self._actual.frequencies()
        if now[0] < stored[0] - 1 or now[-1] > stored[-1] + 1:
            self._warn(
                f"the sweep ({describe_sweep(now)}) reaches beyond the one stored with calibration "
                f'"{self._recalled}" ({describe_sweep(stored)}); outside its calibrated range this '
                "VNA gives wrong data without notice"
            )
        return not same_grid(stored, now)
