"""What every VNA driver does alike: the order of things, care for the bench, and recovery."""

import contextlib
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
import skrf

from scm_lab.core.arrays import ComplexArray, FloatArray
from scm_lab.core.networks import make_network
from scm_lab.errors import InputError, InstrumentError, ScmLabError, ScmLabWarning
from scm_lab.instruments.faults import LinkFault
from scm_lab.instruments.settings import Correction, Identity, Limits, SweepSettings, differences
from scm_lab.instruments.steps import Steps
from scm_lab.instruments.transport.link import Link
from scm_lab.instruments.transport.replies import check_axis

if TYPE_CHECKING:
    from scm_lab.instruments.simulation import Simulator

T = TypeVar("T")

# No quote, semicolon or line end: any of them could close the name and begin a command.
_SAFE_NAME = re.compile(r"(?:(?![\"';])[ -~]){1,255}")


class Vna(Steps):
    """A vector network analyser, as `connect` returns it. A driver fills in its `Steps`."""

    def __init__(
        self,
        link: Link,
        identity: Identity,
        *,
        max_power_dbm: float | None = None,
        rf_off_on_close: bool = True,
    ) -> None:
        super().__init__(link, identity, max_power_dbm)
        self.simulator: Simulator | None = None
        self._rf_off_on_close = rf_off_on_close
        self._cleanup = contextlib.ExitStack()
        self._closed = False

    @cached_property
    def port_count(self) -> int:
        """The number of test ports; 2 if the VNA does not tell."""
        return self._run(self._count_ports)

    def limits(self) -> Limits:
        """Return what the VNA can sweep."""
        return self._run(self._read_limits)

    def calibrations(self) -> list[str] | None:
        """Return the names that `recall` takes, or `None` if the VNA cannot list them."""
        return self._run(self._list_calibrations)

    def recall(self, name: str) -> None:
        """Activate a stored calibration. The configured sweep and maximum power stay in force."""
        if not _SAFE_NAME.fullmatch(name) or not name.strip():
            raise InputError(
                f"{name[:80]!r} cannot be sent as a calibration's name; "
                "use plain ASCII without quotes or semicolons"
            )
        self._recalled = self._recalled_sweep = self._correction = self._actual = None
        self._run(lambda: self._recall_safely(name))
        self._recalled = name

    def configure(self, settings: SweepSettings) -> SweepSettings:
        """Set the sweep and return it as read back. Whatever the VNA changed is warned about."""
        power, most = settings.power_dbm, self.max_power_dbm
        if power is not None and most is not None and power > most:
            raise InputError(f"the power of {power:g} dBm is above max_power ({most:g} dBm)")
        self._wanted = self._actual = self._correction = None
        self._actual = self._run(lambda: self._set_up(settings))
        self._wanted = settings
        return self._actual

    def correction(self) -> Correction:
        """Return the state of the VNA's own correction for the configured sweep."""

        def read() -> Correction:
            if self._wanted:
                self._settings()
            return self._read_correction()

        self._correction = found = self._run(read)
        if found.on and found.interpolated:
            name = f'calibration "{found.name}"' if found.name else "the active calibration"
            self._warn(f"{name} is interpolated: it was made with another sweep")
        return found

    def sweep(self, ports: Sequence[int] = (1, 2), *, raw: bool = False) -> skrf.Network:
        """Take one new sweep, averages included, and return the S-parameters of these VNA ports.

        `raw` leaves out the VNA's own correction. A one-way VNA leaves S12 and S22 zero.
        """
        chosen = self._check_ports(ports)
        state = "uncorrected" if raw else "as corrected by the VNA"
        note = f"VNA ports {', '.join(map(str, chosen))}, {state}"
        return self._acquire(lambda settings: self._measure(chosen, raw, settings), note)

    def switch_terms(self) -> skrf.Network | None:
        """Return a2/b2 as S21 and a1/b1 as S12, with a thru connected; `None` if the VNA cannot."""
        return None

    def rf_off(self) -> None:
        """Switch the source off until the next sweep, or stop sweeping if that is all there is."""
        self._run(self._switch_off)

    def take_warnings(self) -> list[str]:
        """Return the warnings since the last call."""
        return self.link.take_warnings()

    def close(self) -> None:
        """Switch RF off, if so set, and disconnect. Raises nothing that would hide an error."""
        if self._closed:
            return
        self._closed = True
        with self._cleanup, contextlib.closing(self.link.wire):
            if self.link.wire.begin_closing():
                self._shut_down()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, action: Callable[[], T]) -> T:
        if self._closed:
            raise InputError(f"the connection to {self.link.address} is closed; connect again")
        return self.link.attempt(action, self._restore)

    def _acquire(
        self, measure: Callable[[SweepSettings], tuple[FloatArray, ComplexArray]], note: str
    ) -> skrf.Network:
        def once() -> tuple[FloatArray, ComplexArray]:
            settings = self._settings()
            self._keep_max_power()
            frequency_hz, s = measure(settings)
            check_axis(frequency_hz, settings)
            return frequency_hz, s

        frequency_hz, s = self._run(once)
        return make_network(
            np.array(frequency_hz),
            s,
            name=self.family,
            comments=f"{self.identity.text}\n{note}",
            simulated=self.identity.simulated,
        )

    def _check_ports(self, ports: Sequence[int]) -> tuple[int, ...]:
        chosen = tuple(ports)
        whole = all(isinstance(port, Integral) and port >= 1 for port in chosen)
        if not chosen or not whole or len(set(chosen)) < len(chosen):
            raise InputError(f"{chosen} is not a list of distinct VNA ports, counted from 1")
        if max(chosen) > 2 and max(chosen) > self.port_count:
            raise InputError(f"the VNA has {self.port_count} ports, so no port {max(chosen)}")
        if self.one_way and chosen[0] != 1:
            raise InputError("this VNA drives only its port 1; turn the device round instead")
        return tuple(map(int, chosen))

    def _recall_safely(self, name: str) -> None:
        # A stored state brings its own power, and may bring a running sweep.
        self._switch_off()
        self._recall(name)
        self._keep_max_power()

    def _set_up(self, wanted: SweepSettings) -> SweepSettings:
        self._write_settings(wanted)
        self._keep_max_power()
        actual = self._read_settings()
        for difference in differences(wanted, actual):
            self._warn(f"the VNA changed a setting: {difference}")
        return actual

    def _settings(self) -> SweepSettings:
        if self._wanted is None:
            return self._read_settings()
        if self._actual is None:
            self._actual = self._set_up(self._wanted)
        return self._actual

    def _restore(self) -> None:
        """Set everything up again, since the instrument may have been restarted meanwhile."""
        self._find_again()
        self._begin()
        self._tidy()
        if self._recalled is not None:
            self._recall_safely(self._recalled)
        if self._wanted is not None and (before := self._actual) is not None:
            # What the config left open must come back too, or the steps of a run would differ.
            again = replace(
                self._wanted, if_bandwidth_hz=before.if_bandwidth_hz, power_dbm=before.power_dbm
            )
            if changed := differences(before, self._set_up(again)):
                raise LinkFault(f"after reopening, {changed[0]}")
        if self._correction and self._correction.on:
            now = self._read_correction()
            if now.on is False or now.name != self._correction.name:
                raise InstrumentError(
                    f"{self.link.address} came back from a fault without the calibration that it "
                    "had; activate that again and repeat the command"
                )

    def _find_again(self) -> None:
        """Get in step with the instrument, and make sure that it is still the same one."""
        self.link.write("*IDN?")
        reply = self.link.skip_to(_is_identity, busy_s=self._busy_s)
        if reply != self.identity.text:
            raise LinkFault(f"{reply[:80]!r} answers in place of {self.identity.text!r}")

    def _shut_down(self) -> None:
        def make_safe() -> None:
            if self._rf_off_on_close:
                self._switch_off()
            self._tidy()

        self.link.retries = int(self.link.in_step)  # One new connection, in either case.
        try:
            self.link.attempt(make_safe, self._reopen_to_close)
        except ScmLabError as error:
            if self._rf_off_on_close:
                message = f"RF may still be on; switch it off at the instrument ({error})"
                warnings.warn(message, ScmLabWarning, stacklevel=4)

    def _reopen_to_close(self) -> None:
        self._find_again()
        self._begin()


def _is_identity(reply: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z][^,]*(,[^,]*){3,5}", reply))
