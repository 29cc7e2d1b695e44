"""The connections and the sweeps of a self-test.

Stored self-tests are replayed through this, so what it says to the VNA, and in which order, is
part of their format.
"""

import contextlib
from dataclasses import dataclass, replace

from scm_lab.core.arrays import ComplexArray
from scm_lab.errors import InputError, InstrumentError, Notice
from scm_lab.instruments import Limits, ReplayMismatch, State, SweepSettings, Vna
from scm_lab.instruments.settings import differences
from scm_lab.procedures.bench.operator import Instruction, Operator
from scm_lab.procedures.self_test import judging
from scm_lab.procedures.self_test.judging import BARE, ISOLATOR, OPEN_CABLE, THRU, Outcome
from scm_lab.text import listed

CHECKS = (
    *("identity", "error-queue", "settings", "power", "binary-data", "raw-data", "cable"),
    *("port-order", "direction", "fresh-data", "averaging", "restored"),
)

_POINTS = 51
_SPAN_HZ, _LEAST_SPAN_HZ = 500e6, 100e6  # Steps of 10 MHz follow the echo of a 4 m cable.
_INSTRUCTIONS = {
    BARE: "Take everything off ports 1 and 2, and leave both open.",
    OPEN_CABLE: "Put a cable of up to 3 m on port 1. Leave its other end open, and port 2 too.",
    ISOLATOR: "Put the isolator's or amplifier's input on that cable, and its output on port 2.",
    THRU: "Connect the cable from port 1 straight to port 2.",
}


@dataclass(frozen=True)
class Choices:
    """What the user chose. A stored self-test keeps it for its replay."""

    start_hz: float | None
    stop_hz: float | None
    power_dbm: float
    isolator: bool
    driver: str | None


class Examination:
    """Takes the sweeps, and collects the outcome of each check."""

    def __init__(self, choices: Choices, operator: Operator) -> None:
        self._choices, self._operator = choices, operator
        self.outcomes: dict[str, Outcome] = {}
        self.fault: str | None = None
        """The instrument's error that ended the test early."""
        self.thru: ComplexArray | None = None
        self._under_way = "identity"

    def run(self, vna: Vna) -> None:
        """Make every check, and put the settings back however that ends."""
        limits, found = vna.limits(), vna.state()
        if vna.port_count < 2:
            raise InputError(f"the self-test needs two ports, and the {vna.identity.model} has one")
        self.outcomes["identity"] = _judge_identity(vna, limits, found.sweep)
        sweep = _choose_sweep(self._choices, limits, found.sweep)
        was_correcting = None
        try:
            self._under_way = "settings"
            was_correcting = vna.correction().on
            self._check_error_queue(vna)
            if self._check_settings(vna, sweep):
                self._check_data(vna, sweep, bool(was_correcting))
        except InstrumentError as error:
            self.note_fault(error)
        except BaseException:
            with contextlib.suppress(InstrumentError):  # The first error says more.
                vna.restore(found)
            raise
        self._check_restoring(vna, found, was_correcting)

    def note_fault(self, error: InstrumentError) -> None:
        """Fail the check that is under way. A replay that strays is no finding about a VNA."""
        if isinstance(error, ReplayMismatch):
            raise error
        self.fault = self.fault or str(error)
        self.outcomes[self._under_way] = Outcome(False, str(error))

    def _check_error_queue(self, vna: Vna) -> None:
        self._under_way = "error-queue"
        self.outcomes["error-queue"] = {
            True: Outcome(True, "an unknown command was reported, once"),
            False: Outcome(False, "an unknown command was not reported, or not cleared"),
            None: Outcome(None, "this VNA has no way to report an error"),
        }[vna.check_error_queue()]

    def _check_settings(self, vna: Vna, sweep: SweepSettings) -> bool:
        """Set two sweeps, and tell whether the test can go on."""
        self._under_way = "settings"
        part, actual = vna.configure(_part(sweep)), vna.configure(sweep)
        wrong = list(dict.fromkeys(differences(_part(sweep), part) + differences(sweep, actual)))
        self.outcomes["settings"] = Outcome(
            not wrong, "; ".join(wrong) or "two sweeps read back as they were set"
        )
        if (part.points, actual.points) != (_part(sweep).points, sweep.points):
            return False  # The sweeps could not be compared.
        if actual.power_dbm is None:
            outcome = Outcome(None, "this VNA has no power in dBm, so it sweeps at its own level")
        elif actual.power_dbm > self._choices.power_dbm + 0.05:
            found = f"the VNA stays at {actual.power_dbm:g} dBm, so nothing was swept"
            advice = f"if that is its lowest, repeat with --power={actual.power_dbm:g}dBm"
            outcome = Outcome(False, f"{found}; {advice}")
        else:
            outcome = Outcome(True, f"the VNA was set to {actual.power_dbm:g} dBm")
        self.outcomes["power"] = outcome
        return outcome.passed is not False

    def _check_data(self, vna: Vna, sweep: SweepSettings, was_correcting: bool) -> None:
        self._under_way = "cable"
        sweeps = self._take_sweeps(vna, sweep)
        self.thru = sweeps.usual[THRU]
        self.outcomes["cable"] = judging.judge_cable(sweeps)
        self.outcomes["direction"] = judging.judge_direction(sweeps)
        self.outcomes["fresh-data"] = judging.judge_freshness(sweeps)
        self.outcomes["averaging"] = judging.judge_averaging(sweeps)
        is_correcting = was_correcting and bool(vna.correction().on)
        self.outcomes["raw-data"] = judging.judge_raw_data(sweeps, is_correcting)

        # Raw data, since a cable's S21 and S12 differ only there.
        self._under_way, raw = "port-order", max(sweeps.settled)
        turned = None if vna.one_way else vna.sweep((2, 1), raw=raw).s
        self.outcomes["port-order"] = judging.judge_port_order(sweeps, turned, raw)

        self._under_way = "binary-data"
        if not vna.has_text_data:
            self.outcomes["binary-data"] = Outcome(None, "the driver reads only one format")
        elif not vna.text_data:
            vna.text_data = True
            as_text = {raw: vna.sweep(raw=raw).s for raw in sweeps.settled}
            self.outcomes["binary-data"] = judging.judge_text(sweeps, as_text)

    def _take_sweeps(self, vna: Vna, sweep: SweepSettings) -> judging.Sweeps:
        def take_each_kind(connection: str) -> None:
            for raw, kind in sweeps.settled.items():
                kind[connection] = vna.sweep(raw=raw).s

        def take() -> ComplexArray:
            return vna.sweep(raw=next(iter(sweeps.settled))).s

        self._connect(BARE)
        sweeps = judging.Sweeps(vna.one_way, {raw: {} for raw in self._kinds_of_data(vna)})
        take_each_kind(BARE)
        self._connect(OPEN_CABLE)
        sweeps.first[OPEN_CABLE] = take()
        take_each_kind(OPEN_CABLE)
        sweeps.repeated = [take(), take()]
        vna.configure(_part(sweep))
        sweeps.part = take()
        # Averaging stays on across the next connection, so that an average left over would show.
        vna.configure(replace(sweep, averages=judging.AVERAGES))
        sweeps.averaged = [take(), take()]
        if self._choices.isolator and not vna.one_way:
            self._connect(ISOLATOR)  # Not last, since the user's power comes back at the end.
            take_each_kind(ISOLATOR)
        self._connect(THRU)
        sweeps.first[THRU] = take()
        vna.configure(sweep)
        take_each_kind(THRU)
        return sweeps

    def _connect(self, connection: str) -> None:
        text = _INSTRUCTIONS[connection]
        self._operator.connect(Instruction(text, "selftest", "aligned", standard=connection))

    def _kinds_of_data(self, vna: Vna) -> list[bool]:
        """Return the values of `raw` that the VNA takes with the calibration that it has."""
        kinds, refusal = [], None
        for raw in (False, True):
            try:
                self._sweep_in_either_format(vna, raw)
                kinds.append(raw)
            except InputError as error:
                if refusal:
                    raise
                refusal = f"{'raw' if raw else 'corrected'} data was not checked: {error}"
                vna.warn(Notice("selftest-partial", refusal))
        return kinds

    def _sweep_in_either_format(self, vna: Vna, raw: bool) -> None:
        """Sweep once. If only text can be read, go on with that, so the rest is still checked."""
        try:
            vna.sweep(raw=raw)
        except InstrumentError as error:
            if isinstance(error, ReplayMismatch) or vna.text_data or not vna.has_text_data:
                raise
            vna.text_data = True
            vna.sweep(raw=raw)
            found = "text data can be read and binary data cannot; the byte order may be wrong"
            self.outcomes["binary-data"] = Outcome(False, f"{found} ({error})")

    def _check_restoring(self, vna: Vna, found: State, was_correcting: bool | None) -> None:
        self._under_way = "restored"
        vna.restore(found)
        now, is_correcting = vna.state(), vna.correction().on
        vna.restore(found)  # Asking for the correction can add a trace.
        wrong = differences(found.sweep, now.sweep)
        if lost := [each for each in found.panel.commands if each not in now.panel.commands]:
            wrong.append(f"{listed(lost)} did not take effect")
        if was_correcting and not is_correcting:
            wrong.append("its correction is off; recall the calibration")
        self.outcomes["restored"] = Outcome(
            not wrong, "; ".join(wrong) or "the settings read back as they were found"
        )


def _judge_identity(vna: Vna, limits: Limits, sweep: SweepSettings) -> Outcome:
    identity = vna.identity
    if not (identity.model and identity.firmware):
        return Outcome(False, f"{identity.text!r} names no model or no firmware")
    low_hz, high_hz = limits.min_frequency_hz or 0.0, limits.max_frequency_hz or float("inf")
    if low_hz >= high_hz or sweep.points > (limits.max_points or sweep.points):
        return Outcome(False, f"its limits cannot be right: {limits}")
    chosen = "gets" if vna.accepts(identity) else "is unknown, and was given"
    found = f"the {identity.model} with firmware {identity.firmware}"
    return Outcome(True, f"{found} {chosen} the driver {vna.family}")


def _choose_sweep(choices: Choices, limits: Limits, found: SweepSettings) -> SweepSettings:
    """Stay within the VNA's own range if that is wide enough, since its calibration does."""
    start_hz, stop_hz = choices.start_hz, choices.stop_hz
    if start_hz is None or stop_hz is None:
        low_hz, high_hz = found.start_hz, found.stop_hz
        if high_hz - low_hz < _LEAST_SPAN_HZ:
            high_hz = max(high_hz, min(_SPAN_HZ, limits.max_frequency_hz or _SPAN_HZ))
            low_hz = min(low_hz, max(high_hz - _SPAN_HZ / 2, high_hz / 2))
        # Whole megahertz, and clear of the lowest frequencies, where couplers are weak.
        start_hz = 1e6 * -(-max(low_hz, min(high_hz, _SPAN_HZ) / 10) // 1e6)
        stop_hz = 1e6 * (min(high_hz, start_hz + _SPAN_HZ) // 1e6)
    return SweepSettings(start_hz, stop_hz, _POINTS, 1e3, choices.power_dbm)


def _part(sweep: SweepSettings) -> SweepSettings:
    """Return a sweep of some of the same frequencies, which differs in all but the power."""
    axis = sweep.frequencies()[judging.PART].round().tolist()
    return SweepSettings(axis[0], axis[-1], len(axis), 100.0, sweep.power_dbm, averages=2)
